"""A Gaussian on (x, y, yaw): how it moves, and how well a measurement fits it."""

import math
from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.maths import kalman
from circular_localization.maths.angles import TAU, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.measurement import Measurement
from circular_localization.models.motion import Step

_LEAST_VARIANCE = 1e-14
_LEAST_SHARE = 1e-10  # of the largest variance; what rounding leaves intact


class Assessment(NamedTuple):
    """How well a measurement fits a belief."""

    distance_squared: float  # Mahalanobis
    log_likelihood: float


def assess(belief: Estimate, measurement: Measurement) -> Assessment:
    (x, y, yaw), covariance = belief
    rows = measurement.rows(complex(x, y), yaw)
    _, _, _, squared, determinant = kalman.update(covariance, rows)
    log_likelihood = -0.5 * (squared + math.log(TAU ** len(rows) * determinant))
    return Assessment(squared, log_likelihood)


def update(belief: Estimate, measurement: Measurement) -> kalman.Update:
    (x, y, yaw), covariance = belief
    return kalman.update(covariance, measurement.rows(complex(x, y), yaw))


def widened(estimate: Estimate, position: float, yaw: float) -> Estimate:
    """With these variances added to x and y, and to the yaw."""
    pose, (xx, xy, xt, yy, yt, tt) = estimate
    return Estimate(pose, positive_definite(xx + position, xy, xt, yy + position, yt, tt + yaw))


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


def positive_definite(
    xx: float, xy: float, xt: float, yy: float, yt: float, tt: float
) -> Covariance:
    """The covariance, with variance added only where rounding has left too little."""
    floor = _LEAST_VARIANCE + _LEAST_SHARE * abs(xx + yy + tt)
    tt = tt if tt > floor else floor
    # The position's covariance given the heading must be positive definite itself.
    swing_x, swing_y = xt * xt / tt, yt * yt / tt
    cross = xy - xt * yt / tt
    least = 0.5 * (xx - swing_x + yy - swing_y) - math.hypot(
        0.5 * (xx - swing_x - yy + swing_y), cross
    )
    if (lack := floor + _LEAST_SHARE * (swing_x + swing_y) - least) > 0.0:
        xx, yy = xx + lack, yy + lack
    return Covariance(xx, xy, xt, yy, yt, tt)
