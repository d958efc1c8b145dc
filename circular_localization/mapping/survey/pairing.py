"""Follows landmarks without ids from scan to scan.

A Kalman filter holds the landmarks of the last moments in the base frame, with the odometry's
corrections. It forgets a landmark once it could mistake it for another, so one that is seen again
later gets a second track. Loop closure joins those, with the whole drive to go by.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.survey.registration import ARMS, slip_between
from circular_localization.mapping.trajectory import OF_MOTION, UNPAIRED, Trajectory
from circular_localization.maths.angles import unit
from circular_localization.maths.chi_square import GATE

_CONFIRMED = 3  # sightings, before a track may correct the others: it could be a person
_MOST_TRACKS = 60
_TRIAL = 3.0  # s that a track waits for its second sighting, while the sensor sees much else
_WIDEST = 1.0  # m², of a track that is kept
_JUST_NOW = 1.2  # s
_LOST = 3.0**2, 3.0**2, 0.5**2  # m², m², rad²
_MOST_SLIP = 2.0, 1.0  # m and rad that the odometry may miss between two scans
_SHARED = len(OF_MOTION)
_TRACK = np.dtype([("number", int), ("sensor", int), ("kind", int), ("hits", int), ("time", float)])


def follow(trajectory: Trajectory, advance: Callable[[float], object]) -> IntArray:
    """Returns a track's number for each sighting, or UNPAIRED. The poses must still be zero.

    Where all the tracks are lost at once, the drive's odometry is marked as doubtful.
    """
    table, times = trajectory.log.sightings, trajectory.log.times
    everything = np.arange(len(table))
    points, noises = trajectory.seen_at(everything), point_covariances(trajectory, everything)
    kinds = kinds_of(np.where(lacking(table["id"]), table["class"], table["id"]))
    usable = np.isfinite(points)
    numbers, tracks = np.full(len(table), UNPAIRED), _Tracks(trajectory)
    starts = np.searchsorted(table["keyframe"], np.arange(len(times) + 1))
    for keyframe, time in enumerate(times.tolist()):
        if keyframe:
            tracks.move(keyframe - 1)
            advance(time - times[keyframe - 1])
        rows = everything[starts[keyframe] : starts[keyframe + 1]]
        for sensor in set(table["sensor"][rows].tolist()):
            own = rows[usable[rows] & (table["sensor"][rows] == sensor)]
            if not tracks.catch_up(time, sensor, points[own], noises[own], kinds[own]):
                trajectory.slip_variances[keyframe - 1] = _LOST
            numbers[own] = tracks.see(time, sensor, points[own], noises[own], kinds[own])
    hits = np.bincount(numbers + 1)[numbers + 1]
    return np.where(hits >= _CONFIRMED, numbers, UNPAIRED)


def kinds_of(names: np.ndarray) -> IntArray:
    """Returns a number for each name, and 0 for None, which goes with any."""
    numbers = {None: 0}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


def alike(first: IntArray, second: IntArray) -> BoolArray:
    return np.asarray((first == second) | (first == 0) | (second == 0))


def point_covariances(trajectory: Trajectory, rows: IntArray) -> FloatArray:
    """Returns the covariance of the point at which each sighting puts its landmark."""
    _, yaws, distances, bearings = trajectory.rays(rows)
    variances = trajectory.sighting_variances(rows) * np.column_stack([distances**0, distances**2])
    turns = _rotations(unit(yaws + bearings))
    return np.asarray((turns * variances[:, None]) @ turns.transpose(0, 2, 1))


def squared_distances(offsets: ComplexArray, covariances: FloatArray) -> FloatArray:
    """Returns the squared Mahalanobis length of each offset."""
    x, y = offsets.real, offsets.imag
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    return np.asarray((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))


class _Tracks:
    """The state is the corrections' change, and then x and y of each track."""

    def __init__(self, trajectory: Trajectory):
        self._odometry, self._variances = (
            trajectory.odometry,
            trajectory.odometry_variances(slice(None)),
        )
        self._state = np.zeros(_SHARED)
        self._covariance = np.diag(
            [each.spread**2 for each in OF_MOTION] * trajectory.is_free[:_SHARED]
        )
        self._tracks, self._started = np.zeros(0, _TRACK), 0

    @property
    def _points(self) -> ComplexArray:
        return self._state[_SHARED:].view(complex)

    def move(self, interval: int) -> None:
        by_corrections = self._odometry.by_corrections[interval]
        x, y, yaw = by_corrections @ self._state[:_SHARED]
        shift, turn = (
            self._odometry.shift[interval] + complex(x, y),
            self._odometry.turn[interval] + yaw,
        )
        back, points = unit(-float(turn)), self._points
        points[:] = (points - shift) * back
        by_motion = np.empty((3, len(points)), complex)
        by_motion[0], by_motion[1], by_motion[2] = -back, -1j * back, -1j * points
        by_pose = by_motion.view(float).T
        half = unit(float(turn) / 2)
        axes = [[half.real, -half.imag, -shift.imag / 2], [half.imag, half.real, shift.real / 2]]
        noise = by_pose @ np.array([*axes, [0, 0, 1]]) * np.sqrt(self._variances[interval])
        covariance, by_shared = self._covariance, by_pose @ by_corrections
        for _ in range(2):  # its columns, and then its rows
            turned = np.ascontiguousarray(covariance[:, _SHARED:]).view(complex) * back
            covariance[:, _SHARED:] = turned.view(float) + covariance[:, :_SHARED] @ by_shared.T
            covariance = covariance.T
        covariance[_SHARED:, _SHARED:] += noise @ noise.T

    def catch_up(
        self, time: float, sensor: int, points: ComplexArray, noises: FloatArray, kinds: IntArray
    ) -> bool:
        """Lays the tracks on the scan if the odometry has erred. Returns False if all are lost."""
        tracks = self._tracks
        is_recent = (tracks["time"] > time - _JUST_NOW) & (tracks["sensor"] == sensor)
        recent = np.flatnonzero(is_recent & (tracks["hits"] >= _CONFIRMED))
        expected = min(len(points), len(recent))
        if (
            expected < 3
            or 2 * (paired := len(self._pairs(points, noises, kinds, recent)[0])) > expected
        ):
            return True
        tolerance = 2.0 * float(np.sqrt(np.median(np.trace(noises, axis1=1, axis2=2))))
        way = slip_between(
            self._points[recent],
            points,
            tolerance,
            max(paired + 2, 3, (2 * min(expected, ARMS) + 2) // 3),
            _MOST_SLIP,
        )
        if way:
            self._points[:] = way(self._points)
        elif 3 * paired < expected:
            self._keep(np.zeros(len(tracks), bool))
        return bool(len(self._tracks))

    def see(
        self, time: float, sensor: int, points: ComplexArray, noises: FloatArray, kinds: IntArray
    ) -> IntArray:
        self._forget(time, len(points))
        tracks, owners = self._tracks, np.full(len(points), UNPAIRED)
        # The confirmed tracks go first, and what they teach helps to pair the others.
        for is_confirmed in (True, False):
            rest, open_ = np.flatnonzero(owners == UNPAIRED), tracks["time"] < time
            if is_confirmed:
                open_ &= tracks["hits"] >= _CONFIRMED - 1
            seen, found = self._pairs(
                points[rest], noises[rest], kinds[rest], np.flatnonzero(open_)
            )
            owners[rest[seen]], tracks["time"][found] = found, time
            tracks["hits"][found] += 1
            tracks["sensor"][found] = sensor
            if is_confirmed and len(found):
                self._update(found, points[rest[seen]], noises[rest[seen]])
        new = np.flatnonzero(owners == UNPAIRED)
        owners[new] = len(tracks) + np.arange(len(new))
        if len(new):
            self._start(time, points[new], noises[new], kinds[new])
            self._tracks["sensor"][owners[new]] = sensor
        return np.take(self._tracks["number"], owners)

    def _blocks(self, places: IntArray) -> FloatArray:
        rows = _rows(places).reshape(-1, 2)
        return self._covariance[rows[:, :, None], rows[:, None]]

    def _pairs(
        self, points: ComplexArray, noises: FloatArray, kinds: IntArray, places: IntArray
    ) -> tuple[IntArray, IntArray]:
        if not (len(points) and len(places)):
            return places[:0], places[:0]
        spreads = noises[:, None] + self._blocks(places)
        squares = squared_distances(points[:, None] - self._points[places], spreads)
        possible = (squares < GATE) & alike(kinds[:, None], self._tracks["kind"][places])
        areas = spreads[..., 0, 0] * spreads[..., 1, 1] - spreads[..., 0, 1] ** 2
        seen, found = linear_sum_assignment(np.where(possible, squares + np.log(areas), GATE + 5))
        return seen[possible[seen, found]], places[found[possible[seen, found]]]

    def _update(self, places: IntArray, points: ComplexArray, noises: FloatArray) -> None:
        rows, misses = _rows(places), (points - self._points[places]).view(float)
        crossed = self._covariance[rows]
        spread = crossed[:, rows] + _diagonal(noises)
        gain = np.linalg.solve(spread, crossed).T
        self._state += gain @ misses
        self._covariance -= gain @ crossed
        self._covariance = 0.5 * (self._covariance + self._covariance.T)

    def _start(
        self, time: float, points: ComplexArray, noises: FloatArray, kinds: IntArray
    ) -> None:
        new, old = np.zeros(len(points), _TRACK), len(self._state)
        new["number"] = self._started + np.arange(len(new))
        new["kind"], new["hits"], new["time"] = kinds, 1, time
        self._tracks, self._started = np.concatenate([self._tracks, new]), self._started + len(new)
        self._state = np.concatenate([self._state, points.view(float)])
        covariance = np.zeros((len(self._state), len(self._state)))
        covariance[:old, :old], covariance[old:, old:] = self._covariance, _diagonal(noises)
        self._covariance = covariance

    def _forget(self, time: float, seen_now: int) -> None:
        tracks, variances = self._tracks, self._covariance.diagonal()[_SHARED:]
        waited = time - tracks["time"]
        kept = (variances[0::2] + variances[1::2] < _WIDEST) | (waited < _JUST_NOW)
        kept &= (tracks["hits"] >= _CONFIRMED) | (waited < _TRIAL) | (seen_now < 2)
        kept[np.argsort(waited, kind="stable")[max(_MOST_TRACKS, 2 * seen_now) :]] = False
        if not kept.all():
            self._keep(kept)

    def _keep(self, kept: BoolArray) -> None:
        rows = np.concatenate([np.arange(_SHARED), _rows(np.flatnonzero(kept))])
        self._tracks, self._state = self._tracks[kept], self._state[rows]
        self._covariance = self._covariance[rows][:, rows]


def _rows(places: IntArray) -> IntArray:
    return np.ravel(_SHARED + 2 * places[:, None] + np.arange(2))


def _diagonal(blocks: FloatArray) -> FloatArray:
    count = len(blocks)
    matrix = np.zeros((count, 2, count, 2))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(2 * count, 2 * count)


def _rotations(units: ComplexArray) -> FloatArray:
    return np.stack([units.real, -units.imag, units.imag, units.real], axis=1).reshape(-1, 2, 2)
