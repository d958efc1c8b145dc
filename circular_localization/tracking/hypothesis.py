"""One account of where the robot is, how it behaves and what has gone wrong."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import JointGaussian
from circular_localization.models.motion import MotionModel
from circular_localization.models.preintegration import DeadReckoning, Preintegration
from circular_localization.models.wiring import AS_CONFIGURED, Wiring
from circular_localization.tracking.noise import Noise

KIDNAP = -9.0  # log-odds that the robot has been carried away by the next measurement


class Errors(NamedTuple):
    """The key, in the joint state, of one sensor's lasting errors on one landmark."""

    sensor: str
    landmark: int


class Place(NamedTuple):
    """The key, in the joint state, of a landmark's x and y."""

    landmark: int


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
    time: float = -math.inf  # of the odometry that the pose has taken in; it trails by the lag
    paper: Any = None  # the belief of `mixture` or `grid`, while one of them holds the pose
    is_settled: bool = True  # False while the heading is too wide for the selected filter
    in_view: Mapping[Errors, LastSeen] = {}  # the landmarks in the joint state, oldest first
    # Each landmark that has moved, with the place and variance that it last left the state with.
    moved: Mapping[int, tuple[complex, float]] = {}
    wiring: Wiring = AS_CONFIGURED
    slip: float = 0.0  # how badly the wheels slip, from 0 to 1
    fault: tuple[str, object] = ("", None)  # the jump that made it a rival, and what jumped
    odds: float = 0.0  # log, against the leader
    birth_odds: float = KIDNAP  # before any evidence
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
