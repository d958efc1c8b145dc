"""Joins the trajectories and the landmarks that they saw into one least-squares problem."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import solver
from circular_localization.mapping.drive_log import Table, lacking
from circular_localization.mapping.solver import HELD, SHARED, BoolArray, Factors, IntArray, Loss
from circular_localization.mapping.trajectory import FREE, UNPAIRED, Trajectory

# `point` is NaN until the landmark is placed. `known` is where a map has it, to within
# `known_sigma`, which is 0 to hold it there and infinite if no map has it. Where no map gives a
# beacon's `z`, `rise` is the square of its height above the sensor, in which a range is smooth.
LANDMARK = np.dtype(
    [
        ("id", object),
        ("point", complex),
        ("z", float),
        ("rise", float),
        ("known", complex),
        ("known_sigma", float),
    ]
)
MAP_SIGMA = 0.02  # m, of a landmark whose map does not say
_RISE_SIGMA = 20.0  # m²
_EXACT = 1e-4  # σ, relative, of the scale where nothing measures it


class Distance(NamedTuple):
    """A person measured this distance between two landmarks."""

    first: int
    second: int
    metres: float
    sigma: float


def new_landmarks(ids: list[str | None]) -> Table:
    return np.array([(name, np.nan, 0.0, 0.0, 0j, np.inf) for name in ids], LANDMARK)


@dataclass
class FactorGraph:
    """The graph's unknowns are each landmark's x, y and rise, and then each trajectory's."""

    trajectories: list[Trajectory]
    landmarks: Table
    distances: list[Distance] = field(default_factory=list)
    uses_fixes: bool = False
    holds_start: bool = True  # the first pose sets the frame
    first_pose: int = 0  # that pose's keyframe, in the first trajectory
    holds_scale: bool = True  # the sensors set it, as they are configured
    window: tuple[int, int] | None = None  # the keyframes to fit, of a graph with one trajectory

    @property
    def points(self) -> ComplexArray:
        return self.landmarks["point"]

    @property
    def unnamed(self) -> BoolArray:
        return lacking(self.landmarks["id"])

    @property
    def starts(self) -> list[int]:
        """Returns where each trajectory's unknowns begin, and where those of the last end."""
        sizes = [
            3 * len(self.landmarks),
            *(len(trajectory.unknowns) for trajectory in self.trajectories),
        ]
        return list(np.cumsum(sizes))

    def span(self, trajectory: Trajectory) -> tuple[int, int]:
        return self.window or (0, len(trajectory.poses) - 1)

    def rows(self, trajectory: Trajectory) -> IntArray:
        """Returns the indices of the trajectory's sightings that are in the fit."""
        rows = trajectory.rows_between(*self.span(trajectory))
        rows = rows[trajectory.landmarks[rows] != UNPAIRED]
        return np.compress(np.isfinite(self.points[trajectory.landmarks[rows]]), rows)

    def counts(self) -> IntArray:
        """Returns how many sightings in the fit each landmark has."""
        seen = np.concatenate(
            [trajectory.landmarks[self.rows(trajectory)] for trajectory in self.trajectories]
        )
        return np.bincount(seen, minlength=len(self.landmarks))

    def beacons(self) -> IntArray:
        """Returns the landmarks whose height the fit must find from ranges alone."""
        rows = [(trajectory, self.rows(trajectory)) for trajectory in self.trajectories]
        ranged = [
            trajectory.landmarks[each[~trajectory.measured(each)[:, 1]]]
            for trajectory, each in rows
        ]
        places = np.unique(np.concatenate(ranged))
        return np.compress(self.landmarks["z"][places] == 0.0, places)

    def sighting_factors(self, trajectory: Trajectory, start: int = 0) -> Factors:
        rows = self.rows(trajectory)
        seen = trajectory.landmarks[rows]
        factors = trajectory.sighting_factors(rows, self.landmarks[["point", "z", "rise"]][seen])
        return factors._replace(
            unknowns=np.hstack([factors.unknowns + start, _xy(seen), _rise(seen)])
        )

    def factors(self) -> list[Factors]:
        """Returns all the factors, linearised at the present values of the unknowns.

        Each trajectory's odometry comes first, and then each one's sightings. The map's priors are
        second to last.
        """
        motion, sightings = [], []
        rest: list[Factors] = []
        for trajectory, start in zip(self.trajectories, self.starts, strict=False):
            own = [trajectory.motion_factors(*self.span(trajectory)), trajectory.prior_factors()]
            own += [trajectory.fix_factors()] if self.uses_fixes else []
            own += [] if trajectory is self.trajectories[0] else [_loose_start(trajectory)]
            own = [each._replace(unknowns=each.unknowns + start) for each in own]
            motion.append(own[0])
            rest += own[1:]
            sightings.append(self.sighting_factors(trajectory, start))
        rest += [self._scale_prior()] if self.holds_scale else []
        rest += [self._distance_factors()] if self.distances else []
        return [*motion, *sightings, *rest, self._map_priors(), self._rise_priors()]

    def blocks(self) -> IntArray:
        """Returns for each unknown the number of its pose or landmark, or HELD, or SHARED."""
        blocks, starts = np.full(self.starts[-1], HELD), self.starts
        places = np.flatnonzero((self.counts() > 0) & (self.landmarks["known_sigma"] > 0))
        blocks[_xy(places)] = places[:, None]
        beacons = self.beacons()
        blocks[_rise(beacons)] = beacons[:, None]
        for trajectory, start in zip(self.trajectories, starts, strict=False):
            first, last = self.span(trajectory)
            poses = start + trajectory.pose_unknowns(np.arange(first, last + 1))
            blocks[poses] = poses[:, :1]
            blocks[start + np.flatnonzero(trajectory.is_free)] = SHARED
            blocks[start + trajectory.excess_unknowns] = start + trajectory.excess_unknowns
            if self.holds_start and trajectory is self.trajectories[0]:
                blocks[poses[self.first_pose]] = HELD
        return blocks

    def move(self, step: FloatArray) -> None:
        self.landmarks["point"] += self.points_of(step)
        self.landmarks["rise"] += step[2 : self.starts[0] : 3]
        for trajectory, part in zip(
            self.trajectories, np.split(step, self.starts)[1:], strict=False
        ):
            trajectory.unknowns += part

    def points_of(self, unknowns: FloatArray) -> ComplexArray:
        """Returns the landmarks' places from a table that has a row for each unknown."""
        points = unknowns[: self.starts[0]]
        return np.asarray(points[0::3] + 1j * points[1::3])

    def corrections_of(self, unknowns: FloatArray) -> list[FloatArray]:
        """Returns each trajectory's corrections from the same kind of table."""
        starts = zip(self.trajectories, self.starts, strict=False)
        return [unknowns[start : start + len(each.names)].copy() for each, start in starts]

    def excesses_of(self, unknowns: FloatArray) -> list[FloatArray]:
        """Returns each trajectory's excesses from the same kind of table."""
        starts = zip(self.trajectories, self.starts, strict=False)
        return [unknowns[start + each.excess_unknowns] for each, start in starts]

    def solve(self, loss: Loss, tolerance: float = 1e-3, most_steps: int = 10) -> bool:
        return solver.minimise(self, self.blocks(), loss, tolerance, most_steps)

    def copy(self) -> "FactorGraph":
        """Returns one whose unknowns can be changed without changing these."""
        trajectories = [each.copy() for each in self.trajectories]
        return replace(self, trajectories=trajectories, landmarks=self.landmarks.copy())

    def between(self, first: int, last: int) -> "FactorGraph":
        """Returns a graph of only these keyframes, which shares its unknowns with this one."""
        return replace(self, window=(first, last))

    def relabel(self, targets: IntArray) -> None:
        """Gives each landmark's sightings to its target, which may be UNPAIRED."""
        for trajectory in self.trajectories:
            trajectory.landmarks = np.append(targets, UNPAIRED)[trajectory.landmarks]

    def merge(self, owners: IntArray) -> None:
        """Makes one landmark of all that have the same owner, at their mean place."""
        counts, sums = self.counts() + 1e-9, np.zeros(len(owners), complex)
        np.add.at(sums, owners, self.points * counts)
        self.landmarks["point"] = sums[owners] / np.bincount(owners, counts)[owners]
        self.relabel(owners)
        self.keep(owners == np.arange(len(owners)))

    def keep(self, kept: BoolArray) -> None:
        self.relabel(np.where(kept, np.cumsum(kept) - 1, UNPAIRED))
        self.landmarks = self.landmarks[kept]

    def scale_setters(self) -> list[tuple[int, int]]:
        """Returns the corrections that set the scale, each as a trajectory and an index in it.

        They are the range scales, or the speed gains if no sensor measures ranges.
        """
        ranges, speeds = [], []
        for number, trajectory in enumerate(self.trajectories):
            speeds.append((number, trajectory.speed_gain))
            ranges += [(number, place) for place in trajectory.range_scales]
        return ranges or speeds

    def _scale_prior(self) -> Factors:
        """Holds the corrections that set the scale as configured, on average.

        No drive can tell the scale by itself.
        """
        setters, starts = self.scale_setters(), self.starts
        configured = np.array([self.trajectories[d].configured[place] for d, place in setters])
        fitted = np.array([self.trajectories[d].corrections[place] for d, place in setters])
        unknowns = np.array([[starts[d] + place for d, place in setters]])
        miss = np.array([[np.sum(1.0 - fitted / configured)]])
        return Factors(
            miss, np.array([[_EXACT**2]]), 1.0 / configured[None, None], unknowns, robust=False
        )

    def _distance_factors(self) -> Factors:
        first, second, metres, sigma = map(np.array, zip(*self.distances, strict=True))
        apart = self.points[second] - self.points[first]
        along = np.column_stack([apart.real, apart.imag]) / np.abs(apart)[:, None]
        gradients, unknowns = np.hstack([-along, along]), np.hstack([_xy(first), _xy(second)])
        misses = (metres - np.abs(apart))[:, None]
        return Factors(misses, sigma[:, None] ** 2, gradients[:, None], unknowns, robust=False)

    def _rise_priors(self) -> Factors:
        places = self.beacons()
        misses, ones = -self.landmarks["rise"][places, None], np.ones((len(places), 1))
        return Factors(misses, _RISE_SIGMA**2 * ones, ones[..., None], _rise(places), robust=False)

    def _map_priors(self) -> Factors:
        sigmas = self.landmarks["known_sigma"]
        places = np.flatnonzero((sigmas > 0) & (sigmas < np.inf) & np.isfinite(self.points))
        misses = self.landmarks["known"][places] - self.points[places]
        return _point_factors(misses, sigmas[places], places)


def _loose_start(trajectory: Trajectory) -> Factors:
    """Says that a further drive may have begun anywhere, so that its errors are drawn so."""
    unknowns = trajectory.pose_unknowns(np.zeros(1, int))
    return Factors(np.zeros((1, 3)), np.array([FREE]), np.eye(3)[None], unknowns, robust=False)


def _point_factors(misses: ComplexArray, sigmas: FloatArray, places: IntArray) -> Factors:
    variances, gradients = np.outer(sigmas**2, [1, 1]), np.tile(np.eye(2), (len(places), 1, 1))
    return Factors(np.column_stack([misses.real, misses.imag]), variances, gradients, _xy(places))


def _xy(places: IntArray) -> IntArray:
    return 3 * places[:, None] + np.arange(2)


def _rise(places: IntArray) -> IntArray:
    return 3 * places[:, None] + 2
