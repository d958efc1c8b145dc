"""One account of where the robot is, how it behaves and what has gone wrong."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel
from circular_localization.models.preintegration import DeadReckoning, Preintegration
from circular_localization.models.wiring import AS_CONFIGURED, Wiring
from circular_localization.tracking.noise import Noise

KIDNAP = -9.0  # log-odds that the robot has been carried away by the next measurement


class Block(Enum):
    """The part of a hypothesis that a fault changes."""

    POSE = auto()
    MOTION = auto()  # its noise
    DELAY = auto()
    MAP = auto()
    CORRECTIONS = auto()
    RANGES = auto()  # to single landmarks
    NOISE = auto()  # of a sensor
    FIXES = auto()  # how they differ from the pose
    WIRING = auto()


class Cause(NamedTuple):
    """The jump that made a hypothesis a rival."""

    name: str = ""  # of its row in the table of faults
    subject: object = None  # what jumped
    block: Block | None = None
    has_led: bool = False


class Errors(NamedTuple):
    """The key, in the joint state, of one sensor's lasting errors on one landmark."""

    sensor: str
    landmark: int


class Place(NamedTuple):
    """The key, in the joint state, of how far a landmark is from where it was expected."""

    landmark: int


class Latency(NamedTuple):
    """The key, in the joint state, of the seconds by which a sensor is later than the first."""

    sensor: str  # its group of parameters


@dataclass(frozen=True)  # as a tuple, it would equal `Errors`
class Excess:
    """The key, in the joint state, of how much too long a sensor's ranges to one landmark are."""

    sensor: str
    landmark: int


@dataclass(frozen=True)
class Rise:
    """The key, in the joint state, of the square of the radios' height over a sensor, in m²."""

    sensor: str


class LastSeen(NamedTuple):
    """When a landmark's errors were last brought up to date."""

    time: float
    reckoning: DeadReckoning
    gap: float  # s since the time before that


class Hypothesis(NamedTuple):
    """A joint Gaussian, what it assumes of the wiring, the wheels and the map, and its odds."""

    joint: JointGaussian
    priors: FloatArray  # the corrections' variances before any learning
    noise: Noise
    flawedness: float = 1.0  # the factor on `priors` for the published pose; see `shrinkage`
    is_inherited: bool = False  # its corrections began as saved or as calibrated ones
    is_pristine: bool = True  # its corrections began from `priors`, and have not jumped since
    time: float = -math.inf  # of the odometry that the pose has taken in; it trails by the lag
    rest: float = 0.0  # s for which the wheels had stood still by then
    paper: Any = None  # the belief of `mixture` or `grid`, while one of them holds the pose
    is_settled: bool = True  # False while the heading is too wide for the selected filter
    in_view: Mapping[Errors, LastSeen] = {}  # the landmarks in the joint state, oldest first
    # Each landmark that has moved, with the place and variance that it last left the state with.
    moved: Mapping[int, tuple[complex, float]] = {}
    roughness: float = 0.0  # m; the σ by which every landmark is off, beyond the map's own
    # Each `Excess` that is awake, with the mean and variance that it last left the state with.
    excesses: Mapping[Excess, tuple[float, float]] = {}
    detours: frozenset[Excess] = frozenset()  # those of obstructed radios, which keep changing
    radio_spread: float = 0.0  # m; the σ of the excess of a radio that has not been seen
    wiring: Wiring = AS_CONFIGURED
    slip: float = 0.0  # how badly the wheels slip, from 0 to 1
    knocked: Mapping[str, Pose] = {}  # each sensor that has moved, with its correction before
    cause: Cause = Cause()
    odds: float = 0.0  # log, against the leader
    birth_odds: float = KIDNAP  # before any evidence
    has_met_the_view: bool = False  # it is newborn, and its odds already hold what is in view
    # The landmarks that it has paired since a doubt began, and whether each one's id vouches.
    witnesses: Mapping[int, bool] = {}


class Leg(NamedTuple):
    """How a hypothesis has moved since the last measurement."""

    model: MotionModel
    lag: float  # s by which the sightings trail the odometry
    time: float  # of the odometry at its end
    motion: Preintegration = Preintegration()
    # The paper's belief, carried along; or the motion on the circle, once its heading is wide.
    circular: Any = None
    rest: float = 0.0  # s for which the wheels have stood still
