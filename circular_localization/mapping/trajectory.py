"""Holds one drive's unknowns, its poses and its robot's corrections, and makes their factors."""

import copy
from collections.abc import Mapping, Sequence
from enum import Enum
from itertools import pairwise

import numpy as np

from circular_localization.core import parameters
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.events import Odometry
from circular_localization.core.settings import Settings
from circular_localization.mapping import excesses
from circular_localization.mapping.drive_log import DriveLog, Table
from circular_localization.mapping.excesses import Excess
from circular_localization.mapping.preintegrated import MOVING, preintegrate
from circular_localization.mapping.solver import BoolArray, Factors, IntArray
from circular_localization.maths.angles import Number, unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models import corrections
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.sensor import SHORTEST_RANGE, SensorModel, correct
from circular_localization.models.sighting_factor import SightingFactor, sighting_factor

UNPAIRED = -1
OF_MOTION = (corrections.DELAY, *corrections.MOTION)
OF_A_SENSOR = (*corrections.READING, *corrections.MOUNT)
# Each parameter of the motion's noise: the axis that it is on, and what it grows with.
MOTION_NOISE = {
    "motion.forward_noise": (0, "duration"),
    "motion.forward_noise_per_metre": (0, "distance"),
    "motion.lateral_noise": (1, "duration"),
    "motion.lateral_noise_per_metre": (1, "distance"),
    "motion.turn_noise": (2, "duration"),
    "motion.turn_noise_per_metre": (2, "distance"),
    "motion.turn_noise_per_radian": (2, "angle"),
}
_LEAST_VARIANCE = 1e-9  # m² or rad², of an interval
FREE = 100.0**2, 100.0**2, 3.0**2  # m², m² and rad², of a motion that nothing measured


class Break(Enum):
    """Why no odometry leads from one keyframe to the next."""

    GAP = "the recording has a gap"
    CARRIED = "the robot was carried, or its wheels slipped"
    DOUBTED = "its view changed at once, as if it was carried, and no loop shows otherwise"
    DEAD = "the robot moved while its odometry stood still"
    ANOTHER = "another recording begins"


class Trajectory:
    """The unknowns are the corrections, then x, y and yaw of each keyframe, then any excesses."""

    def __init__(self, log: DriveLog):
        self.log, configured = log, log.settings.values()
        self.declared = {f"odometry.{each.name}": each for each in OF_MOTION} | {
            f"sensors.{name}.{each.name}": each for name in log.sensors for each in OF_A_SENSOR
        }
        self.names = list(self.declared)
        self.configured = np.array([configured[name] for name in self.names])
        self.unknowns = np.concatenate([self.configured, np.zeros(3 * len(log.times))])
        self._first_excess = len(self.unknowns)
        self._excesses: list[Excess] = []
        self.wake({})
        # The corrections that set the scale of all lengths, and of all angles.
        self.range_scales, self.bearing_scales = (
            [self.names.index(f"sensors.{name}.{kind}_scale") for name in log.sensors_with(kind)]
            for kind in ("range", "bearing")
        )
        self.speed_gain = self.names.index("odometry.speed_gain")
        self.landmarks: IntArray = np.full(len(log.sightings), UNPAIRED)  # of each sighting
        self.repetition = np.ones((len(log.sightings), 2))
        self.slip_variances = np.zeros((len(log.times) - 1, 3))  # added where the odometry slipped
        self.breaks = _gaps(log)  # by interval
        self.carry_odds = np.full(len(log.times) - 1, -np.inf)  # log, by the view alone
        self.noise: dict[str, float] = {}  # fitted parameters, by name
        self.preintegrate()
        self.twins = _twins(log)
        held = {*self.twins[:1], *log.settings.learning.hold}
        self.is_free = np.array([name not in held for name in self.names])
        self.is_at_rest = self.odometry.distance + self.odometry.angle < 0.2 * MOVING * np.diff(
            log.times
        )

    @property
    def corrections(self) -> FloatArray:
        return self.unknowns[: len(self.names)]

    @property
    def poses(self) -> FloatArray:
        """The x, y and yaw of each keyframe. The yaw is not wrapped."""
        return self.unknowns[len(self.names) : self._first_excess].reshape(-1, 3)

    @property
    def excess_unknowns(self) -> IntArray:
        return np.arange(self._first_excess, len(self.unknowns))

    @property
    def excesses(self) -> dict[Excess, float]:
        """Those that are unknowns, with their values."""
        return dict(zip(self._excesses, self._excess_values.tolist(), strict=True))

    @property
    def _excess_values(self) -> FloatArray:
        return self.unknowns[self._first_excess :]

    def wake(self, starts: Mapping[Excess, float]) -> None:
        """Makes unknowns of those of these that are none yet, with these first values."""
        old = set(self._excesses)
        new = {each: value for each, value in starts.items() if each not in old}
        self._excesses = [*self._excesses, *new]
        self.unknowns = np.append(self.unknowns, list(new.values()))
        self._of_scales = excesses.of_the_scales(self.log, self._excesses)
        self._of_offsets = excesses.of_the_offsets(self.log, self._excesses)
        self._of_steps = excesses.of_the_steps(self.log, self._excesses, of_the_wheels=True)
        self._of_units = excesses.of_the_steps(self.log, self._excesses, of_the_wheels=False)

    def copy(self) -> "Trajectory":
        """Returns one whose unknowns can be changed without changing these."""
        other = copy.copy(self)
        other.unknowns = self.unknowns.copy()
        return other

    def settings(self) -> Settings:
        """Returns the settings with the fitted corrections and noise, whatever their bounds."""
        fitted = dict(zip(self.names, self.corrections.tolist(), strict=True))
        return parameters.overridden(self.log.settings, fitted | self.noise)

    def sensors(self) -> list[SensorModel]:
        return [self._sensor(n, self.corrections) for n in range(len(self.log.sensors))]

    def preintegrate(self) -> None:
        """Preintegrates the odometry, which then follows the corrections to first order."""
        self.odometry = preintegrate(self.log, self.settings())
        self._preintegrated_at = self.corrections[: len(OF_MOTION)].copy()

    @property
    def positions(self) -> ComplexArray:
        return np.asarray(self.poses[:, 0] + 1j * self.poses[:, 1])

    def motion(self, intervals: slice, corrections: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """Returns the shifts and the turns that the odometry gives with these corrections."""
        change = corrections[: len(OF_MOTION)] - self._preintegrated_at
        x, y, yaw = (self.odometry.by_corrections[intervals] @ change).T
        share = np.exp(-self._of_steps.total(intervals, self._excess_values))
        shifts = share * (self.odometry.shift[intervals] + x + 1j * y)
        return shifts, self.odometry.turn[intervals] + yaw

    def dead_reckon(self, first: int, last: int) -> None:
        """Puts the keyframes after `first`, up to `last`, where the odometry leads."""
        (shifts, turns), (x, y, yaw) = (
            self.motion(slice(first, last), self.corrections),
            self.poses[first],
        )
        yaws = yaw + np.cumsum(turns)
        positions = complex(x, y) + np.cumsum(shifts * unit(yaws - turns))
        self.poses[first + 1 : last + 1] = np.column_stack([positions.real, positions.imag, yaws])

    def odometry_variances(self, intervals: slice) -> FloatArray:
        """Returns each interval's independent variances: along it, across it and of its turn."""
        variances = (
            self.odometry.silence[intervals] + self.slip_variances[intervals] + _LEAST_VARIANCE
        )
        for name, (axis, cause) in MOTION_NOISE.items():
            configured = getattr(self.log.settings.motion, name.removeprefix("motion."))
            variances[:, axis] += (
                self.noise.get(name, configured) ** 2 * getattr(self.odometry, cause)[intervals]
            )
        variances[:, 1] += variances[:, 2] * self.odometry.distance[intervals] ** 2 / 12
        variances[self.is_broken[intervals]] = FREE
        return variances

    @property
    def is_broken(self) -> BoolArray:
        """Whether each interval is a break."""
        return np.isin(np.arange(len(self.poses) - 1), list(self.breaks))

    @property
    def stretches(self) -> IntArray:
        """The number of breaks before each keyframe."""
        return np.append(0, np.cumsum(self.is_broken))

    def break_where_the_wheels_died(self) -> None:
        """Breaks each standstill of the odometry in which the robot was seen to move."""
        # A parked robot's scans are left out, so the interval that ends one may hold much of it.
        is_still = self.is_at_rest | np.append(False, self.is_at_rest[:-1])
        standstills = np.where(is_still, np.cumsum(~self.is_at_rest) - ~self.is_at_rest, -1)
        moved = standstills[self.slip_variances.any(axis=1) | self.is_broken]
        for interval in np.flatnonzero(np.isin(standstills, moved[moved >= 0])).tolist():
            self.breaks.setdefault(interval, Break.DEAD)  # it may have moved on unseen

    def motion_factors(self, first: int, last: int) -> Factors:
        intervals, (x, y, yaw) = slice(first, last), self.poses[first : last + 1].T
        (shift, turn), back = self.motion(intervals, self.corrections), unit(-yaw[:-1])
        moved, turned = (np.diff(x) + 1j * np.diff(y)) * back, np.diff(yaw)
        by = self.odometry.by_excited[intervals]
        by_shift, by_turn = -(by[:, 0] + 1j * by[:, 1]), -by[:, 2]
        none, one = np.zeros(len(turn)), np.ones(len(turn))
        shifts = [shift - moved, by_shift, -back, -1j * back, -1j * moved, back, 1j * back, none]
        turns = np.column_stack([wrap(turn - turned), by_turn, none, none, -one, none, none, one])
        # An error of the turn comes about midway, and swings the second half of the interval.
        level = (np.column_stack(shifts) - 0.5j * shift[:, None] * turns) * unit(-turn / 2)[:, None]
        rows = np.stack([level.real, level.imag, turns], axis=1)
        poses = self.pose_unknowns(np.arange(first, last))
        # The odometry's noise would reward a map with smaller lengths and angles, unless it is
        # counted in the sensors' own units. These are the gradients of dividing by their scales.
        lengths, angles = self.range_scales or [self.speed_gain], self.bearing_scales
        shares = [np.array([1, 1, 0]) / len(lengths)] * len(lengths)
        # Angles are charged to the sideways error alone: on real logs the turn's overcorrects.
        shares += [np.array([0, 1, 0]) / len(angles) for _ in angles]
        by_scales = rows[..., :1] * np.transpose(shares) / self.corrections[lengths + angles]
        shared = np.tile([*lengths, *angles, *range(len(OF_MOTION))], (len(turn), 1))
        gradients = np.concatenate([by_scales, rows[..., 1:]], axis=2)
        unknowns = np.hstack([shared, poses, poses + 3])
        factors = Factors(rows[..., 0], self.odometry_variances(intervals), gradients, unknowns)
        way = shift * unit(-turn / 2)  # and a sensor's epoch changes those units
        by_wheels, by_units = np.column_stack([way.real, way.imag, none]), -rows[..., 0] * shares[0]
        factors = self._of_steps.added_to(factors, intervals, by_wheels, self._first_excess)
        return self._of_units.added_to(factors, intervals, by_units, self._first_excess)

    def sighting_factors(self, rows: IntArray, seen: Table) -> Factors:
        """Returns the range and bearing factors of these sightings of the landmarks `seen`.

        The last three gradients are by the landmarks, whose unknowns the caller must append.
        """
        table, count = self.log.sightings, len(OF_A_SENSOR)
        sensors, keyframes = table["sensor"][rows], table["keyframe"][rows]
        residuals, variances, by_excess = np.zeros((3, len(rows), 2))
        gradients = np.zeros((len(rows), 2, count + 6))
        for number, sensor in enumerate(self.sensors()):
            own = np.flatnonzero(sensors == number)
            (x, y, yaw), has = self.poses[keyframes[own]].T, self.measured(rows[own])
            level = self.log.settings.sensors[self.log.sensors[number]].mount.z
            rise = np.where(seen["z"][own] == 0.0, seen["rise"][own], (seen["z"][own] - level) ** 2)
            factor = sighting_factor(
                sensor,
                self._reported(rows[own]),
                tuple(has.T),
                x + 1j * y,
                yaw,
                self._mounts(sensor, rows[own]),
                seen["point"][own],
                np.sqrt(rise.clip(0.0)),
            )
            gradients[own], residuals[own] = _gradients(factor), np.column_stack(factor.residuals)
            variances[own] = np.where(has, _stacked([factor.variances])[:, 0], np.inf)
            by_excess[own, 0] = has[:, 0] * factor.predicted[0]
            # The unknown is the height's square. Noise may ask for one below zero, so the range
            # goes on straight there.
            gradients[own, 0, -1] = by_rise = (
                ~has[:, 1] * 0.5 / np.maximum(factor.predicted[0], 0.5)
            )
            residuals[own, 0] -= by_rise * rise.clip(max=0.0)
        shared = len(OF_MOTION) + count * sensors[:, None] + np.arange(count)
        unknowns = np.hstack([shared, self.pose_unknowns(keyframes)])
        factors = Factors(residuals, variances, gradients, unknowns, self.repetition[rows])
        factors = self._of_scales.added_to(factors, rows, by_excess, self._first_excess)
        return self._of_offsets.added_to(factors, rows, np.sign(by_excess), self._first_excess)

    def scan_factors(
        self, rows: IntArray, corrections: FloatArray, pose: Pose, points: ComplexArray
    ) -> Factors:
        """Returns the factors of one scan's ranges and bearings, at a filter's values.

        Their unknowns are only the sensor's corrections.
        """
        table = self.log.sightings[rows]
        sensor = self._sensor(number := table["sensor"][0], corrections)
        reported, mount = self._reported(rows), sensor.mounted(Pose(*table["mount"][0]))
        factor = sighting_factor(
            sensor, reported, (1, 1), pose.position, pose.yaw, mount, points, 0.0
        )
        unknowns = len(OF_MOTION) + len(OF_A_SENSOR) * number + np.arange(len(OF_A_SENSOR))
        variances = _stacked([factor.variances])[:, 0]
        return Factors(
            np.column_stack(factor.residuals), variances, _gradients(factor), unknowns[None]
        )

    def scan_points(
        self, rows: IntArray, corrections: FloatArray, pose: Pose
    ) -> tuple[ComplexArray, FloatArray]:
        """Returns where one scan puts its landmarks at a filter's values, with the variances."""
        table = self.log.sightings[rows]
        sensor = self._sensor(table["sensor"][0], corrections)
        origin = pose.compose(sensor.mounted(Pose(*table["mount"][0])))
        distances, bearings, along, across = self._corrected(sensor, rows)
        points = origin.position + distances.clip(SHORTEST_RANGE) * unit(origin.yaw + bearings)
        return points, along + across * distances**2

    def sighting_variances(self, rows: IntArray) -> FloatArray:
        """Returns the variances of each sighting's range and bearing."""
        variances = np.zeros((len(rows), 2))
        for number, sensor in enumerate(self.sensors()):
            own = self.log.sightings["sensor"][rows] == number
            variances[own, 0], variances[own, 1] = self._corrected(sensor, rows[own])[2:]
        return variances

    def fix_factors(self) -> Factors:
        fixes = self.log.fixes
        x, y, yaw = self.poses[fixes["keyframe"]].T
        measured: list[Number] = list(zip(fixes["pose"].T, fixes["sigma"].T ** 2, strict=True))
        fix = PoseFix(dict(enumerate(measured)))
        rows = _stacked(fix.rows(x + 1j * y, yaw))
        return Factors(
            rows[..., 0], rows[..., 1], rows[..., 2:], self.pose_unknowns(fixes["keyframe"])
        )

    def prior_factors(self) -> Factors:
        """Returns the priors, whose heavy tails let a drive overrule them."""
        spreads = [each.spread for each in self.declared.values()]
        spreads += [each.spread for each in self._excesses]
        misses = np.append(self.configured - self.corrections, -self._excess_values)
        places, ones = (
            np.append(np.arange(len(self.names)), self.excess_unknowns),
            np.ones((len(misses), 1, 1)),
        )
        return Factors(misses[:, None], np.square(spreads)[:, None], ones, places[:, None])

    def rays(self, rows: IntArray) -> tuple[ComplexArray, FloatArray, FloatArray, FloatArray]:
        """Returns the sensor's place and yaw in the map, and the corrected range and bearing.

        What was not measured is NaN.
        """
        origins, (yaws, distances, bearings) = (
            np.zeros(len(rows), complex),
            np.zeros((3, len(rows))),
        )
        for number, sensor in enumerate(self.sensors()):
            own = np.flatnonzero(self.log.sightings["sensor"][rows] == number)
            x, y, yaw = self.poses[self.log.sightings["keyframe"][rows[own]]].T
            mount = self._mounts(sensor, rows[own])
            origins[own] = x + 1j * y + (mount.x + 1j * mount.y) * unit(yaw)
            yaws[own] = yaw + mount.yaw
            distances[own], bearings[own] = self._corrected(sensor, rows[own])[:2]
        distances, bearings = np.where(self.measured(rows).T, [distances, bearings], np.nan)
        return origins, yaws, distances, bearings

    def seen_at(self, rows: IntArray) -> ComplexArray:
        """Returns where each sighting puts its landmark, or NaN without a range or a bearing."""
        origins, yaws, distances, bearings = self.rays(rows)
        return np.asarray(origins + distances * unit(yaws + bearings))

    def measured(self, rows: IntArray) -> BoolArray:
        """Returns whether each sighting has a range, and whether it has a bearing."""
        table = self.log.sightings
        return np.column_stack([~np.isnan(table[name][rows]) for name in ("range", "bearing")])

    def rows_between(self, first: int, last: int) -> IntArray:
        """Returns the indices of the sightings from one keyframe to another, with both."""
        return np.arange(*np.searchsorted(self.log.sightings["keyframe"], [first, last + 1]))

    def pose_unknowns(self, keyframes: IntArray) -> IntArray:
        return len(self.names) + 3 * keyframes[:, None] + np.arange(3)

    def _sensor(self, number: int, corrections: FloatArray) -> SensorModel:
        name, first = self.log.sensors[number], len(OF_MOTION) + len(OF_A_SENSOR) * number
        *reading, x, y, yaw = corrections[first : first + len(OF_A_SENSOR)].tolist()
        configured = self.log.settings.sensors[name]
        noise = [
            self.noise.get(f"sensors.{name}.{key}", getattr(configured, key))
            for key in SensorModel._fields[len(reading) + 1 :]
        ]
        return SensorModel._make((*reading, Pose(x, y, yaw), *noise))

    def _corrected(self, sensor: SensorModel, rows: IntArray) -> tuple[Number, ...]:
        return correct(sensor, *self._reported(rows))

    def _reported(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Returns the ranges less their excesses, and the bearings. What was not measured is 0."""
        table, values = self.log.sightings, self._excess_values
        ranges = table["range"][rows] - self._of_offsets.total(rows, values)
        ranges *= np.exp(-self._of_scales.total(rows, values))
        return np.nan_to_num(ranges), np.nan_to_num(table["bearing"][rows])

    def _mounts(self, sensor: SensorModel, rows: IntArray) -> Pose:
        """Returns the corrected mount of each sighting, as a pose of arrays."""
        x, y, yaw = self.log.sightings["mount"][rows].T
        position = x + 1j * y + sensor.mount_correction.position * unit(yaw)
        return Pose(position.real, position.imag, yaw + sensor.mount_correction.yaw)


def _gaps(log: DriveLog) -> dict[int, Break]:
    """Returns the intervals in which the odometry fell silent while the robot was under way."""
    messages = sorted((each for each in log.motion if isinstance(each, Odometry)), key=_stamp)
    gaps: dict[int, Break] = {}
    for before, after in pairwise(messages):
        if after.time - before.time > log.settings.odometry.timeout:
            speeds = [abs(n) for each in (before, after) for n in (each.v, each.vy, each.omega)]
            is_spanned = before.pose and after.pose and log.settings.odometry.use != "twist"
            if max(speeds) > MOVING and not is_spanned:
                first, last = np.searchsorted(log.times, [before.time + 1e-3, after.time - 1e-3])
                gaps |= dict.fromkeys(
                    range(max(first - 1, 0), min(last, len(log.times) - 1)), Break.GAP
                )
    return gaps | {int(np.searchsorted(log.times, time)) - 1: Break.ANOTHER for time in log.seams}


def _stamp(message: Odometry) -> float:
    return message.time


def _twins(log: DriveLog) -> tuple[str, ...]:
    """Returns two corrections that the drive cannot tell apart, the one to hold first, or none.

    No drive tells a turned sensor from a robot that travels askew, unless fixes give the yaw. A
    mount that was stated is believed.
    """
    first = log.sightings[(log.sightings["sensor"] == 0) & ~np.isnan(log.sightings["bearing"])]
    if not len(first) or np.isfinite(log.fixes["sigma"][:, 2]).any():
        return ()
    twins = f"sensors.{log.sensors[0]}.mount_correction.yaw", "odometry.travel_angle"
    if set(twins) & set(log.settings.learning.hold):
        return ()
    return twins if first["mount"].any() else twins[::-1]


def _gradients(factor: SightingFactor) -> FloatArray:
    """Returns those by the sensor's corrections, by the pose and by the landmark, in that order."""
    blocks = factor.by_sensor, factor.by_pose, factor.by_landmark
    return _stacked([[cell for block in blocks for cell in block[row]] for row in range(2)])


def _stacked(matrix: Sequence[Sequence[Number]]) -> FloatArray:
    """Returns an array of matrices, given one matrix whose cells are arrays and numbers."""
    cells = [cell for row in matrix for cell in row]
    stacked = np.empty((len(cells), len(next(cell for cell in cells if np.ndim(cell)))))
    for row, cell in zip(stacked, cells, strict=True):
        row[:] = cell
    return stacked.T.reshape(-1, len(matrix), len(matrix[0]))
