"""A simulated robot as a node: the paper's unicycle, or the warehouse's."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Gyro, Odometry, Scan
from circular_localization.core.parameters import overridden, parameter, unknown_parameter, walk
from circular_localization.core.settings import Settings
from circular_localization.formats.maps import read_map
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common import parameters
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.common.messages import seconds_now
from circular_localization.ros.simulators.commands import Commands
from circular_localization.ros.simulators.robot_topics import RobotTopics
from circular_localization.simulation.drives import DRIVES
from circular_localization.simulation.scenarios import PaperRobot
from circular_localization.simulation.unicycle import STEP
from circular_localization.simulation.warehouse import Warehouse, WarehouseRobot

PREFIX = "simulator."
# The localizer's parameters that apply here too. The rest are ignored, so one file serves both.
SHARED = ("landmark_map", "landmark_map_unit", "global_frame_id", "odom_frame_id", "base_frame_id")
_COMMAND_TIMEOUT = 1.0  # s
_LONGEST_STEP = 1.0  # s; a longer one is a jump of the clock
_FASTEST = 10.0  # m/s or rad/s


@dataclass(frozen=True)
class SimulatorSettings:
    scenario: str = parameter(
        "paper", "Gives the speed, the noise and the landmarks.", choices=tuple(DRIVES)
    )
    seed: int = parameter(0, "Fixes the start and the noise.", "", (0, 1e9))
    drive: str = parameter(
        "auto",
        "auto drives the scenario's route until the first message on cmd_vel.",
        choices=("auto", "circle", "cmd_vel"),
    )
    max_range: float = parameter(
        0.0, "Sees all landmarks this near; 0 for one at random, as in the paper.", "m", (0.0, 1e6)
    )


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("simulator_node", **parameters.SEE_ALL_PARAMETERS, **options)
        self._settings, shared = self._declare_parameters()
        scenario, rng = DRIVES[self._settings.scenario], np.random.default_rng(self._settings.seed)
        landmarks = scenario.landmarks
        if shared.landmark_map:
            landmarks = read_map(Path(shared.landmark_map).expanduser(), shared.landmark_map_unit)
        self._robot = (
            WarehouseRobot(scenario, landmarks, rng)
            if isinstance(scenario, Warehouse)
            else PaperRobot(scenario, landmarks, rng, self._settings.max_range)
        )
        self._base = shared.base_frame_id
        self._topics = RobotTopics(self, shared, landmarks)
        if not self._robot.has_laser:
            self._topics.cloud_publisher()
        self._inbox = Inbox(self)
        if self._settings.drive != "circle":
            Commands(self, self._inbox, self._take_command)
        self._is_commanded = self._settings.drive == "cmd_vel"
        self._command, self._command_time = Velocity(), -math.inf
        self._velocity, self._dead_reckoning = Velocity(), Pose()
        self._time, self._since_scan = math.nan, 0.0
        self.create_timer(STEP, self._step)

    def _declare_parameters(self) -> tuple[SimulatorSettings, Settings]:
        given = parameters.given(self)
        own = {declared.name: declared for declared, _ in walk(SimulatorSettings(), PREFIX)}
        for name in given:
            if name.startswith(PREFIX) and name not in own:
                raise unknown_parameter(name, own)
        values = {name: each.check(given.get(name, each.default)) for name, each in own.items()}
        shared = Settings().updated({name: given[name] for name in SHARED if name in given})
        declarations = [*own.values(), *(shared.declared()[name] for name in SHARED)]
        parameters.declare(self, declarations, shared.values() | values, read_only=True)
        return overridden(SimulatorSettings(), values, PREFIX), shared

    def _take_command(self, twist: Any) -> None:
        if abs(twist.linear.x) <= _FASTEST and abs(twist.angular.z) <= _FASTEST:
            self._is_commanded = True
            self._command = Velocity(twist.linear.x, 0.0, twist.angular.z)
            self._command_time = seconds_now(self)

    def _wanted_velocity(self, now: float) -> Velocity:
        if self._is_commanded:
            return self._command if abs(now - self._command_time) < _COMMAND_TIMEOUT else Velocity()
        # Until someone hears its odometry it stays put, or a configured start would be wrong.
        if not (any(self._velocity) or self._topics.odometry_publisher.get_subscription_count()):
            return Velocity()
        return self._robot.cruise()

    def _step(self) -> None:
        now = seconds_now(self)
        duration, self._time = now - self._time, now
        v, _, omega = self._robot.reported(self._velocity)
        if 0 < duration < _LONGEST_STEP:
            self._since_scan += duration
            self._robot.move(self._velocity, duration)
            step = se2.exp(v * duration, 0.0, omega * duration)
            self._dead_reckoning = self._dead_reckoning.compose(step)
            if self._robot.gyro is not None:
                self._topics.publish_gyro(Gyro(now - duration, self._robot.gyro))
        self._inbox.read()
        self._velocity = self._wanted_velocity(now)
        v, _, omega = self._robot.reported(self._velocity)
        odometry = Odometry(now, v, omega, 0.0, self._dead_reckoning)
        self._topics.publish_odometry(odometry, self._dead_reckoning)
        self._topics.publish_truth(now, self._robot.pose, self._velocity)
        if self._since_scan >= self._robot.scan_period:
            self._since_scan %= self._robot.scan_period
            if isinstance(seen := self._robot.look(now), Scan):
                self._topics.publish_scan(seen, self._base)
            else:
                self._topics.publish_sweep(seen, self._base)
