"""One Gaussian over the pose and any other variables, which can be added and dropped.

It is immutable, and knows nothing of what the other variables mean.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.filters.gaussian import positive_definite
from circular_localization.maths.angles import wrap
from circular_localization.maths.cholesky import whitener
from circular_localization.maths.se2 import Pose, chord

POSE = slice(0, 3)  # x, y and yaw come first
_LEAST_SHARE = 1e-6  # of an entry's variance that the others leave open, after a repair
Entries = slice | NDArray[np.intp]
Numbers = Sequence[float] | FloatArray


class JointGaussian(NamedTuple):
    """The pose comes first, then any fixed entries, and then the added variables."""

    mean: FloatArray
    covariance: FloatArray
    layout: Mapping[Hashable, slice]  # where each added variable is

    @property
    def pose(self) -> Pose:
        return Pose(*self.mean[POSE].tolist())

    @property
    def marginal(self) -> Estimate:
        """The pose, with every other variable integrated out."""
        return Estimate(self.pose, upper_triangle(self.covariance[POSE, POSE]))

    def propagate(self, pose: Pose, jacobian: FloatArray, noise: Covariance) -> "JointGaussian":
        """Moves to a new pose, whose `jacobian` is by as many of the first entries as it needs."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        rows = jacobian.dot(covariance[: jacobian.shape[1]])
        mean[POSE], covariance[POSE], covariance[:, POSE] = pose, rows, rows.T
        carried = upper_triangle(rows[:, : jacobian.shape[1]].dot(jacobian.T))
        covariance[POSE, POSE] = carried.plus(noise).matrix()
        return JointGaussian(mean, covariance, self.layout)

    def update(
        self,
        residuals: FloatArray,
        cross: FloatArray,
        innovation_covariance: FloatArray,
        considered: Entries | None,
        on_manifold: bool,
    ) -> "JointGaussian":
        """Makes the Kalman update from the residuals y, `cross` = H·P, and their covariance S.

        The `considered` entries count but do not change, which is Schmidt's update. If
        `on_manifold`, the pose moves by the exponential map, as in the Lie-group EKF.
        """
        whiten = whitener(innovation_covariance)
        root = whiten.dot(cross)
        step, told = whiten.dot(residuals).dot(root), root.T.dot(root)
        if considered is not None:
            step[considered] = 0.0
            told[_square(considered)] = 0.0
        mean, covariance = self.mean + step, self.covariance - told
        if on_manifold:
            east, north, turn = step[POSE].tolist()
            shift = complex(east, north) * chord(turn)
            mean[0] += shift.real - east
            mean[1] += shift.imag - north
            # The heading's error swings the position about where it now is.
            lever = np.array(((1.0, 0.0, -shift.imag), (0.0, 1.0, shift.real)))
            covariance[:2] = lever.dot(covariance[POSE])
            covariance[:, :2] = covariance[:, POSE].dot(lever.T)
        mean[2] = wrap(float(mean[2]))
        return JointGaussian(mean, covariance, self.layout)

    def augment(self, variables: Mapping[Hashable, tuple[Numbers, Numbers]]) -> "JointGaussian":
        """Adds variables that are independent of the rest, each with its mean and variances."""
        layout, size = dict(self.layout), len(self.mean)
        means: list[float] = []
        variances: list[float] = []
        end = size
        for key, (own_mean, own_variances) in variables.items():
            layout[key] = slice(end, end := end + len(own_mean))
            means.extend(own_mean)
            variances.extend(own_variances)
        covariance = np.zeros((end, end))
        covariance[:size, :size] = self.covariance
        diagonal(covariance)[size:] = variances
        return JointGaussian(np.concatenate((self.mean, means)), covariance, layout)

    def marginalize(self, keys: Collection[Hashable]) -> "JointGaussian":
        """Drops these variables."""
        kept, layout, dropped = np.ones(len(self.mean), bool), {}, 0
        for key, entries in self.layout.items():
            if key in keys:
                kept[entries] = False
                dropped += entries.stop - entries.start
            else:
                layout[key] = slice(entries.start - dropped, entries.stop - dropped)
        return JointGaussian(self.mean[kept], self.covariance[kept][:, kept], layout)

    def transformed(self, transition: FloatArray, noise: FloatArray) -> "JointGaussian":
        """Takes one linear step, of as many of the first entries as these square matrices have."""
        mean, covariance, end = self.mean.copy(), self.covariance.copy(), len(transition)
        mean[:end], covariance[:end] = transition.dot(mean[:end]), transition.dot(covariance[:end])
        covariance[:, :end] = covariance[:, :end].dot(transition.T)
        covariance[:end, :end] += noise
        return JointGaussian(mean, covariance, self.layout)

    def decay(self, kept: FloatArray) -> "JointGaussian":
        """Takes one Gauss-Markov step towards N(0, 1), with this correlation for each entry."""
        covariance = self.covariance * np.multiply.outer(kept, kept)
        diagonal(covariance)[:] += 1.0 - kept * kept
        return JointGaussian(self.mean * kept, covariance, self.layout)

    def jump(self, entries: slice, variances: Numbers) -> "JointGaussian":
        """Adds independent noise to these entries."""
        covariance = self.covariance.copy()
        diagonal(covariance)[entries] += variances
        return JointGaussian(self.mean, covariance, self.layout)

    def shifted(self, effects: FloatArray, mean: FloatArray, spread: FloatArray) -> "JointGaussian":
        """Adds an independent Gaussian vector, each entry of which has a row of `effects`."""
        after = self.mean + mean.dot(effects)
        after[2] = wrap(float(after[2]))
        return JointGaussian(
            after, self.covariance + effects.T.dot(spread).dot(effects), self.layout
        )

    def reset(self, entries: slice, values: Numbers, spread: FloatArray) -> "JointGaussian":
        """Gives these entries a new mean and covariance, independent of the rest."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        covariance[entries] = covariance[:, entries] = 0.0
        mean[entries], covariance[entries, entries] = values, spread
        return JointGaussian(mean, covariance, self.layout)

    def repaired(self) -> "JointGaussian":
        """Mends a covariance that rounding has left indefinite, as extreme inputs can."""
        sigmas = np.sqrt(np.abs(self.covariance.diagonal()))
        scale = np.outer(sigmas, sigmas)
        variances, axes = np.linalg.eigh(self.covariance / np.where(scale, scale, 1.0))
        return self._replace(covariance=(axes * variances.clip(_LEAST_SHARE)).dot(axes.T) * scale)

    def with_marginal(self, estimate: Estimate) -> "JointGaussian":
        """Gives the pose this mean and covariance, and keeps its correlations with the rest."""
        order = [2, 0, 1]  # the yaw first, so that it is only scaled
        old, new = (
            positive_definite(*each.covariance).matrix()[order][:, order]
            for each in (self.marginal, estimate)
        )
        rows = np.empty_like(self.covariance[POSE])
        rows[order] = np.linalg.cholesky(new) @ whitener(old) @ self.covariance[order]
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[POSE], covariance[POSE], covariance[:, POSE] = estimate.pose, rows, rows.T
        covariance[POSE, POSE] = positive_definite(*estimate.covariance).matrix()
        return JointGaussian(mean, covariance, self.layout)


def diagonal(matrix: FloatArray) -> FloatArray:
    """Returns a view of a contiguous square matrix's diagonal that can be written to."""
    return matrix.ravel("K")[:: len(matrix) + 1]


def upper_triangle(matrix: FloatArray) -> Covariance:
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = matrix.tolist()
    return Covariance(xx, xy, xt, yy, yt, tt)


def _square(entries: Entries) -> tuple[Entries, Entries]:
    return (entries, entries) if isinstance(entries, slice) else (entries[:, None], entries)
