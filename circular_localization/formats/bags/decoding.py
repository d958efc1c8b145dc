"""Deserializes a bag's messages, also where the bag holds no definitions."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from circular_localization.detectors.adapters import NOOPLOOP_PACKAGES
from circular_localization.formats.bags.storage import Topic

_LONGEST_DEFINITION = 100_000  # characters
_HEADER = "std_msgs/Header header"
_POSE = "geometry_msgs/Pose"
_COLOURS = ("blue", "yellow", "orange", "big_orange", "unknown_color")
_RADIO = "uint8 role, uint8 id, uint32 local_time, uint32 system_time, float32 voltage"
_FIX = "float32[3] pos_3d, float32[3] eop_3d, float32[3] vel_3d"
_ATTITUDE = (
    "float32[3] angle_3d, float32[4] quaternion, float32[3] imu_gyro_3d, float32[3] imu_acc_3d"
)
_NOOPLOOP = {
    "LinktrackNode2": "uint8 role, uint8 id, float32 dis, float32 fp_rssi, float32 rx_rssi",
    "LinktrackNodeframe2": f"{_RADIO}, {_FIX}, {_ATTITUDE}, LinktrackNode2[] nodes",
    "LinktrackNodeframe3": f"{_RADIO}, LinktrackNode2[] nodes",
    "LinktrackTagframe0": f"{_RADIO}, {_FIX}, float32[8] dis_arr, {_ATTITUDE}",
}

# The field layout of each detector's messages, as its package publishes them.
LAYOUTS = {
    "landmark_msgs/Landmark": (
        "int32 id, int32 hamming, float32 goodness, float32 decision_margin, float32 range, "
        "float32 bearing"
    ),
    "landmark_msgs/LandmarkArray": f"{_HEADER}, Landmark[] landmarks",
    "mrpt_msgs/SingleRangeBearingObservation": (
        "float64 range, float64 yaw, float64 pitch, int32 id"
    ),
    "mrpt_msgs/ObservationRangeBearing": (
        f"{_HEADER}, {_POSE} sensor_pose_on_robot, float64 min_sensor_distance, "
        "float64 max_sensor_distance, float64 sensor_std_range, float64 sensor_std_yaw, "
        "float64 sensor_std_pitch, SingleRangeBearingObservation[] sensed_data"
    ),
    "apriltag_msgs/Point": "float64 x, float64 y",
    "apriltag_msgs/AprilTagDetection": (
        "string family, int32 id, int32 hamming, float32 goodness, float32 decision_margin, "
        "Point centre, Point[4] corners, float64[9] homography"
    ),
    "apriltag_msgs/AprilTagDetectionArray": f"{_HEADER}, AprilTagDetection[] detections",
    "isaac_ros_apriltag_interfaces/AprilTagDetection": (
        "string family, int32 id, geometry_msgs/Point center, geometry_msgs/Point[4] corners, "
        f"{_POSE}WithCovarianceStamped pose"
    ),
    "isaac_ros_apriltag_interfaces/AprilTagDetectionArray": (
        f"{_HEADER}, AprilTagDetection[] detections"
    ),
    "aruco_opencv_msgs/MarkerPose": f"uint16 marker_id, {_POSE} pose",
    "aruco_opencv_msgs/BoardPose": f"string board_name, {_POSE} pose",
    "aruco_opencv_msgs/ArucoDetection": f"{_HEADER}, MarkerPose[] markers, BoardPose[] boards",
    "ros2_aruco_interfaces/ArucoMarkers": f"{_HEADER}, int64[] marker_ids, {_POSE}[] poses",
    "aruco_msgs/Marker": f"{_HEADER}, uint32 id, {_POSE}WithCovariance pose, float64 confidence",
    "aruco_msgs/MarkerArray": f"{_HEADER}, Marker[] markers",
    "vision_msgs/ObjectHypothesis": "string class_id, float64 score",
    "vision_msgs/ObjectHypothesisWithPose": (
        f"ObjectHypothesis hypothesis, {_POSE}WithCovariance pose"
    ),
    "vision_msgs/BoundingBox3D": f"{_POSE} center, geometry_msgs/Vector3 size",
    "vision_msgs/Detection3D": (
        f"{_HEADER}, ObjectHypothesisWithPose[] results, BoundingBox3D bbox, string id"
    ),
    "vision_msgs/Detection3DArray": f"{_HEADER}, Detection3D[] detections",
    "cartographer_ros_msgs/LandmarkEntry": (
        f"string id, {_POSE} tracking_from_landmark_transform, float64 translation_weight, "
        "float64 rotation_weight"
    ),
    "cartographer_ros_msgs/LandmarkList": f"{_HEADER}, LandmarkEntry[] landmarks",
    "eufs_msgs/ConeWithCovariance": "geometry_msgs/Point point, float64[4] covariance",
    "eufs_msgs/ConeArrayWithCovariance": ", ".join(
        [_HEADER, *(f"ConeWithCovariance[] {colour}_cones" for colour in _COLOURS)]
    ),
    "mrpt_msgs/SingleRangeBeaconObservation": "float64 range, int32 id",
    "mrpt_msgs/ObservationRangeBeacon": (
        f"{_HEADER}, {_POSE} sensor_pose_on_robot, float64 min_sensor_distance, "
        "float64 max_sensor_distance, float64 sensor_std_range, "
        "SingleRangeBeaconObservation[] sensed_data"
    ),
    "mrs_msgs/RangeWithCovarianceIdentified": (
        "uint64 id, sensor_msgs/Range range, float64 variance, float64 power_a, float64 power_b"
    ),
    "mrs_msgs/RangeWithCovarianceArrayStamped": (
        f"{_HEADER}, RangeWithCovarianceIdentified[] ranges"
    ),
    "marvelmind_ros2_msgs/BeaconDistance": (
        "uint8 address_hedge, uint8 address_beacon, float64 distance_m"
    ),
    **{f"{p}/{name}": fields for p in NOOPLOOP_PACKAGES for name, fields in _NOOPLOOP.items()},
}


@cache
def known_types() -> Typestore:
    """ROS 2's common messages, which no distro has changed, and the detectors'."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    types: dict[str, Any] = {}
    for name, fields in LAYOUTS.items():
        types |= get_types_from_msg(fields.replace(", ", "\n"), name.replace("/", "/msg/"))
    store.register(types)
    return store


def decoder(topic: Topic) -> Callable[[bytes], Any]:
    """Gives None for bytes that are not a message of the topic's type."""
    if topic.is_ros1:  # its header has a field more, so none of the known types fits
        store = _own_types(topic)
        return partial(_decode, (store or known_types()).deserialize_ros1, topic.type)
    is_a_detectors = topic.type.replace("/msg/", "/") in LAYOUTS
    store = _own_types(topic) if is_a_detectors else None
    return partial(_decode, (store or known_types()).deserialize_cdr, topic.type)


@lru_cache(maxsize=64)
def _own_types(topic: Topic) -> Typestore | None:
    """From the bag's definition, unless that is missing, IDL or incomplete."""
    if 0 < len(topic.definition) < _LONGEST_DEFINITION:
        with suppress(Exception):
            store = get_typestore(Stores.EMPTY)
            store.register(get_types_from_msg(topic.definition, topic.type))
            store.get_msgdef(topic.type)
            return store
    return None


def _decode(deserialize: Callable[[bytes, str], Any], type_name: str, data: bytes) -> Any:
    try:
        return deserialize(data, type_name)
    except Exception:  # rosbags' generated code raises many kinds
        return None
