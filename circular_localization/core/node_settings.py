"""The parameters that concern frames, topics and the node's life, not the estimate."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from circular_localization.core.parameters import parameter


@dataclass(frozen=True)
class NodeSettings:
    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
    global_frame_id: str = parameter("map", "The frame of the landmarks and the pose.")
    odom_frame_id: str = parameter("odom", "The odometry's frame.")
    base_frame_id: str = parameter("base_link", "The robot's frame.")
    odom_topic: str = parameter("odom", "The odometry's topic, live or in a bag.")
    imu_topic: str = parameter("", "A sensor_msgs/Imu whose gyro is used; empty for none.")
    tf_broadcast: bool = parameter(True, "Send the map → odom transform.")
    transform_tolerance: float = parameter(
        0.1, "How far ahead the transform is stamped.", "s", (0.0, 60.0)
    )
    saved_pose_file: str = parameter("", "Where to save the pose and resume from; empty for never.")
    save_pose_rate: float = parameter(
        0.5, "How often the pose is saved; 0 or less for only on stopping.", "Hz", (-1.0, 10.0)
    )
    always_reset_initial_pose: bool = parameter(False, "Do not resume from the saved pose.")
    bond_heartbeat_period: float = parameter(
        0.25, "Of the bond with Nav2's lifecycle manager; 0 for no bond.", "s", (0.0, 60.0)
    )


# Declared by rclpy or bond for every node, so any parameter file may hold them.
_ROS_NAMES = re.compile(
    r"use_sim_time|start_type_description_service|qos_overrides\..*"
    r"|/?bond_disable_heartbeat_timeout"
)
_AMCL_NAMES = re.compile(
    r"alpha[1-5]|beam_skip_(distance|error_threshold|threshold)|do_beamskip|first_map_only_?"
    r"|freespace_downsampling|initial_pose\.z|lambda_short|(map|scan)_topic|max_beams"
    r"|laser_(likelihood_max_dist|max_range|min_range|model_type)|(max|min)_particles|pf_(err|z)"
    r"|recovery_alpha_(fast|slow)|resample_interval|robot_model_type|sigma_hit|update_min_[ad]"
    r"|z_(hit|max|rand|short)|random_seed|introspection_mode|allow_parameter_qos_overrides"
    r"|saved_pose_filepath|initialize_at_saved_pose|service_introspection_mode|autostart_node"
    r"|strict_param_loading|warn_on_missing_params"
    # Beluga's
    r"|autostart_delay|bond_timeout|d[12]|debug|execution_policy|map_path|minimum_likelihood"
    r"|initial_pose\.(roll|pitch|covariance_[a-z]+)|(initial_pose|point_cloud)_topic"
    r"|model_unknown_space|only_obstacle_boundaries|selective_resampling"
    r"|spatial_resolution_(x|y|theta)"
)


def is_foreign(name: str) -> bool:
    """Whether a parameter is ROS 2's own, or AMCL's alone."""
    return bool(_ROS_NAMES.fullmatch(name) or _AMCL_NAMES.fullmatch(name))


def amcl_defaults(values: Mapping[str, object]) -> dict[str, object]:
    """Those that differ from ours, if `values` were written for AMCL and so count on them."""
    return {"base_frame_id": "base_footprint"} if any(map(_AMCL_NAMES.fullmatch, values)) else {}


def without_foreign_names(values: Mapping[str, object]) -> tuple[dict[str, object], str | None]:
    """`values` less those of ROS 2 itself and of AMCL alone, and a note if there were AMCL's."""
    amcl = sorted(name for name in values if _AMCL_NAMES.fullmatch(name))
    ours = {name: value for name, value in values.items() if not is_foreign(name)}
    note = (
        f"ignoring parameters that only AMCL has: {', '.join(amcl)}. Here the odometry's noise is "
        "motion.*, the sensor is sensors.main.*, and the map is landmark_map"
    )
    return ours, note if amcl else None
