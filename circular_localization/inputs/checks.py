"""Makes events safe to use, or refuses them."""

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, Resumed
from circular_localization.core.events import (
    Event,
    Fix,
    Gyro,
    InitialPose,
    Odometry,
    SavedPose,
    Scan,
)
from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.core.settings import InitialPoseSettings
from circular_localization.filters import gaussian
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.pose_fix import PoseFix

UNUSABLE = (TypeError, ValueError, AttributeError, OverflowError)  # from what is no number
_UNMEASURED_SIGMA = 1e3  # a variance of 1e6 marks a component as not measured
_LEAST_SIGMA = 1e-4  # m or rad; no fix is exact, whatever it says
_WIDEST_START = 1e6  # m² or rad²


def well_typed(event: Event) -> Event | None:
    """Returns the event with floats for its numbers, or None if one of them is no number."""
    try:
        if isinstance(event, Odometry):
            time, v, omega, vy, pose = event
            if pose is None and type(time) is type(v) is type(omega) is type(vy) is float:
                return event
            return Odometry(float(time), float(v), float(omega), float(vy), _pose(pose))
        if isinstance(event, Scan):
            time, sightings, sensor, mount = event
            return Scan(float(time), tuple(sightings), str(sensor), _pose(mount))
        if isinstance(event, Gyro):
            return Gyro(float(event.time), float(event.omega))
        if isinstance(event, Fix):
            return Fix(float(event.time), *map(_optional, event[1:]))
        spread = None if event.covariance is None else Covariance(*map(float, event.covariance))
        kind = SavedPose if isinstance(event, SavedPose) else InitialPose
        return kind(_optional(event.time), Pose(*map(float, event.pose)), spread)
    except UNUSABLE:
        return None


def _optional(number: float | None) -> float | None:
    return None if number is None else float(number)


def _pose(pose: Pose | None) -> Pose | None:
    return None if pose is None else Pose(*map(float, pose))


def usable_fix(fix: Fix) -> PoseFix | None:
    """Returns the fix's measured components, or None if it has none or has a bad number."""
    measured = {}
    for axis, (value, sigma) in enumerate(zip(fix[1:4], fix[4:], strict=True)):
        if value is None or sigma is None or sigma >= _UNMEASURED_SIGMA:
            continue
        if not (abs(value) <= FARTHEST_COORDINATE and sigma >= 0.0):
            return None
        measured[axis] = value, max(sigma, _LEAST_SIGMA) ** 2
    return PoseFix(measured) if measured else None


def usable_start(start: InitialPose, spread: InitialPoseSettings) -> Estimate | None:
    """Returns the start as an estimate, or None if its pose or its covariance is unusable."""
    if not all(abs(value) <= FARTHEST_COORDINATE for value in start.pose):
        return None
    default = Covariance.from_sigmas(spread.position_sigma, spread.yaw_sigma)
    matrix = (start.covariance or default).matrix()
    if not np.isfinite(matrix).all() or (matrix.diagonal() < 0.0).any():
        return None
    np.fill_diagonal(
        matrix, np.where(matrix.diagonal(), matrix.diagonal(), default.matrix().diagonal())
    )
    sigmas = np.sqrt(matrix.diagonal())
    with np.errstate(over="ignore"):
        correlation = matrix / sigmas / sigmas[:, None]
    if np.abs(correlation).max() > 1.001 or np.linalg.eigvalsh(correlation)[0] < -1e-3:
        return None
    shrink = np.minimum(_WIDEST_START**0.5 / sigmas, 1.0)
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = (matrix * shrink * shrink[:, None]).tolist()
    x, y, yaw = start.pose
    kind = Resumed if isinstance(start, SavedPose) else Estimate
    return kind(Pose(x, y, wrap(yaw)), gaussian.positive_definite(xx, xy, xt, yy, yt, tt))


def is_nav2_default(start: InitialPose) -> bool:
    """Returns whether this is what Nav2's BasicNavigator sends when no pose was set."""
    zeros = start.covariance is not None and not any(start.covariance)
    return zeros and not start.time and not any(start.pose)
