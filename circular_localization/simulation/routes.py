"""Steers a simulated robot from one place to the next."""

import cmath
import math
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

_STEERING_GAIN = 2.0  # 1/s
_FASTEST_TURN = 1.0  # rad/s


class Leg(NamedTuple):
    target: complex
    speed: float  # m/s; negative to reverse
    patience: float = 30.0  # s; then the next leg starts, as a target may be out of reach


def steer(pose: Pose, leg: Leg) -> Velocity:
    """Turns towards the target, and slows down while it is off to one side."""
    error = wrap(cmath.phase((leg.target - pose.position) / leg.speed) - pose.yaw)
    turn = max(-_FASTEST_TURN, min(_FASTEST_TURN, _STEERING_GAIN * error))
    return Velocity(leg.speed * max(0.0, math.cos(error)), 0.0, turn)
