"""Publishes a recording on the localization node's topics, with /clock."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Empty

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import Event, Fix, Gyro, InitialPose, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors.messages import UNMEASURED_VARIANCE
from circular_localization.inputs.timeline import ClockWentBack
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import set_estimate, set_stamp
from circular_localization.ros.simulators.mount_frames import MountFrames
from circular_localization.ros.simulators.robot_topics import DEPTH, RobotTopics

_CLOCK_STEP = 0.01  # s of the recording
_DISCOVERY = 2.0  # s that a node's other subscriptions may come after its first
_SETTLING = 0.5  # s for the first or last /clock to arrive
_LONGEST_PAUSE = 60.0  # s; the clock leaps over a longer one
_LAST_STAMP = 2**31 - 2


class Player:
    def __init__(self, node: Any, settings: Settings, landmarks: LandmarkMap) -> None:
        self._node, self._settings = node, settings
        self._robot = RobotTopics(node, settings, landmarks)
        self._topics = {name: sensor.topic for name, sensor in settings.sensors.items()}
        for topic in (*self._topics.values(), "landmarks"):
            if not topic.endswith("/tf"):
                self._robot.cloud_publisher(topic)
        self.imu_publisher = self._robot.imu_publisher()
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._starts = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
        self._fixes = node.create_publisher(PoseWithCovarianceStamped, "pose_fix", DEPTH)
        self._mounts = MountFrames(node, settings)
        self._last: Odometry | None = None
        self._dead_reckoning = Pose()

    def wait_for_node(self, patience: float) -> bool:
        """Whether one came. A sensor whose own topic has no subscriber then uses `landmarks`."""

        def is_heard(topic: str) -> bool:
            return (
                not topic.endswith("/tf")
                and self._robot.cloud_publisher(topic).get_subscription_count() > 0
            )

        came = _wait(self._robot.odometry_publisher.get_subscription_count, patience)
        if came:
            _wait(
                lambda: (
                    self._starts.get_subscription_count()
                    and all(map(is_heard, self._topics.values()))
                ),
                _DISCOVERY,
            )
            # The node may not yet have met these publishers, and would miss the first messages.
            # Endpoints are announced in order, so one that can answer has met them all.
            self._call("request_nomotion_update")
        for name, topic in self._topics.items():
            self._topics[name] = topic if is_heard(topic) else "landmarks"
        return came

    def has_clock_subscriber(self) -> bool:
        return _wait(self._clock.get_subscription_count, _SETTLING)

    def ask_for_search(self) -> None:
        self._call("reinitialize_global_localization")

    def _call(self, service: str) -> None:
        client = self._node.create_client(Empty, service)
        if client.wait_for_service(_DISCOVERY):
            answer = client.call_async(Empty.Request())
            rclpy.spin_until_future_complete(self._node, answer, timeout_sec=_DISCOVERY)

    def play(
        self,
        events: Iterable[Event | ClockWentBack],
        speed: float,
        on_first_clock: Callable[[], None],
        on_step: Callable[[float, float], None],
    ) -> None:
        """Data goes out before the clock that reaches it. `on_step` gets the time and the step."""
        step = _CLOCK_STEP * max(1.0, speed / 5)  # /clock has at most 500 messages a second
        now, due, is_first = math.nan, 0.0, True
        for event in events:
            if isinstance(event, ClockWentBack):
                now, self._last = math.nan, None
                continue
            if event.time is not None:
                if not 0 <= event.time <= _LAST_STAMP:
                    raise InputError(f"the time {event.time:g} s does not fit a ROS 2 stamp")
                if not event.time - now < _LONGEST_PAUSE:
                    now = event.time
                    self._hold_clock(now)
                    if is_first:
                        on_first_clock()
                    due, is_first = time.monotonic(), False
                while now < event.time - 1e-6:
                    self._publish_clock(now)
                    on_step(now, step)
                    now += step
                    # After a hitch it does not race to catch up, which would flood the node.
                    due = max(due + step / speed, time.monotonic() - 0.1)
                    time.sleep(max(0.0, due - time.monotonic()))
            self.publish(event)
        if not math.isnan(now):
            self._hold_clock(now)

    def publish_truth(self, now: float, pose: Pose) -> None:
        self._robot.publish_truth(now, pose)

    def publish(self, event: Event) -> None:
        if isinstance(event, Odometry):
            self._robot.publish_odometry(event, self._reckon(event))
        elif isinstance(event, Gyro):
            self._robot.publish_gyro(event)
        elif isinstance(event, Scan):
            topic = self._topics.get(event.sensor) or next(iter(self._topics.values()))
            self._robot.publish_scan(*self._mounts.place(event), topic)
        elif isinstance(event, InitialPose):
            spread = self._settings.initial_pose
            default = Covariance.from_sigmas(spread.position_sigma, spread.yaw_sigma)
            start = Estimate(event.pose, event.covariance or default)
            self._starts.publish(self._stamped(event.time or 0.0, start))
        else:
            self._fixes.publish(self._stamped(event.time, _as_estimate(event)))

    def _reckon(self, odometry: Odometry) -> Pose:
        if odometry.pose and math.isfinite(sum(odometry.pose)):
            self._dead_reckoning = odometry.pose
        elif last := self._last:
            span = min(max(odometry.time - last.time, 0.0), self._settings.odometry.timeout)
            step = se2.exp(last.v * span, last.vy * span, last.omega * span)
            self._dead_reckoning = self._dead_reckoning.compose(step)
        if math.isfinite(odometry.v + odometry.vy + odometry.omega):
            self._last = odometry
        return self._dead_reckoning

    def _stamped(self, stamp: float, estimate: Estimate) -> Any:
        message = PoseWithCovarianceStamped()
        message.header.frame_id = self._settings.global_frame_id
        set_stamp(message.header.stamp, stamp)
        set_estimate(message.pose, estimate)
        return message

    def _publish_clock(self, now: float) -> None:
        message = Clock()
        set_stamp(message.clock, now)
        self._clock.publish(message)

    def _hold_clock(self, now: float) -> None:
        for _ in range(10):
            self._publish_clock(now)
            time.sleep(_SETTLING / 10)


def _as_estimate(fix: Fix) -> Estimate:
    values = (fix.x, fix.y, fix.yaw)
    xx, yy, tt = (
        UNMEASURED_VARIANCE if value is None or sigma is None else sigma * abs(sigma)
        for value, sigma in zip(values, (fix.sigma_x, fix.sigma_y, fix.sigma_yaw), strict=True)
    )
    return Estimate(Pose(*(each or 0.0 for each in values)), Covariance(xx, 0.0, 0.0, yy, 0.0, tt))


def _wait(condition: Callable[[], object], patience: float) -> bool:
    deadline = time.monotonic() + patience
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
