"""Decides which `initialpose` messages replace the estimate."""

import math
import time
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

from circular_localization.core.events import InitialPose
from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.core.outcomes import Finding, Level, Status
from circular_localization.detectors.frames import frame_name
from circular_localization.detectors.messages import MessageReader
from circular_localization.inputs.checks import is_nav2_default
from circular_localization.ros.common.inbox import ANY_PUBLISHER, RELIABLE, Inbox
from circular_localization.ros.common.messages import seconds_now
from circular_localization.tracking.localizer import Localizer

_ECHO = 0.5  # s within which the same message is the other subscription's copy
_REFUSAL_SHOWN = 10.0  # s


class InitialPoses:
    def __init__(
        self, node: Any, inbox: Inbox, reader: MessageReader, localizer: Localizer
    ) -> None:
        self._node, self._settings, self._reader = node, localizer.settings, reader
        self._localizer = localizer
        self._has_start = self._settings.set_initial_pose
        self.given = 0  # how many poses
        self._taken: deque[tuple[object, float]] = deque(maxlen=16)
        self._refusal = ("", -math.inf)
        # It is sent once: only a reliable subscription is sure to get it, but only a best-effort
        # one hears a best-effort publisher.
        for qos in (RELIABLE, ANY_PUBLISHER):
            inbox.subscribe(PoseWithCovarianceStamped, "initialpose", self._take_once, qos)

    def take(self, message: Any) -> None:
        flaw = _flaw(message, frame_name(self._settings.global_frame_id))
        if flaw or not (start := self._reader.initial_pose(message)):
            self._refusal = (f"Refused an initial pose: {flaw}.", time.monotonic())
            self._node.get_logger().warning(self._refusal[0], throttle_duration_sec=0.5)
        elif self._would_displace_a_fix(start):
            self._node.get_logger().info(
                "ignoring Nav2's default initial pose, as more is known already",
                throttle_duration_sec=10.0,
            )
        else:
            # As in AMCL, a stamp that the odometry cannot reach means now.
            now = seconds_now(self._node)
            if start.time is not None and not 0 <= now - start.time < self._settings.history:
                start = start._replace(time=now)
            self.start_from(start, "an initial pose")

    def start_from(self, start: InitialPose, source: str) -> None:
        x, y, yaw = start.pose
        self._node.get_logger().info(f"starting from {source}: x {x:.3f}, y {y:.3f}, yaw {yaw:.3f}")
        self._has_start = True
        self.given += 1
        self._localizer.add(start)

    def restart(self) -> None:
        self._has_start = self._settings.set_initial_pose

    def findings(self) -> list[Finding]:
        refusal, when = self._refusal
        is_recent = time.monotonic() - when < _REFUSAL_SHOWN
        return [Finding(Level.WARN, "bad_initial_pose", refusal)] if is_recent else []

    def _take_once(self, message: Any) -> None:
        now = time.monotonic()
        if not any(now - when < _ECHO and message == taken for taken, when in self._taken):
            self._taken.append((message, now))
            self.take(message)

    def _would_displace_a_fix(self, start: InitialPose) -> bool:
        """BasicNavigator sends the origin, with no stamp or covariance, if its user set no pose."""
        knows_better = self._has_start or self._localizer.status is not Status.WAITING
        return knows_better and is_nav2_default(start)


def _flaw(message: Any, map_frame: str) -> str | None:
    if frame_name(message.header.frame_id) not in ("", map_frame):
        return f"it is in the frame {message.header.frame_id[:100]!r}, and must be in {map_frame!r}"
    position, q = message.pose.pose.position, message.pose.pose.orientation
    covariance = message.pose.covariance.tolist()
    if not all(abs(each) <= FARTHEST_COORDINATE for each in (position.x, position.y, position.z)):
        return f"its position is not finite, or is beyond {FARTHEST_COORDINATE:g} m"
    if not 0.1 < math.hypot(q.x, q.y, q.z, q.w) < 10:
        return "its orientation is not a unit quaternion"
    if not all(map(math.isfinite, covariance)) or min(covariance[i] for i in (0, 7, 35)) < 0:
        return "its covariance is not finite, or has a negative variance"
    return None
