"""Drives a simulated robot round a route, until someone else commands it."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import Twist

from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.graph import published_types
from circular_localization.ros.common.messages import set_twist
from circular_localization.simulation.routes import Leg, steer

_COMMAND_PERIOD = 0.1  # s
_ARRIVED = 0.3  # m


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
