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


class Gyro(NamedTuple):
    """The turn rate about the base frame's vertical, counter-clockwise, bias and all."""

    time: float
    omega: float


class Sighting(NamedTuple):
    """A landmark in the sensor's level frame. `id` is None where the detector gives none."""

    id: str | None
    range: float
    bearing: float


class DetailedSighting(NamedTuple):
    """A sighting that says less than a `Sighting`, or more. None means not measured.

    A range with no bearing is the slant distance. `yaw` is the direction of a tag's outward
    normal in the sensor's level frame: near π for a tag straight ahead that faces the sensor.
    """

    id: str | None
    range: float | None = None
    bearing: float | None = None
    class_name: str | None = None
    yaw: float | None = None


AnySighting = Sighting | DetailedSighting


def sighting_of(
    landmark_id: str | None,
    distance: float | None,
    bearing: float | None,
    class_name: str | None = None,
    yaw: float | None = None,
) -> AnySighting:
    """A plain `Sighting` wherever that says everything."""
    if distance is None or bearing is None or class_name is not None or yaw is not None:
        return DetailedSighting(landmark_id, distance, bearing, class_name, yaw)
    return Sighting(landmark_id, distance, bearing)


def detailed(sighting: AnySighting) -> DetailedSighting:
    return sighting if isinstance(sighting, DetailedSighting) else DetailedSighting(*sighting)


class Scan(NamedTuple):
    """All that one sensor saw at one time.

    `mount` is the sensor's level frame in the base frame: at the sensor, with yaw along its
    forward axis. None means the x, y and yaw of the sensor's configured mount.
    """

    time: float
    sightings: tuple[AnySighting, ...]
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


class SavedPose(InitialPose):
    """A start from before a restart. It is trusted only once the landmarks bear it out."""


Event = Odometry | Gyro | Scan | Fix | InitialPose
