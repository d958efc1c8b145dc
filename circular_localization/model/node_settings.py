"""The parameters that concern frames, topics and the node's life, not the estimate."""

from dataclasses import dataclass

from circular_localization.model.parameters import parameter


@dataclass(frozen=True)
class NodeSettings:
    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
    global_frame_id: str = parameter("map", "The frame of the landmarks and the pose.")
    odom_frame_id: str = parameter("odom", "The odometry's frame.")
    base_frame_id: str = parameter("base_link", "The robot's frame.")
    tf_broadcast: bool = parameter(True, "Send the map → odom transform.")
    transform_tolerance: float = parameter(
        0.1, "How far ahead the transform is stamped.", "s", (0.0, 60.0)
    )
