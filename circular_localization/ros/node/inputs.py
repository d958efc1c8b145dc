"""Feeds the node's topics to the localizer."""

import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from circular_localization.core.outcomes import Finding, Level
from circular_localization.detectors.gyros import IMU
from circular_localization.detectors.messages import MessageReader
from circular_localization.inputs.stamps import Stamped
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.graph import explain_silence, resolved
from circular_localization.ros.common.inbox import STATIC_TF, Inbox
from circular_localization.ros.node.detectors import Detectors
from circular_localization.ros.node.initial_poses import InitialPoses
from circular_localization.ros.node.odom_frame import OdomFrame
from circular_localization.tracking.localizer import Localizer

_IN_FLIGHT = 0.5  # s after the clock has gone back, in which messages of the old one still come


class Inputs:
    def __init__(self, node: Any, localizer: Localizer) -> None:
        self._node, self._localizer, settings = node, localizer, localizer.settings
        self._odom_topic, self._imu_topic = settings.odom_topic, settings.imu_topic
        resolved(node, self._odom_topic, "odom_topic")
        self._reader = reader = MessageReader(settings, localizer.landmarks)
        self.inbox = Inbox(node)
        self._now, self._restarted = 0.0, -math.inf
        self.odom_frame = OdomFrame(self.inbox, localizer, reader.frames)
        # The inbox is read in this order: mounts, the start, motion, and what lies along it.
        if HAS_TF:
            from tf2_msgs.msg import TFMessage

            self.inbox.subscribe(TFMessage, "/tf_static", self._take_static, STATIC_TF)
        self.initial_poses = InitialPoses(node, self.inbox, reader, localizer)
        self.inbox.subscribe(Odometry, self._odom_topic, self._take_odometry)
        if self._imu_topic:
            resolved(node, self._imu_topic, "imu_topic")
            self.inbox.subscribe(Imu, self._imu_topic, self._take_imu)
        self.inbox.subscribe(PoseWithCovarianceStamped, "pose_fix", self._take_fix)
        self.detectors = Detectors(node, self.inbox, settings, self._take_detections)

    @property
    def odometry_is_doubtful(self) -> bool:
        return self._reader.odometry_is_doubtful

    def read(self, now: float) -> None:
        self._now = now
        self.inbox.read()

    def restart(self, now: float) -> None:
        """The clock has gone back to `now`."""
        self._restarted = now
        self.odom_frame.restart()
        self.initial_poses.restart()

    def change_map(self) -> None:
        self._reader.landmarks = self._localizer.landmarks

    def findings(self, now: float) -> list[Finding]:
        findings = self._reader.findings() + self.inbox.findings() + self.initial_poses.findings()
        if now == 0:
            problem = (
                "Waiting for /clock, as use_sim_time is true: start the simulator, "
                "play the bag with --clock, or set use_sim_time to false"
            )
            findings.append(Finding(Level.ERROR, "no_clock", problem))
        if not self.inbox.received[self._odom_topic]:
            cause = explain_silence(
                self._node, self._odom_topic, ["nav_msgs/msg/Odometry"], "set odom_topic"
            )
            findings.append(Finding(Level.ERROR, "no_odometry", f"Waiting for odometry {cause}"))
        if self._imu_topic and not self.inbox.received[self._imu_topic]:
            cause = explain_silence(self._node, self._imu_topic, [IMU], "set imu_topic")
            findings.append(Finding(Level.WARN, "no_gyro", f"Waiting for the gyro {cause}"))
        return (
            findings
            + self._second_publisher(findings)
            + self.detectors.findings()
            + self.odom_frame.findings()
        )

    def _second_publisher(self, known: list[Finding]) -> list[Finding]:
        """The messages do not show one if they have no poses, or agree."""
        topic = self._node.resolve_topic_name(self._odom_topic)
        names = [each.node_name for each in self._node.get_publishers_info_by_topic(topic)]
        if len(names) < 2 or any(finding.kind == "mixed_odometry" for finding in known):
            return []
        problem = (
            f"{topic} has {len(names)} publishers ({', '.join(sorted(names)[:5])}), and their "
            "messages are taken as one robot's. Stop all but one, or give each its own topic."
        )
        return [Finding(Level.WARN, "mixed_odometry", problem)]

    def _add(self, event: Stamped) -> None:
        now = self._now
        if now - self._restarted < _IN_FLIGHT < event.time - now:
            return
        if now:
            self._localizer.receive(event, now)
        else:  # there is no /clock yet to hold its stamp against
            self._localizer.add(event)

    def _take_static(self, message: Any) -> None:
        self._reader.add_static_transforms(message)
        self.odom_frame.second_localizer.take_static(message)

    def _take_odometry(self, message: Any) -> None:
        if odometry := self._reader.odometry(message):
            self._add(odometry)
            self.odom_frame.odometry_frame = message.header.frame_id

    def _take_imu(self, message: Any) -> None:
        if gyro := self._reader.gyro(message):
            self._add(gyro)

    def _take_fix(self, message: Any) -> None:
        if fix := self._reader.fix(message):
            self._add(fix)

    def _take_detections(self, sensor: str, type_name: str, message: Any) -> None:
        for scan in self._reader.scans(sensor, type_name, message):
            self._add(scan)
