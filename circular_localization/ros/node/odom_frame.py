"""Knows odom → base, which map → odom must undo.

Listeners chain our transform with the one on /tf, so that one counts. It can differ from the
odometry message's pose, as when robot_localization sends it. The message's pose is second best.
"""

import math
from collections import deque
from typing import Any

from rclpy.serialization import deserialize_message

from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.core.outcomes import Finding, Level
from circular_localization.detectors.frames import StaticFrames, Transform, frame_name
from circular_localization.detectors.messages import stamp_of
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.node.second_localizer import SecondLocalizer
from circular_localization.tracking.localizer import Localizer

_MOST_CANDIDATES = 16  # messages of /tf that are decoded for one output


class OdomFrame:
    def __init__(self, inbox: Inbox, localizer: Localizer, frames: StaticFrames) -> None:
        self._localizer, self._frames = localizer, frames
        settings = localizer.settings
        self._odom = frame_name(settings.odom_frame_id)
        self._base = frame_name(settings.base_frame_id)
        self._timeout = settings.odometry.timeout
        self._mark = self._odom.encode() + b"\0"  # as CDR holds the name
        self.second_localizer = SecondLocalizer(frame_name(settings.global_frame_id), self._odom)
        self._candidates: deque[bytes] = deque(maxlen=_MOST_CANDIDATES)
        self._latest: tuple[float, Pose] | None = None
        self._problem: str | None = None
        self._inbox, self._message_type = inbox, None
        self.odometry_frame = ""  # of the last odometry message
        self.listen()

    def listen(self) -> None:
        """Subscribes to /tf, from when the node first has to send on it."""
        if self._is_needed and self._message_type is None:
            from tf2_msgs.msg import TFMessage

            self._message_type = TFMessage
            self._inbox.subscribe(TFMessage, "/tf", self._sift, raw=True)

    @property
    def _is_needed(self) -> bool:
        return HAS_TF and self._localizer.settings.tf_broadcast

    def restart(self) -> None:
        self._latest = None

    def base_pose_at(self, now: float) -> Pose:
        self._decode(now)
        self._problem = None
        if self._latest and now - self._latest[0] <= self._timeout:
            time, pose = self._latest
            return pose.compose(
                se2.exp(*(v * (now - time) for v in self._localizer.velocity_at(now)))
            )
        reported = self._localizer.odometry_pose_at(now)
        if reported is None and self._latest:
            return self._latest[1]
        if reported is None:
            self._problem = "the odometry has no pose. Have the robot's driver send that transform"
        elif frame_name(self.odometry_frame) not in ("", self._odom):
            self._problem = f"the odometry is in {self.odometry_frame[:100]!r}. Check odom_frame_id"
        return reported or Pose()

    def findings(self) -> list[Finding]:
        findings = self.second_localizer.findings()
        if not (self._is_needed and self._problem):
            return findings if self._is_needed else []
        problem = f"/tf does not join {self._odom!r} to {self._base!r}, and {self._problem}"
        return [*findings, Finding(Level.WARN, "missing_odom_frame", problem)]

    def _sift(self, serialized: bytes) -> None:
        """A busy /tf is cheap to search, and costly to decode."""
        if self._mark in serialized and not self.second_localizer.heard(serialized):
            self._candidates.append(serialized)

    def _decode(self, now: float) -> None:
        while self._candidates:
            message = deserialize_message(self._candidates.pop(), self._message_type)
            for stamped in message.transforms:
                time = stamp_of(stamped.header) - self._localizer.health.clocks.odometry_shift
                if abs(now - time) <= self._timeout and (pose := self._base_pose(stamped)):
                    self._latest = (time, pose)
                    self._candidates.clear()

    def _base_pose(self, stamped: Any) -> Pose | None:
        if frame_name(stamped.header.frame_id) != self._odom:
            return None
        child = Transform.from_message(stamped.transform.translation, stamped.transform.rotation)
        if child is None or math.hypot(*child.origin) > FARTHEST_COORDINATE:
            return None
        if (name := frame_name(stamped.child_frame_id)) == self._base:
            return child.on_floor
        base = self._frames.lookup(name, self._base)
        return base and child.compose(base).on_floor
