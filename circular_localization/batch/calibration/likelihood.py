"""How well some parameters explain a log: the inner loop, written so that Numba can compile it.

A Kalman filter runs over the log with each landmark's lasting error in its state, so that its
innovations are independent even when the detector's errors are not. Copies of it are left
blind for a while and scored on the same sightings. Those forecasts make the noise fit what
happens in a blind stretch, and not only from one frame to the next.

The motion, the corrections and the sensor's geometry are the Localizer's own functions.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate, FloatArray, Velocity
from circular_localization.filters.gaussian import propagate
from circular_localization.maths.angles import angle_of, unit, wrap
from circular_localization.maths.se2 import Pose, chord
from circular_localization.models.motion import MotionModel, arc
from circular_localization.models.range_bearing import observe
from circular_localization.models.sensor import SensorModel, correct
from circular_localization.tracking.association import GATE

SLOTS = 12  # landmarks whose lasting errors are followed at once
_START_VARIANCE = 0.3**2  # m² and rad², about the pose where a stretch of tracking begins
_LEAST_WHITE = 1e-3  # of a sighting's variance; keeps two sightings with one stamp apart


class Log(NamedTuple):
    """A recording as arrays. Times count from its start."""

    odometry: FloatArray  # time, forward, lateral, turn; each holds until the next
    # time, sensor, mount x, y, yaw, the Localizer's x, y, yaw, whether to start again from
    # that pose, and the number of sightings
    scans: FloatArray
    sightings: FloatArray  # range, bearing, landmark x, y, slot, whether the slot is new


class Robot(NamedTuple):
    delay: float
    motion: MotionModel
    sensors: tuple[SensorModel, ...]


def score(
    log: Log, robot: Robot, horizons: FloatArray, tails: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each sighting's log-likelihood for the filter and each forecast, and each scan's pose.

    `tails` has a Student-t's degrees of freedom and scale for each column.
    """
    copies, size = len(horizons), 3 + 2 * SLOTS
    means, covariances = np.zeros((copies, size)), np.zeros((copies, size, size))
    refreshed, faded = np.zeros(copies), np.zeros(SLOTS)
    work, scores = np.zeros((2, size)), np.zeros((len(log.sightings), copies))
    poses = np.zeros((len(log.scans), 3))
    cursor, end, previous = 0, 0, 0.0
    for place, scan in enumerate(log.scans):
        time, sensor = scan[0], robot.sensors[int(scan[1])]
        restart = scan[8] > 0.0
        previous = time if restart else previous
        moved, cursor = _travel(log.odometry, cursor, robot, previous, time)
        for copy in range(copies - 1, -1, -1):
            if restart:
                _restart(means[copy], covariances[copy], scan[5:8])
                refreshed[copy] = time
                continue
            if copy and previous - refreshed[copy] >= horizons[copy]:
                _assign(means[copy], covariances[copy], means[0], covariances[0])
                refreshed[copy] = previous
            _move(means[copy], covariances[copy], moved)
        previous = time
        ahead, left, turn = sensor.mount_correction
        arm = complex(scan[2], scan[3]) + complex(ahead, left) * unit(scan[4])
        mount = Pose(arm.real, arm.imag, scan[4] + turn)
        first, end = end, end + int(scan[9])
        for row in range(first, end):
            sighting = log.sightings[row]
            slot, lasts = int(sighting[4]), sensor.correlation_time
            kept = math.exp((faded[slot] - time) / lasts) if lasts > 0 and not sighting[5] else 0.0
            faded[slot] = time
            for copy in range(copies):
                _fade(means[copy], covariances[copy], 3 + 2 * slot, kept)
                distance, scale = _see(
                    means[copy], covariances[copy], sighting, sensor, mount, work, copy == 0
                )
                freedom, width = tails[copy, 0], tails[copy, 1]
                scores[row, copy] = scale - (0.5 * freedom + 1) * math.log1p(
                    distance / (freedom * width)
                )
        for axis in range(3):
            poses[place, axis] = means[0, axis]
    return scores, poses


def _travel(
    odometry: FloatArray, cursor: int, robot: Robot, start: float, end: float
) -> tuple[Estimate, int]:
    """The motion between two scans, in the base frame at the first."""
    moved = Estimate(Pose(0.0, 0.0, 0.0), Covariance(0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    start, end = start - robot.delay, end - robot.delay
    while start < end:
        while odometry[cursor + 1, 0] <= start:
            cursor += 1
        stop = min(odometry[cursor + 1, 0], end)
        velocity = Velocity(odometry[cursor, 1], odometry[cursor, 2], odometry[cursor, 3])
        moved = propagate(moved, arc(robot.motion, (velocity, stop - start, 0.0, False)))
        start = stop
    return moved, cursor


def _restart(mean: FloatArray, covariance: FloatArray, pose: FloatArray) -> None:
    for i in range(len(mean)):
        mean[i] = pose[i] if i < 3 else 0.0
        for j in range(len(mean)):
            covariance[i, j] = 0.0
        covariance[i, i] = _START_VARIANCE if i < 3 else 1.0


def _assign(
    mean: FloatArray, covariance: FloatArray, source: FloatArray, spread: FloatArray
) -> None:
    for i in range(len(mean)):  # loops compile several times faster than slices
        mean[i] = source[i]
        for j in range(len(mean)):
            covariance[i, j] = spread[i, j]


def _shift(mean: FloatArray, covariance: FloatArray, dx: float, dy: float) -> None:
    """Moves the position along an arm that turns with the heading's error."""
    mean[0] += dx
    mean[1] += dy
    for i in range(len(mean)):
        covariance[0, i] -= dy * covariance[2, i]
        covariance[1, i] += dx * covariance[2, i]
    for i in range(len(mean)):
        covariance[i, 0] -= dy * covariance[i, 2]
        covariance[i, 1] += dx * covariance[i, 2]


def _move(mean: FloatArray, covariance: FloatArray, moved: Estimate) -> None:
    (x, y, turn), (xx, xy, xt, yy, yt, tt) = moved
    heading = unit(mean[2])
    shift, with_yaw = complex(x, y) * heading, complex(xt, yt) * heading
    shape = complex(xx - yy, 2.0 * xy) * heading * heading
    _shift(mean, covariance, shift.real, shift.imag)
    mean[2] += turn
    covariance[0, 0] += 0.5 * (xx + yy + shape.real)
    covariance[1, 1] += 0.5 * (xx + yy - shape.real)
    covariance[2, 2] += tt
    for i, j, value in ((0, 1, 0.5 * shape.imag), (0, 2, with_yaw.real), (1, 2, with_yaw.imag)):
        covariance[i, j] += value
        covariance[j, i] = covariance[i, j]


def _fade(mean: FloatArray, covariance: FloatArray, first: int, kept: float) -> None:
    """A landmark's two lasting errors are Gauss-Markov processes of unit variance."""
    for i in range(first, first + 2):
        mean[i] *= kept
        for j in range(len(mean)):
            covariance[i, j] *= kept
            covariance[j, i] *= kept
        covariance[i, i] += 1.0 - kept * kept


def _see(
    mean: FloatArray,
    covariance: FloatArray,
    sighting: FloatArray,
    sensor: SensorModel,
    mount: Pose,
    work: FloatArray,
    update: bool,
) -> tuple[float, float]:
    """The squared Mahalanobis distance, and the log of the raw sighting's density at zero."""
    range_share, bearing_share = sensor.range_correlation, sensor.bearing_correlation
    distance, bearing, range_variance, bearing_variance = correct(sensor, sighting[0], sighting[1])
    # The corrections' Jacobian. Without it, shrinking every range would look like a better fit.
    stretch = (correct(sensor, sighting[0] + 1.0, sighting[1])[0] - distance) * sensor.bearing_scale
    r, b, by_range, by_bearing = observe(
        complex(mean[0], mean[1]), mean[2], complex(sighting[2], sighting[3]), mount
    )
    slot = 3 + 2 * int(sighting[4])
    lasting_r = math.sqrt(range_share * range_variance)
    lasting_b = math.sqrt(bearing_share * bearing_variance)
    u, v = work[0], work[1]  # P·Hᵀ
    for i in range(len(mean)):
        x, y, yaw = covariance[0, i], covariance[1, i], covariance[2, i]
        u[i] = (
            by_range[0] * x + by_range[1] * y + by_range[2] * yaw + lasting_r * covariance[slot, i]
        )
        v[i] = by_bearing[0] * x + by_bearing[1] * y + by_bearing[2] * yaw
        v[i] += lasting_b * covariance[slot + 1, i]
    first = lasting_r * u[slot] + range_variance * (1.0 + _LEAST_WHITE - range_share)
    second = lasting_b * v[slot + 1] + bearing_variance * (1.0 + _LEAST_WHITE - bearing_share)
    cross = lasting_r * v[slot]
    for i in range(3):
        first += by_range[i] * u[i]
        cross += by_range[i] * v[i]
        second += by_bearing[i] * v[i]
    first = max(first, _LEAST_WHITE * range_variance)
    slope = cross / first
    second = max(second - slope * cross, _LEAST_WHITE * bearing_variance)
    along = distance - r - lasting_r * mean[slot]
    across = wrap(bearing - b - lasting_b * mean[slot + 1]) - slope * along
    squared = along * along / first + across * across / second
    if update:
        trust = GATE / max(squared, GATE)
        p, q = trust / first, trust / second
        for i in range(len(mean)):
            v[i] -= slope * u[i]
        for i in range(len(mean)):
            gain_u, gain_v = p * u[i], q * v[i]
            if i >= 2:
                mean[i] += gain_u * along + gain_v * across
            for j in range(len(mean)):
                covariance[i, j] -= gain_u * u[j] + gain_v * v[j]
        along, across = p * along, q * across
        shift = complex(u[0] * along + v[0] * across, u[1] * along + v[1] * across)
        shift *= chord(u[2] * along + v[2] * across)
        _shift(mean, covariance, shift.real, shift.imag)
    return squared, math.log(stretch) - 0.5 * math.log(first * second)


Scorer = Callable[[Log, Robot, FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


@cache
def compiled_score() -> Scorer:
    """`score` as machine code that frees the interpreter's lock."""
    try:
        import numba
        from numba.extending import overload, register_jitable
    except ImportError as error:  # as plain Python, a fit would take hours
        raise InputError(f"calibration needs Numba: pip install numba ({error})") from None
    overload(unit)(lambda angle: lambda angle: cmath.rect(1.0, angle))
    overload(angle_of)(lambda point: lambda point: math.atan2(point.imag, point.real))
    shared = (wrap, chord, propagate, observe, arc, correct)
    for function in (*shared, _travel, _restart, _assign, _shift, _move, _fade, _see):
        register_jitable(function)
    compiled: Scorer = numba.njit(nogil=True, error_model="numpy")(score)
    return compiled
