"""Solves robust sparse least squares by iteratively reweighted Gauss-Newton."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.maths.chi_square import quantile

IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Loss = Callable[[FloatArray], FloatArray]  # a factor's weight, by its squared length in σ

OUTLIER_GATE = quantile(2, 3.7e-6)  # 5σ, beyond which a sighting does not fit
HALF_WEIGHT = 9.0  # the squared length in σ at which Student's t halves a weight
USUAL_CAUSES = (
    "Check that turns and bearings both count to the left, that each sensor's mount and axes are "
    "right, that the units are metres and radians, and that all stamps are by one clock"
)
_RIDGE = 1e-9  # holds what nothing determines, as a prior of 30 km would
_BOLD_STEPS, _SHARES = 4, (1 / 2, 1 / 4, 1 / 16, 1 / 64)
_AS_CHOLESKY = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
HELD, SHARED = -2, -1  # an unknown that stays as it is; one that factors all over depend on


def pseudo_huber(squares: FloatArray) -> FloatArray:
    """Returns the weights of the pseudo-Huber loss.

    It is convex: a factor pulls however far off it is, so a poor start or an open loop is mended.
    """
    return 1.0 / np.sqrt(1.0 + squares / 4.0)


def student_t(squares: FloatArray) -> FloatArray:
    """Returns the weights of Student's t, under which a factor that is far off loses its say."""
    return 1.0 / (1.0 + squares / HALF_WEIGHT)


class Factors(NamedTuple):
    """These are n linearised factors of one kind, each with m residuals and k unknowns."""

    residuals: FloatArray  # (n, m): measured − predicted
    variances: FloatArray  # (n, m); infinite where it was not measured
    gradients: FloatArray  # (n, m, k), of the prediction
    unknowns: IntArray  # (n, k)
    repetition: FloatArray | float = 1.0  # how many are worth one with an independent error
    robust: bool = True

    @property
    def squares(self) -> FloatArray:
        return np.asarray((self.residuals**2 / self.variances).sum(axis=1))

    def weights(self, loss: Loss) -> FloatArray:
        trust = loss(self.squares)[:, None] if self.robust else 1.0
        return np.asarray(trust / (self.variances * self.repetition))


def surprisal(factors: Sequence[Factors]) -> float:
    """Returns the negative log-likelihood whose weights `student_t` gives, less a constant."""
    total = 0.0
    for each in factors:
        squares = each.squares
        costs = HALF_WEIGHT * np.log1p(squares / HALF_WEIGHT) if each.robust else squares
        repetition = np.broadcast_to(each.repetition, each.residuals.shape).mean(axis=1)
        total += 0.5 * float(np.sum(costs / repetition))
    return total


class Problem(Protocol):
    def factors(self) -> Sequence[Factors]: ...

    def move(self, step: FloatArray) -> None:
        """Adds the step to the unknowns."""


class System:
    """A system holds the factorised normal equations of some factors.

    `blocks` has for each unknown the number of its pose or landmark, or HELD, or SHARED. A
    system `like` this one lends its order, and its weights too if there is no `loss`.
    """

    def __init__(
        self,
        factors: Sequence[Factors],
        blocks: IntArray,
        loss: Loss | None,
        like: "System | None" = None,
    ):
        self.factors, self._size = factors, len(blocks)
        self._roots: FloatArray = (
            like._roots
            if like and not loss
            else np.sqrt(_joined([each.weights(loss or student_t) for each in factors]))
        )
        widths = [np.full(each.residuals.size, each.unknowns.shape[1]) for each in factors]
        starts = np.concatenate([[0], np.cumsum(np.concatenate(widths))])
        columns = [
            np.broadcast_to(each.unknowns[:, None], each.gradients.shape) for each in factors
        ]
        entries = _joined([each.gradients for each in factors]), _joined(columns), starts
        jacobian = sparse.csr_matrix(entries, (len(self._roots), len(blocks)))
        self._free: IntArray = like._free if like else _elimination_order(jacobian, blocks)
        self._jacobian = jacobian[:, self._free]
        self._jacobian.eliminate_zeros()
        weighted = sparse.diags(self._roots) @ self._jacobian
        normal = weighted.T.tocsr() @ weighted + _RIDGE * sparse.identity(len(self._free))
        try:
            self._lu = splu(normal.T, "NATURAL", relax=1, panel_size=6, **_AS_CHOLESKY)
        except RuntimeError:  # with the ridge, only numbers that ran away make it singular
            raise InputError(
                f"the fit did not converge: the numbers ran away. {USUAL_CAUSES}"
            ) from None

    def response(self, errors: Sequence[FloatArray]) -> FloatArray:
        """Returns how the unknowns move with errors of the measurements, each (n, m, cases)."""
        stacked = np.concatenate([each.reshape(-1, each.shape[2]) for each in errors])
        moves = np.zeros((self._size, stacked.shape[1]))
        pull = self._jacobian.T @ (stacked * self._roots[:, None] ** 2)
        moves[self._free] = self._lu.solve(pull)
        return moves

    def step(self) -> FloatArray:
        return self.response([each.residuals[..., None] for each in self.factors])[:, 0]

    def left_over(self, errors: Sequence[FloatArray]) -> list[FloatArray]:
        """Returns the residuals that these errors of the measurements would leave after a fit."""
        followed = self._jacobian @ self.response(errors)[self._free]
        parts = np.split(followed, np.cumsum([each.residuals.size for each in self.factors])[:-1])
        return [each - part.reshape(each.shape) for each, part in zip(errors, parts, strict=True)]

    def cost(self, factors: Sequence[Factors]) -> float:
        """Returns the factors' sum of squares, under this system's weights."""
        return float(np.sum((self._roots * _joined([each.residuals for each in factors])) ** 2))

    def length(self, step: FloatArray) -> float:
        """Returns the step's squared Mahalanobis length, by the covariance of the solution."""
        return float(np.sum((self._roots * (self._jacobian @ step[self._free])) ** 2))


@np.errstate(all="ignore")  # numbers that run away end in a refusal
def minimise(
    problem: Problem, blocks: IntArray, loss: Loss, tolerance: float, most_steps: int
) -> bool:
    """Runs Gauss-Newton on the problem, and returns whether it converged.

    It has converged when a step's squared length, per unknown, is within `tolerance`.
    """
    factors, system = problem.factors(), None
    for _ in range(most_steps):
        system = System(factors, blocks, loss, system)
        step = system.step()
        if not np.isfinite(step).all():
            return False
        # The gradients count noise in the sensors' units, so they are not quite those of the cost,
        # which may rise a little on a good step.
        allowed, taken = 1.02 * system.cost(factors) + 1.0, step
        problem.move(step)
        # A step that turns part of a map stretches it too. The next ones undo the stretch.
        for _ in range(_BOLD_STEPS):
            if system.cost(factors := problem.factors()) <= allowed:
                break
            problem.move(more := np.nan_to_num(System(factors, blocks, None, system).step()))
            taken = taken + more
        else:
            problem.move(-taken)
            if not (factors := _shortened(problem, system, step, allowed)):
                return False
        if system.length(step) <= tolerance * np.count_nonzero(blocks != HELD):
            return True
    return False


def _shortened(
    problem: Problem, system: System, step: FloatArray, allowed: float
) -> Sequence[Factors]:
    """Takes as much of the step as the cost allows, and returns the factors there, or none."""
    for share in _SHARES:
        problem.move(share * step)
        if system.cost(factors := problem.factors()) <= allowed:
            return factors
        problem.move(-share * step)
    return ()


def _elimination_order(jacobian: Any, blocks: IntArray) -> IntArray:
    """Orders the free unknowns by minimum degree among the blocks, with the shared ones last.

    SuperLU's own orders see single unknowns, and take up to fifty times as long on a map.
    """
    grouped = np.flatnonzero(blocks >= 0)
    _, firsts, members = np.unique(blocks[grouped], return_index=True, return_inverse=True)
    if len(grouped):
        pattern = jacobian[:, grouped[firsts]]
        pattern.data[:] = 1.0
        graph = (pattern.T @ pattern + sparse.identity(len(firsts))).tocsc()
        # An incomplete factorisation that keeps nothing is SciPy's only way to the order alone.
        ranks = spilu(graph, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", **_AS_CHOLESKY).perm_c
        grouped = grouped[np.argsort(ranks[members], kind="stable")]
    return np.append(grouped, np.flatnonzero(blocks == SHARED))


def _joined(arrays: Sequence[NDArray[np.generic]]) -> FloatArray:
    return np.concatenate([each.ravel() for each in arrays])
