"""Aligns paired points by least squares. Points are complex numbers, x + iy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_Points = NDArray[np.complex128]
_Floats = NDArray[np.float64]


def as_rows(points: _Points) -> _Floats:
    """Returns the points with x and y along a new last axis, as a k-d tree takes them."""
    return np.stack([points.real, points.imag], axis=-1)


class Moments(NamedTuple):
    """These weighted sums solve the Procrustes problem for paired points.

    The best rotation about the centres is the angle of `correlation`, and the best scale is its
    length over `inertia`. Each sum is along the last axis, which it keeps with a length of one.
    """

    weight: _Floats
    source_centre: _Points
    target_centre: _Points
    correlation: _Points
    inertia: _Floats  # of the source, about its centre

    @classmethod
    def of(cls, source: _Points, target: _Points, weights: _Floats) -> "Moments":
        weight = weights.sum(axis=-1, keepdims=True)
        source_centre = (weights * source).sum(axis=-1, keepdims=True) / weight
        target_centre = (weights * target).sum(axis=-1, keepdims=True) / weight
        arms = source - source_centre
        correlation = (weights * (target - target_centre) * arms.conj()).sum(axis=-1, keepdims=True)
        inertia = (weights * np.abs(arms) ** 2).sum(axis=-1, keepdims=True)
        return cls(weight, source_centre, target_centre, correlation, inertia)


def without_similarity(
    points: _Points, errors: _Points, fitted: NDArray[np.bool_] | slice = slice(None)
) -> _Points:
    """Takes out of each column of errors the small similarity that best explains the `fitted`."""
    arms = points - points[fitted].mean()
    errors = errors - errors[fitted].mean(axis=0)
    twists = arms[fitted].conj() @ errors[fitted] / (np.sum(np.abs(arms[fitted]) ** 2) or 1.0)
    return np.asarray(errors - np.outer(arms, twists))


class Similarity(NamedTuple):
    """A similarity rotates and scales about the origin, and then shifts."""

    turn: complex = 1 + 0j  # its length is the scale
    shift: complex = 0j

    def __call__(self, points: _Points) -> _Points:
        return points * self.turn + self.shift

    def rigid_about(self, centre: complex) -> "Similarity":
        """Returns the transform without its scale, which still takes `centre` to the same place."""
        turn = self.turn / abs(self.turn)
        return Similarity(turn, self.shift + (self.turn - turn) * centre)

    @classmethod
    def of(cls, source: _Points, target: _Points) -> "Similarity":
        """Returns the transform that lays the source on the target, by least squares."""
        moments = Moments.of(source, target, np.ones(len(source)))
        turn = moments.correlation.item() / (moments.inertia.item() or 1.0) or 1 + 0j
        return cls(turn, moments.target_centre.item() - turn * moments.source_centre.item())

    @classmethod
    def of_most(cls, source: _Points, target: _Points) -> "Similarity":
        """Fits by least median of squares, so that nearly half of the pairs may be wrong."""
        if len(source) < 4:
            return cls.of(source, target)
        rng = np.random.default_rng(0)
        pairs = (rng.choice(len(source), 2, replace=False) for _ in range(100))
        tries = [cls.of(source[pair], target[pair]) for pair in pairs]
        middle = max(len(source) // 2, 2)
        best = min(tries, key=lambda each: np.sort(np.abs(each(source) - target))[middle])
        misses = np.abs(best(source) - target)
        near = misses <= 3.0 * np.sort(misses)[middle]
        return cls.of(source[near], target[near])
