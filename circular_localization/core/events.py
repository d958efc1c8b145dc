"""Stamped inputs. Times are seconds on any one clock."""

from typing import NamedTuple

from circular_localization.core.estimate import Covariance
from circular_localization.maths.se2 import Pose

DEFAULT_SENSOR = "main"


class Odometry(NamedTuple):
    """Body velocity, which holds until the next one, and the odometry frame's pose if known."""

    time: float
    v: float
    omega: float
    vy: float = 0.0
    pose: Pose | None = None


class Sighting(NamedTuple):
    """A landmark in the sensor's level frame. `id` is None where the detector gives none."""

    id: str | None
    range: float
    bearing: float


class Scan(NamedTuple):
    """All that one sensor saw at one time.

    `mount` is the sensor's level frame in the base frame: at the sensor, with yaw along its
    forward axis. None means the x, y and yaw of the sensor's configured mount.
    """

    time: float
    sightings: tuple[Sighting, ...]
    sensor: str = DEFAULT_SENSOR
    mount: Pose | None = None


class Fix(NamedTuple):
    """A direct measurement in the map frame. A component that is None was not measured."""

    time: float
    x: float | None = None
    y: float | None = None
    yaw: float | None = None
    sigma_x: float | None = None
    sigma_y: float | None = None
    sigma_yaw: float | None = None


class InitialPose(NamedTuple):
    """Replaces the belief.

    A `time` of None means now, or the first odometry stamp if none has come. A `covariance`
    of None, or a zero variance in it, means the configured spread.
    """

    time: float | None
    pose: Pose
    covariance: Covariance | None = None


Event = Odometry | Scan | Fix | InitialPose
