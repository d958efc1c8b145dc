"""Drives a simulated robot round a route, until someone else commands it."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist

from circular_localization.core.estimate import Velocity
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.graph import published_types
from circular_localization.ros.common.messages import set_twist

_COMMAND_PERIOD = 0.1  # s
_ARRIVED = 0.3  # m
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


class Autopilot:
    def __init__(self, node: Any, wheels: Any, users_topic: str, route: Sequence[Leg]) -> None:
        """`wheels` publishes Twists. It gives way to anyone who publishes on `users_topic`."""
        self._node = node
        self._publisher = wheels
        self._users_topic = node.resolve_topic_name(users_topic)
        self._legs = itertools.cycle(route)
        self._leg = route[0]
        self._leg_end = -math.inf
        self._last_command = -math.inf
        self._driving = False

    def drive(self, time: float, pose: Pose) -> None:
        """Takes each true pose."""
        if abs(time - self._last_command) < _COMMAND_PERIOD:
            return
        self._last_command = time
        command = Twist()
        was_driving = self._driving
        self._driving = not published_types(self._node, self._users_topic)
        if self._driving:
            if time > self._leg_end or abs(self._leg.target - pose.position) < _ARRIVED:
                self._leg = next(self._legs)
                self._leg_end = time + self._leg.patience
            set_twist(command, steer(pose, self._leg))
        elif not was_driving:
            return
        self._publisher.publish(command)  # on handing over, this is one last command to stop
