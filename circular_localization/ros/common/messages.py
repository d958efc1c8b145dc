"""Fills ROS 2 messages with the package's values.

Messages are filled in place, as building one costs more than a step of the filter.
"""

import math
from typing import Any

from circular_localization.core.estimate import Estimate, Velocity
from circular_localization.maths.se2 import Pose


def seconds_now(node: Any) -> float:
    return float(node.get_clock().now().nanoseconds / 1e9)


def set_stamp(stamp: Any, time: float) -> None:
    whole = math.floor(time)
    stamp.sec, stamp.nanosec = whole, min(round((time - whole) * 1e9), 999_999_999)


def set_pose(message: Any, pose: Pose) -> None:
    """Of a geometry_msgs/Pose."""
    _set_planar(message.position, message.orientation, pose)


def set_transform(message: Any, pose: Pose) -> None:
    """Of a geometry_msgs/Transform."""
    _set_planar(message.translation, message.rotation, pose)


def _set_planar(point: Any, quaternion: Any, pose: Pose) -> None:
    point.x, point.y = float(pose.x), float(pose.y)
    half = pose.yaw / 2 if math.isfinite(pose.yaw) else math.nan  # a played log may hold anything
    quaternion.z, quaternion.w = math.sin(half), math.cos(half)


def set_estimate(message: Any, estimate: Estimate) -> None:
    """Of a geometry_msgs/PoseWithCovariance."""
    set_pose(message.pose, estimate.pose)
    entries = message.covariance  # 36, over (x, y, z, roll, pitch, yaw)
    entries[0], entries[1], entries[5], entries[7], entries[11], entries[35] = estimate.covariance
    entries[6], entries[30], entries[31] = entries[1], entries[5], entries[11]


def set_twist(message: Any, velocity: Velocity) -> None:
    """Of a geometry_msgs/Twist."""
    message.linear.x, message.linear.y, message.angular.z = map(float, velocity)
