"""Says how far apart the fit could have put two sightings of one landmark."""

from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.sighted_points import squared_distances
from circular_localization.mapping.solver import OUTLIER_GATE, BoolArray, IntArray
from circular_localization.mapping.survey.visits import first_visits

CONTRADICTION = 4.0 * OUTLIER_GATE  # 10σ, which no heavy tail of the drift explains
SLIGHT = 0.25  # m, as the σ of a drift
_DRAWS = 48
_LOOSE = 1.0  # rad


class Separation(NamedTuple):
    """Each entry is of one pair of landmarks."""

    metres: FloatArray
    squares: FloatArray  # the squared Mahalanobis distance
    sigmas: FloatArray  # m, of the offset along its least certain direction


class Drift:
    """It holds draws of each landmark's error, and of the heading's where it was first seen."""

    def __init__(self, graph: FactorGraph):
        self.points, firsts = graph.points.copy(), first_visits(graph)
        starts = np.array(
            [s + len(d.names) for s, d in zip(graph.starts, graph.trajectories, strict=False)]
        )
        yaws = starts[firsts["drive"]] + 3 * firsts["first"] + 2
        draws = [(graph.points_of(each), each[yaws]) for each in noise.draw_errors(graph, _DRAWS)]
        self._errors, self._turns = (np.hstack(each) for each in zip(*draws, strict=True))
        self._ranks, self.blur = yaws, noise.blur(graph)

    def between(self, first: IntArray, second: IntArray) -> Separation:
        offsets = self.points[second] - self.points[first]
        covariances = noise.covariances(self._relative(first, second, offsets))
        squares = squared_distances(offsets, covariances + self.blur**2 * np.eye(2))
        return Separation(np.abs(offsets), squares, noise.widest(covariances))

    def discord(self, first: IntArray, second: IntArray) -> FloatArray:
        """Returns for every two of these pairs how badly closing both would fit, in squared σ."""
        is_reversed = self._ranks[first] > self._ranks[second]
        first, second = np.where(is_reversed, (second, first), (first, second))
        offsets, errors = (each[second] - each[first] for each in (self.points, self._errors))
        covariances = noise.covariances(errors[:, None] - errors) + 2 * self.blur**2 * np.eye(2)
        return squared_distances(offsets[:, None] - offsets, covariances)

    def twist(self, first: IntArray, second: IntArray) -> FloatArray:
        """Returns the σ of the angle between the surroundings of each pair."""
        return np.asarray(
            np.sqrt(np.mean((self._turns[second] - self._turns[first]) ** 2, axis=-1))
        )

    def are_linked(self, first: IntArray, second: IntArray) -> BoolArray:
        """Says whether the fit knows which way one lies from the other, as within one part."""
        return self.twist(first, second) < _LOOSE

    def are_tied(self, first: IntArray, second: IntArray) -> BoolArray:
        """Says whether the drift is too small to have laid one on the other by chance."""
        pairs, which = np.unique(first * len(self.points) + second, return_inverse=True)
        sigmas = self.between(*np.divmod(pairs, len(self.points))).sigmas
        return np.asarray(sigmas < max(SLIGHT, 2.0 * self.blur))[which]

    def keep(self, kept: BoolArray | IntArray) -> None:
        """Follows a graph that has kept only these of its landmarks."""
        self.points, self._errors = self.points[kept], self._errors[kept]
        self._turns, self._ranks = self._turns[kept], self._ranks[kept]

    def _relative(self, first: IntArray, second: IntArray, offsets: ComplexArray) -> ComplexArray:
        """Returns the errors of the offsets, less what a turn of both together would make."""
        turns = 0.5 * (self._turns[first] + self._turns[second])
        return np.asarray(
            self._errors[second] - self._errors[first] - 1j * turns * offsets[..., None]
        )
