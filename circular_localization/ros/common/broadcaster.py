"""Sends one planar transform on /tf, where tf2_ros is installed."""

from importlib.util import find_spec
from typing import Any

from geometry_msgs.msg import TransformStamped

from circular_localization.detectors.frames import frame_name
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import set_stamp, set_transform

HAS_TF = find_spec("tf2_ros") is not None
NO_TF = "tf2_ros is not installed: no transform is sent, and mounts come from the parameters"


class Broadcaster:
    """Does nothing without tf2_ros."""

    def __init__(self, node: Any, parent: str, child: str) -> None:
        self._message = TransformStamped(child_frame_id=frame_name(child))
        self._message.header.frame_id = frame_name(parent)
        self._sender = None
        if HAS_TF:
            from tf2_ros import TransformBroadcaster

            self._sender = TransformBroadcaster(node)

    @property
    def stamp(self) -> Any:
        """That of the last transform."""
        return self._message.header.stamp

    def send(self, time: float, pose: Pose) -> None:
        if self._sender is not None:
            set_stamp(self._message.header.stamp, time)
            set_transform(self._message.transform, pose)
            self._sender.sendTransform(self._message)


class StaticBroadcaster:
    """Needs tf2_ros."""

    def __init__(self, node: Any, parent: str) -> None:
        from tf2_ros import StaticTransformBroadcaster

        self._sender, self._parent = StaticTransformBroadcaster(node), parent
        self._messages: list[Any] = []

    def add(self, child: str, pose: Pose, height: float = 0.0) -> None:
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id, message.transform.translation.z = self._parent, height
        set_transform(message.transform, pose)
        self._messages.append(message)
        self._sender.sendTransform(self._messages)
