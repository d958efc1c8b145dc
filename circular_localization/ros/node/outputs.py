"""Publishes the estimate. A topic that nobody hears, now or later, is not filled."""

import math
from array import array
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float32, String

from circular_localization.core.estimate import Estimate
from circular_localization.core.outcomes import Reason, Trust
from circular_localization.core.settings import Settings
from circular_localization.detectors.frames import frame_name
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import Broadcaster
from circular_localization.ros.common.inbox import LATCHED
from circular_localization.ros.common.messages import set_estimate, set_stamp, set_twist
from circular_localization.tracking.localizer import Localizer

_DEPTH = 10
_LATCH_PERIOD = 1.0  # s; how stale amcl_pose may be for its first subscriber
_DELIVERY = 0.5  # s; the longest wait for a subscriber that has stalled
_LARGEST_FLOAT32 = 3.4e38


class Outputs:
    def __init__(self, node: Any, localizer: Localizer, on_sent: Callable[[Any], None]) -> None:
        """`on_sent` is given the stamp of each transform."""
        self._node, self._localizer, settings = node, localizer, localizer.settings
        self._on_sent = on_sent
        self._pose_publisher = node.create_publisher(PoseWithCovarianceStamped, "pose", LATCHED)
        self._amcl_publisher = node.create_publisher(
            PoseWithCovarianceStamped, "amcl_pose", LATCHED
        )
        self._odometry_publisher = node.create_publisher(Odometry, "odometry/global", _DEPTH)
        self._phases_publisher = node.create_publisher(JointState, "grid_phases", _DEPTH)
        self._trusted_publisher = node.create_publisher(Bool, "~/trusted", _DEPTH)
        self._bound_publisher = node.create_publisher(Float32, "~/error_bound", _DEPTH)
        self._reason_publisher = node.create_publisher(String, "~/trust_reason", LATCHED)
        self._reason: str | None = None
        self._trusted, self._bound = Bool(), Float32()
        self._pose = PoseWithCovarianceStamped()
        header = self._pose.header
        header.frame_id = frame_name(settings.global_frame_id)
        # The messages share their header and pose, which are then filled once.
        self._odometry = Odometry(
            header=header, child_frame_id=frame_name(settings.base_frame_id), pose=self._pose.pose
        )
        self._phases = JointState(header=header)
        _set_twist_variances(self._odometry.twist.covariance, settings)
        self._latched = -math.inf
        self._map_to_odom: Pose | None = None
        self._broadcaster: Broadcaster | None = None
        self.prepare_transform()

    def prepare_transform(self) -> None:
        """Advertises /tf, from when the node first has to send on it."""
        settings = self._localizer.settings
        if settings.tf_broadcast and self._broadcaster is None:
            frames = settings.global_frame_id, settings.odom_frame_id
            self._broadcaster = Broadcaster(self._node, *frames)

    def restart(self) -> None:
        self._map_to_odom, self._latched = None, -math.inf

    def publish(self, now: float, estimate: Estimate) -> None:
        set_stamp(self._pose.header.stamp, now)
        set_estimate(self._pose.pose, estimate)
        self._pose_publisher.publish(self._pose)
        if self._amcl_publisher.get_subscription_count() or now - self._latched >= _LATCH_PERIOD:
            self._amcl_publisher.publish(self._pose)
            self._latched = now
        if self._odometry_publisher.get_subscription_count():
            set_twist(self._odometry.twist.twist, self._localizer.velocity_at(now))
            self._odometry_publisher.publish(self._odometry)
        if self._phases_publisher.get_subscription_count():
            phases = self._localizer.grid_phases_at(now)
            if not self._phases.name:
                self._phases.name = [axis.name for axis in phases]
            self._phases.position = array("d", [axis.phase for axis in phases])
            self._phases.velocity = array("d", [axis.rate for axis in phases])
            self._phases.effort = array("d", [axis.concentration for axis in phases])
            self._phases_publisher.publish(self._phases)

    def publish_trust(self, trust: Trust, reason: Reason | None) -> None:
        if (words := f"{reason.key}: {reason.sentence}" if reason else "") != self._reason:
            self._reason = words
            self._reason_publisher.publish(String(data=words))
        if self._trusted_publisher.get_subscription_count():
            self._trusted.data = bool(trust.trusted)
            self._trusted_publisher.publish(self._trusted)
        if self._bound_publisher.get_subscription_count():
            bound = float(trust.error_bound)
            self._bound.data = bound if bound < _LARGEST_FLOAT32 else math.inf
            self._bound_publisher.publish(self._bound)

    def deliver_trust(self) -> None:
        """Waits until subscribers have the last flag, which would be lost with its publisher."""
        self._trusted_publisher.wait_for_all_acked(Duration(seconds=_DELIVERY))

    def publish_transform(self, now: float, estimate: Estimate, base_in_odom: Pose) -> None:
        map_to_odom = estimate.pose.compose(base_in_odom.inverse())
        if math.isfinite(sum(map_to_odom)):
            self._map_to_odom = map_to_odom
        self.repeat_transform(now)

    def repeat_transform(self, now: float) -> None:
        settings = self._localizer.settings
        if settings.tf_broadcast and self._broadcaster and self._map_to_odom:
            self._broadcaster.send(now + settings.transform_tolerance, self._map_to_odom)
            self._on_sent(self._broadcaster.stamp)


def _set_twist_variances(entries: Any, settings: Settings) -> None:
    """Of the mean velocity over one period. Zeros would tell a consumer that it is exact."""
    motion = settings.motion
    entries[0] = motion.forward_noise**2 * settings.rate
    entries[7] = motion.lateral_noise**2 * settings.rate
    entries[35] = motion.turn_noise**2 * settings.rate
