"""What the localizer reports about its inputs and itself."""

from enum import Enum, IntEnum
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import AnySighting
from circular_localization.maths.se2 import Pose


class Status(Enum):
    WAITING = "waiting"  # no estimate yet
    SEARCHING = "searching"  # an estimate whose covariance spans every pose still possible
    TRACKING = "tracking"
    LOST = "lost"  # the sightings contradict the estimate, and no better pose is known


class CheckedScan(NamedTuple):
    """What can be used of a scan, as the detector reported it."""

    time: float  # when it was made: the stamp, less the sensor's configured delay
    sensor: str
    group: str  # whose parameters apply; empty for the defaults
    mount: Pose  # as stated
    sightings: tuple[AnySighting, ...]
    named: tuple[int | None, ...]  # the landmark that each one's id names, if it has one


class Verdict(NamedTuple):
    """What became of one sighting. Residuals are measured − predicted, before its update."""

    sighting: AnySighting  # after the sensor's corrections
    landmark: int | None  # its index in the map; None if it matched nothing
    accepted: bool
    range_residual: float = 0.0  # m
    bearing_residual: float = 0.0  # rad
    distance_squared: float = 0.0  # Mahalanobis; χ² with 2 degrees of freedom if all is well
    suspect: bool = False  # its landmark has moved; the residuals are from the mapped place


class ScanOutcome(NamedTuple):
    time: float
    sensor: str
    mount: Pose  # the sensor's level frame in the base frame, after corrections
    verdicts: tuple[Verdict, ...]
    estimate: Estimate | None  # after the scan
    status: Status
    odometry: Pose  # dead reckoning from an arbitrary origin
    scan: CheckedScan | None = None


class Trust(NamedTuple):
    """How far a pose can be relied on."""

    status: Status
    trusted: bool  # it is tracking, and the position's and the heading's bounds are within limits
    error_bound: float  # m; the position's error is within this. Infinite with no pose


class Reason(NamedTuple):
    """Why a pose is not trusted."""

    key: str  # stable, such as "blind"
    sentence: str


class Protection(NamedTuple):
    """The pose to publish, with its protection levels."""

    estimate: Estimate
    bound: float  # m
    yaw_bound: float  # rad
    cause: str = ""  # the key of the alternative that sets `bound`, if any does


class LearnedValue(NamedTuple):
    name: str  # of its parameter
    value: float
    low: float  # the 95% interval
    high: float
    configured: float


class Fault(NamedTuple):
    """What the tracker holds to be wrong. The diagnostics put it into words."""

    kind: str
    subject: str = ""  # a sensor, or a landmark's id
    amounts: tuple[float, ...] = ()
    name: str = ""  # of a wiring


class Level(IntEnum):
    """The values are those of diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    level: Level
    kind: str  # a stable key, such as "moved_landmark"
    message: str  # the cause and the cure
