"""What the adapters share: the localizer's map and frames, and an autopilot."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Twist
from rclpy.node import Node

from circular_localization.core.settings import Settings
from circular_localization.formats.maps import read_map
from circular_localization.ros.simulators.autopilot import Autopilot
from circular_localization.ros.simulators.simulator import SHARED
from circular_localization.simulation.routes import Leg


class Adapter(Node):
    def __init__(
        self, name: str, wheels_topic: str, users_topic: str, route: Sequence[Leg]
    ) -> None:
        super().__init__(name)
        defaults = Settings().values()
        shared = {name: self.declare_parameter(name, defaults[name]).value for name in SHARED}
        self.settings = Settings().updated(shared)
        self.landmarks = read_map(self.settings.landmark_map, self.settings.landmark_map_unit)
        self.rng = np.random.default_rng(0)
        drives = self.declare_parameter("autopilot", True).value
        self.wheels = self.create_publisher(Twist, wheels_topic, 1)
        self.autopilot = Autopilot(self, self.wheels, users_topic, route) if drives else None
