"""Kalman algebra on (x, y, yaw), written out in scalars: NumPy is slower at this size.

These are plain functions of tuples, so that calibration can compile the very same ones.
"""

import cmath
import math
from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import Fix
from circular_localization.filters.protocol import Assessment, Measurement, Step
from circular_localization.maths.angles import TAU, wrap
from circular_localization.maths.se2 import Pose

NEAREST_RANGE = 1e-3  # m; a bearing's Jacobian has no bound as the robot nears the landmark
_LEAST_VARIANCE = 1e-14
_LEAST_SHARE = 1e-10  # of the largest variance; what rounding leaves intact

Vector = tuple[float, float, float]


class Innovation(NamedTuple):
    """A measurement, linearised: its residuals, P·Hᵀ and H·P·Hᵀ."""

    range_residual: float
    bearing_residual: float
    with_range: Vector
    with_bearing: Vector
    range_variance: float
    cross_variance: float
    bearing_variance: float


class Correction(NamedTuple):
    shift: complex  # in the map frame
    turn: float
    covariance: Covariance  # about the pose before the correction


def propagate(belief: Estimate, step: Step) -> Estimate:
    (x, y, yaw), (xx, xy, xt, yy, yt, tt) = belief
    shift, turn, forward, lateral, turning, _ = step
    cos, sin = math.cos(yaw), math.sin(yaw)
    dx, dy = cos * shift.real - sin * shift.imag, sin * shift.real + cos * shift.imag
    new_xt, new_yt = xt - dy * tt, yt + dx * tt
    return Estimate(
        Pose(x + dx, y + dy, wrap(yaw + turn)),
        Covariance(
            xx - dy * (xt + new_xt) + cos * cos * forward + sin * sin * lateral,
            xy - dy * yt + dx * new_xt + cos * sin * (forward - lateral),
            new_xt,
            yy + dx * (yt + new_yt) + sin * sin * forward + cos * cos * lateral,
            new_yt,
            tt + turning,
        ),
    )


def observe(pose: Pose, landmark: complex, mount: Pose) -> tuple[float, float, Vector, Vector]:
    """The range and bearing that a sensor should see, and their gradients by the pose."""
    x, y, yaw = pose
    arm = complex(mount.x, mount.y) * cmath.rect(1.0, yaw)
    offset = landmark - complex(x, y) - arm
    distance, direction = abs(offset), math.atan2(offset.imag, offset.real)
    cos, sin = math.cos(direction), math.sin(direction)
    per_metre = 1.0 / max(distance, NEAREST_RANGE)
    return (
        distance,
        direction - yaw - mount.yaw,
        (-cos, -sin, cos * arm.imag - sin * arm.real),
        (sin * per_metre, -cos * per_metre, -1.0 - (cos * arm.real + sin * arm.imag) * per_metre),
    )


def innovate(belief: Estimate, measurement: Measurement) -> Innovation:
    pose, (xx, xy, xt, yy, yt, tt) = belief
    distance, bearing, (rx, ry, rt), (bx, by, bt) = observe(
        pose, measurement.landmark, measurement.mount
    )
    ax, ay, at = (
        xx * rx + xy * ry + xt * rt,
        xy * rx + yy * ry + yt * rt,
        xt * rx + yt * ry + tt * rt,
    )
    cx, cy, ct = (
        xx * bx + xy * by + xt * bt,
        xy * bx + yy * by + yt * bt,
        xt * bx + yt * by + tt * bt,
    )
    return Innovation(
        measurement.range - distance,
        wrap(measurement.bearing - bearing),
        (ax, ay, at),
        (cx, cy, ct),
        max(rx * ax + ry * ay + rt * at, 0.0),
        bx * ax + by * ay + bt * at,
        max(bx * cx + by * cy + bt * ct, 0.0),
    )


def _factor(
    innovation: Innovation, range_noise: float, bearing_noise: float
) -> tuple[float, float, float]:
    """The innovation covariance as: range variance, slope of bearing on range, what is left."""
    first = innovation.range_variance + range_noise
    slope = innovation.cross_variance / first
    left = max(innovation.bearing_variance - slope * innovation.cross_variance, 0.0)
    return first, slope, left + bearing_noise


def judge(innovation: Innovation, measurement: Measurement) -> Assessment:
    range_noise, bearing_noise = measurement.range_variance, measurement.bearing_variance
    first, slope, second = _factor(innovation, range_noise, bearing_noise)
    along = innovation.range_residual
    across = innovation.bearing_residual - slope * along
    distance_squared = along * along / first + across * across / second
    return Assessment(
        distance_squared,
        -0.5 * (distance_squared + math.log(TAU * TAU * first * second)),
        along,
        innovation.bearing_residual,
        innovation.range_variance / range_noise,
        innovation.bearing_variance / bearing_noise,
    )


def squared_move(innovation: Innovation, measurement: Measurement) -> float:
    """How far the update is expected to move the position, as a variance in m²."""
    first, slope, second = _factor(
        innovation, measurement.range_variance, measurement.bearing_variance
    )
    ax, ay, _ = innovation.with_range
    cx, cy, _ = innovation.with_bearing
    return (ax * ax + ay * ay) / first + ((cx - slope * ax) ** 2 + (cy - slope * ay) ** 2) / second


def correct(
    covariance: Covariance, innovation: Innovation, measurement: Measurement, trust: float
) -> Correction:
    repetition = measurement.repetition
    first, slope, second = _factor(
        innovation,
        measurement.range_variance * repetition[0],
        measurement.bearing_variance * repetition[1],
    )
    ax, ay, at = innovation.with_range
    cx, cy, ct = innovation.with_bearing
    cx, cy, ct = cx - slope * ax, cy - slope * ay, ct - slope * at
    p, q = trust / first, trust / second
    along = p * innovation.range_residual
    across = q * (innovation.bearing_residual - slope * innovation.range_residual)
    xx, xy, xt, yy, yt, tt = covariance
    return Correction(
        complex(ax * along + cx * across, ay * along + cy * across),
        at * along + ct * across,
        positive_definite(
            xx - p * ax * ax - q * cx * cx,
            xy - p * ax * ay - q * cx * cy,
            xt - p * ax * at - q * cx * ct,
            yy - p * ay * ay - q * cy * cy,
            yt - p * ay * at - q * cy * ct,
            tt - p * at * at - q * ct * ct,
        ),
    )


def measured_components(fix: Fix) -> list[tuple[int, float, float]]:
    """(axis, value, variance) for each of x, y and yaw that the fix measures."""
    pairs = ((fix.x, fix.sigma_x), (fix.y, fix.sigma_y), (fix.yaw, fix.sigma_yaw))
    return [
        (axis, value, max(sigma * sigma, _LEAST_VARIANCE))
        for axis, (value, sigma) in enumerate(pairs)
        if value is not None and sigma is not None
    ]


def correct_directly(belief: Estimate, fix: Fix) -> Correction:
    matrix = belief.covariance.matrix()
    change = 0.0 * matrix[0]
    for axis, value, variance in measured_components(fix):
        residual = value - belief.pose[axis]
        residual = (wrap(residual) if axis == 2 else residual) - change[axis]
        column = matrix[axis]
        gain = column / (max(column[axis], 0.0) + variance)
        change = change + gain * residual
        matrix = matrix - gain[:, None] * column
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = matrix.tolist()
    dx, dy, turn = change.tolist()
    return Correction(complex(dx, dy), turn, positive_definite(xx, xy, xt, yy, yt, tt))


def positive_definite(
    xx: float, xy: float, xt: float, yy: float, yt: float, tt: float
) -> Covariance:
    """The covariance, with variance added only where rounding has left too little."""
    floor = _LEAST_VARIANCE + _LEAST_SHARE * max(xx, yy, tt, 0.0)
    tt = max(tt, floor)
    # The position's covariance given the heading must be positive definite itself.
    swing_x, swing_y = xt * xt / tt, yt * yt / tt
    cross = xy - xt * yt / tt
    least = 0.5 * (xx - swing_x + yy - swing_y) - math.hypot(
        0.5 * (xx - swing_x - yy + swing_y), cross
    )
    lack = max(floor + _LEAST_SHARE * (swing_x + swing_y) - least, 0.0)
    return Covariance(xx + lack, xy, xt, yy + lack, yt, tt)
