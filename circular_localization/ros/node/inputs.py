"""Feeds the node's topics to the localizer."""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from circular_localization.core.outcomes import Finding, Level
from circular_localization.detectors.messages import MessageReader
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.graph import explain_silence, resolved
from circular_localization.ros.common.inbox import STATIC_TF, Inbox
from circular_localization.ros.node.detectors import Detectors
from circular_localization.ros.node.initial_poses import InitialPoses
from circular_localization.ros.node.odom_frame import OdomFrame
from circular_localization.tracking.localizer import Localizer


class Inputs:
    def __init__(self, node: Any, localizer: Localizer) -> None:
        self._node, self._localizer, settings = node, localizer, localizer.settings
        self._odom_topic = settings.odom_topic
        resolved(node, self._odom_topic, "odom_topic")
        self._reader = reader = MessageReader(settings, localizer.landmarks)
        self.inbox = Inbox(node)
        self.odom_frame = OdomFrame(self.inbox, localizer, reader.frames)
        # The inbox is read in this order: mounts, the start, motion, and what lies along it.
        if HAS_TF:
            from tf2_msgs.msg import TFMessage

            self.inbox.subscribe(TFMessage, "/tf_static", reader.add_static_transforms, STATIC_TF)
        self.initial_poses = InitialPoses(node, self.inbox, reader, localizer)
        self.inbox.subscribe(Odometry, self._odom_topic, self._take_odometry)
        self.inbox.subscribe(PoseWithCovarianceStamped, "pose_fix", self._take_fix)
        self.detectors = Detectors(node, self.inbox, settings, self._take_detections)

    def restart(self) -> None:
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
        return findings + self.detectors.findings() + self.odom_frame.findings()

    def _take_odometry(self, message: Any) -> None:
        self._localizer.add(self._reader.odometry(message))
        self.odom_frame.odometry_frame = message.header.frame_id

    def _take_fix(self, message: Any) -> None:
        if fix := self._reader.fix(message):
            self._localizer.add(fix)

    def _take_detections(self, sensor: str, type_name: str, message: Any) -> None:
        for scan in self._reader.scans(sensor, type_name, message):
            self._localizer.add(scan)
