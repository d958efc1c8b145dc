"""The paper's unicycle and sensor as a node."""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Odometry, Scan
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
from circular_localization.simulation.scenarios import SCENARIOS
from circular_localization.simulation.unicycle import STEP

PREFIX = "simulator."
# The localizer's parameters that apply here too. The rest are ignored, so one file serves both.
SHARED = ("landmark_map", "landmark_map_unit", "global_frame_id", "odom_frame_id", "base_frame_id")
_COMMAND_TIMEOUT = 1.0  # s
_LONGEST_STEP = 1.0  # s; a longer one is a jump of the clock
_NEAREST_SEEN = 0.01  # m
_FASTEST = 10.0  # m/s or rad/s


@dataclass(frozen=True)
class SimulatorSettings:
    scenario: str = parameter(
        "paper", "Gives the speed, the noise and the landmarks.", choices=tuple(SCENARIOS)
    )
    seed: int = parameter(0, "Fixes the start and the noise.", "", (0, 1e9))
    drive: str = parameter(
        "auto",
        "auto drives the circle until the first message on cmd_vel.",
        choices=("auto", "circle", "cmd_vel"),
    )
    max_range: float = parameter(
        0.0, "Sees all landmarks this near; 0 for one at random, as in the paper.", "m", (0.0, 1e6)
    )


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("simulator_node", **parameters.SEE_ALL_PARAMETERS, **options)
        self._settings, shared = self._declare_parameters()
        self._scenario = SCENARIOS[self._settings.scenario]
        rng = np.random.default_rng(self._settings.seed)
        self._robot, self._sensor = self._scenario.robot(rng), self._scenario.sensor(rng)
        if shared.landmark_map:
            landmarks = read_map(Path(shared.landmark_map).expanduser(), shared.landmark_map_unit)
            self._sensor = dataclasses.replace(self._sensor, landmarks=landmarks)
        self._base = shared.base_frame_id
        self._topics = RobotTopics(self, shared, self._sensor.landmarks)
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
        if not (self._velocity.forward or self._topics.odometry_publisher.get_subscription_count()):
            return Velocity()
        return Velocity(self._scenario.speed, 0.0, self._scenario.turn_rate)

    def _step(self) -> None:
        now = seconds_now(self)
        duration, self._time = now - self._time, now
        v, _, omega = self._velocity
        if 0 < duration < _LONGEST_STEP:
            self._since_scan += duration
            if v or omega:
                self._robot.step(v, omega, duration)
                step = se2.exp(v * duration, 0.0, omega * duration)
                self._dead_reckoning = self._dead_reckoning.compose(step)
        self._inbox.read()
        self._velocity = self._wanted_velocity(now)
        odometry = Odometry(
            now, self._velocity.forward, self._velocity.turn, 0.0, self._dead_reckoning
        )
        self._topics.publish_odometry(odometry, self._dead_reckoning)
        self._topics.publish_truth(now, self._robot.pose, self._velocity)
        if self._since_scan >= self._scenario.sighting_period:
            self._since_scan %= self._scenario.sighting_period
            self._scan(now)

    def _scan(self, now: float) -> None:
        if self._settings.max_range:
            sightings = self._sensor.sight_visible(self._robot.pose, self._settings.max_range)
        else:
            sightings = (self._sensor.sight_one(self._robot.pose),)
        # The robot may drive over a landmark, and the noise then makes its range negative.
        sightings = tuple(each for each in sightings if each.range > _NEAREST_SEEN)
        self._topics.publish_scan(Scan(now, sightings), self._base)
