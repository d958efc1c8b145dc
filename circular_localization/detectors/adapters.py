"""An adapter for each detector's message type.

They only read fields, so they take rclpy's messages and rosbags' alike, and need no
detector's package.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.events import AnySighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors import beacons, classes, cloud_sightings
from circular_localization.detectors.context import Context, id_of
from circular_localization.detectors.frames import LevelFrame

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
LASER_SCAN = "sensor_msgs/msg/LaserScan"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
MRPT = "mrpt_msgs/msg/ObservationRangeBearing"
TF = "tf2_msgs/msg/TFMessage"
APRILTAG_ROS = "apriltag_msgs/msg/AprilTagDetectionArray"  # has no pose: its tags are on /tf
NOOPLOOP_PACKAGES = ("nlink_parser", "nlink_parser_ros2_interfaces")

Read = Callable[[Any, LevelFrame, Context], list[AnySighting]]

_FAMILY_TAG = re.compile(r"(?:tag)?[A-Za-z]*[0-9]+h[0-9]+:[0-9]+")
_NUMBERED_TAG = re.compile(r"(?:tag|apriltag|marker|aruco|aruco_marker|fiducial)_?([0-9]+)")


def _landmark_array(message: Any, frame: LevelFrame, _: Context) -> list[AnySighting]:
    return [frame.polar(id_of(seen.id), seen.range, seen.bearing) for seen in message.landmarks]


def _mrpt(message: Any, frame: LevelFrame, _: Context) -> list[AnySighting]:
    return [
        frame.polar(id_of(seen.id), seen.range, seen.yaw, seen.pitch)
        for seen in message.sensed_data
    ]


def _tags(poses_in: Callable[[Any], Iterable[tuple[str | None, Any]]]) -> Read:
    """An adapter, from what lists the id and the geometry_msgs/Pose of each tag in a message."""
    return lambda message, frame, context: [
        context.tag(frame, name, pose.position, pose.orientation)
        for name, pose in poses_in(message)
    ]


@_tags
def _isaac(message: Any) -> Iterable[tuple[str | None, Any]]:
    return ((id_of(tag.id), tag.pose.pose.pose) for tag in message.detections)


@_tags
def _aruco_opencv(message: Any) -> Iterable[tuple[str | None, Any]]:
    markers = [(id_of(seen.marker_id), seen.pose) for seen in message.markers]
    return markers + [(seen.board_name, seen.pose) for seen in message.boards]


@_tags
def _ros2_aruco(message: Any) -> Iterable[tuple[str | None, Any]]:
    ids, poses = message.marker_ids, message.poses
    if len(ids) != len(poses):
        raise InputError(f"a message has {len(ids)} marker_ids but {len(poses)} poses")
    return zip(map(id_of, ids), poses, strict=True)


@_tags
def _aruco_ros(message: Any) -> Iterable[tuple[str | None, Any]]:
    return ((id_of(seen.id), seen.pose.pose) for seen in message.markers)


def _cartographer(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    entries = message.landmarks if hasattr(message, "landmarks") else message.landmark
    return [
        context.tag(frame, entry.id or None, pose.position, pose.orientation)
        if entry.rotation_weight > 0
        else frame.point(entry.id or None, pose.position)
        for entry in entries
        for pose in [entry.tracking_from_landmark_transform]
    ]


@_tags
def _pose_array(message: Any) -> Iterable[tuple[str | None, Any]]:
    return ((None, pose) for pose in message.poses)


class Adapter(NamedTuple):
    read: Read
    is_camera: bool = False  # its frame is optical, whatever it is called


# Each of these gives a range and a bearing.
ADAPTERS = {
    POINT_CLOUD: Adapter(cloud_sightings.cloud),
    "landmark_msgs/msg/LandmarkArray": Adapter(_landmark_array),
    MRPT: Adapter(_mrpt),
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": Adapter(_isaac, is_camera=True),
    "aruco_opencv_msgs/msg/ArucoDetection": Adapter(_aruco_opencv, is_camera=True),
    "ros2_aruco_interfaces/msg/ArucoMarkers": Adapter(_ros2_aruco, is_camera=True),
    "aruco_msgs/msg/MarkerArray": Adapter(_aruco_ros, is_camera=True),
    "vision_msgs/msg/Detection3DArray": Adapter(classes.vision),
    "cartographer_ros_msgs/msg/LandmarkList": Adapter(_cartographer),
    POSE_ARRAY: Adapter(_pose_array),
}
CONES = "eufs_msgs/msg/ConeArrayWithCovariance"
BEACONS = {
    "mrpt_msgs/msg/ObservationRangeBeacon": Adapter(beacons.mrpt),
    "mrs_msgs/msg/RangeWithCovarianceArrayStamped": Adapter(beacons.mrs),
    "marvelmind_ros2_msgs/msg/BeaconDistance": Adapter(beacons.marvelmind),
    **{
        f"{package}/msg/Linktrack{name}": Adapter(read)
        for package in NOOPLOOP_PACKAGES
        for name, read in (
            ("Nodeframe2", beacons.nooploop_nodes),
            ("Nodeframe3", beacons.nooploop_nodes),
            ("Tagframe0", beacons.nooploop_tag),
        )
    },
}
EVERY_ADAPTER = ADAPTERS | {CONES: Adapter(classes.cones)} | BEACONS
DETECTOR_TYPES = (*EVERY_ADAPTER, LASER_SCAN, APRILTAG_ROS, TF)


def detector_type(name: str) -> str:
    """The full name of a detector's type, given as `package/Type` or `package/msg/Type`."""
    package, _, rest = name.partition("/")
    full = f"{package}/msg/{rest.removeprefix('msg/')}"
    if full not in DETECTOR_TYPES:
        raise InputError(
            f"{name[:200]!r} is not a detector's message type; these are: "
            + ", ".join(DETECTOR_TYPES)
        )
    return full


def tags_in(
    message: Any, landmarks: LandmarkMap | None, ids: Mapping[str, str] | None = None
) -> Iterable[tuple[str, Any]]:
    """The id and TransformStamped of each tag in a TFMessage. `ids` are those of named frames."""
    for stamped in message.transforms:
        name = stamped.child_frame_id.rpartition("/")[2]
        if _FAMILY_TAG.fullmatch(name) or (landmarks and landmarks.find(name) is not None):
            yield name, stamped
        elif ids and stamped.child_frame_id in ids:
            yield ids[stamped.child_frame_id], stamped
        elif numbered := _NUMBERED_TAG.fullmatch(name):
            yield numbered[1], stamped
