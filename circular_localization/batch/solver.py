"""Robust sparse least squares: Gauss-Newton with reweighting."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from circular_localization.core.estimate import FloatArray

IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Loss = Callable[[FloatArray], FloatArray]  # a term's weight, by its squared length in σ

_RIDGE = 1e-9  # holds what nothing determines, as a prior of 30 km would
_SMALLEST_STEP = 1 / 64


def pulling(squares: FloatArray) -> FloatArray:
    """Convex: a term pulls however far off it is, so a poor start or an open loop is mended."""
    return 1.0 / np.sqrt(1.0 + squares / 4.0)


def forgiving(squares: FloatArray) -> FloatArray:
    """Student's t: a term that is far off loses its say."""
    return 1.0 / (1.0 + squares / 9.0)


class Terms(NamedTuple):
    """n measurements of one kind, of m numbers each, which depend on k unknowns each."""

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


class Problem(Protocol):
    def terms(self) -> Sequence[Terms]: ...

    def move(self, step: FloatArray) -> None:
        """Adds to every unknown."""


class System:
    """The normal equations of some terms, factorised."""

    def __init__(self, terms: Sequence[Terms], free: BoolArray, loss: Loss):
        self.terms, self._free = terms, np.flatnonzero(free)
        self.weights = [each.weights(loss) for each in terms]
        self._size, self._roots = len(free), np.sqrt(_joined(self.weights))
        widths = [np.full(each.residuals.size, each.unknowns.shape[1]) for each in terms]
        starts = np.concatenate([[0], np.cumsum(np.concatenate(widths))])
        columns = [np.broadcast_to(each.unknowns[:, None], each.gradients.shape) for each in terms]
        entries = _joined([each.gradients for each in terms]), _joined(columns), starts
        self._jacobian = sparse.csr_matrix(entries, (len(self._roots), len(free)))[:, self._free]
        self._jacobian.eliminate_zeros()
        weighted = sparse.diags(self._roots) @ self._jacobian
        normal = (weighted.T @ weighted + _RIDGE * sparse.identity(len(self._free))).tocsc()
        self._factors = splu(
            normal, "COLAMD", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )

    def response(self, errors: Sequence[FloatArray]) -> FloatArray:
        """How the unknowns would move if the measurements did. Each is (n, m, cases)."""
        stacked = np.concatenate([each.reshape(-1, each.shape[2]) for each in errors])
        moves = np.zeros((self._size, stacked.shape[1]))
        pull = self._jacobian.T @ (stacked * self._roots[:, None] ** 2)
        moves[self._free] = self._factors.solve(pull)
        return moves

    def left_over(self, errors: Sequence[FloatArray]) -> list[FloatArray]:
        """The residuals that such errors would leave."""
        followed = self._jacobian @ self.response(errors)[self._free]
        parts = np.split(followed, np.cumsum([each.residuals.size for each in self.terms])[:-1])
        return [each - part.reshape(each.shape) for each, part in zip(errors, parts, strict=True)]

    def cost(self, terms: Sequence[Terms]) -> float:
        """With this system's weights."""
        return float(np.sum((self._roots * _joined([each.residuals for each in terms])) ** 2))

    def length(self, step: FloatArray) -> float:
        """Squared, in σ of the solution."""
        return float(np.sum((self._roots * (self._jacobian @ step[self._free])) ** 2))


def minimise(
    problem: Problem, free: BoolArray, loss: Loss, tolerance: float, most_steps: int
) -> bool:
    """Whether it converged: to a step whose squared length, per unknown, is within `tolerance`."""
    terms = problem.terms()
    for _ in range(most_steps):
        system = System(terms, free, loss)
        step = system.response([each.residuals[..., None] for each in terms])[:, 0]
        if not np.isfinite(step).all():
            return False
        # Gradients are taken at the prediction, to keep noise out of them. So they are not quite
        # those of the cost, which may rise a little on a good step.
        allowed, share = 1.02 * system.cost(terms) + 1.0, 1.0
        problem.move(step)
        while not system.cost(terms := problem.terms()) <= allowed:
            share /= 2
            problem.move(-share * step)
            if share < _SMALLEST_STEP:
                problem.move(-share * step)
                return False
        if system.length(step) <= tolerance * np.count_nonzero(free):
            return True
    return False


def _joined(arrays: Sequence[NDArray[np.generic]]) -> FloatArray:
    return np.concatenate([each.ravel() for each in arrays])
