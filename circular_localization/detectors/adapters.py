"""An adapter for each detector's message type.

They only read fields, so they take rclpy's messages and rosbags' alike, and need no
detector's package.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors.frames import LevelFrame
from circular_localization.detectors.point_clouds import read_fields

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
MRPT = "mrpt_msgs/msg/ObservationRangeBearing"
TF = "tf2_msgs/msg/TFMessage"
APRILTAG_ROS = "apriltag_msgs/msg/AprilTagDetectionArray"  # has no pose: its tags are on /tf

_FAMILY_TAG = re.compile(r"(?:tag)?[A-Za-z]*[0-9]+h[0-9]+:[0-9]+")
_NUMBERED_TAG = re.compile(r"(?:tag|apriltag|marker|aruco|aruco_marker|fiducial)_?([0-9]+)")


class _Point(NamedTuple):
    x: float
    y: float
    z: float


def _id(number: float) -> str | None:
    """A negative number, or NaN, is a detector's way to say that it does not know."""
    if not number >= 0:
        return None
    return str(int(number)) if number % 1 == 0 else str(number)


def _id_at(index: float, landmarks: LandmarkMap | None) -> str | None:
    if not index >= 0:
        return None
    if landmarks and index < len(landmarks) and index % 1 == 0:
        return landmarks.ids[int(index)]
    return f"index {_id(index)}"  # in no map, so it is counted and named as unknown


def _point_cloud(message: Any, frame: LevelFrame, landmarks: LandmarkMap | None) -> list[Sighting]:
    fields = read_fields(message)
    if not fields:
        return []
    count = message.height * message.width
    if "index" in fields:
        ids = [_id_at(index, landmarks) for index in fields["index"]]
    else:
        ids = [_id(number) for number in fields.get("id", [-1] * count)]
    if "range" in fields and "bearing" in fields:
        return list(map(frame.polar, ids, fields["range"], fields["bearing"]))
    points = map(_Point, fields["x"], fields["y"], fields.get("z", [0.0] * count))
    return list(map(frame.point, ids, points))


def _landmark_array(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    return [frame.polar(_id(seen.id), seen.range, seen.bearing) for seen in message.landmarks]


def _mrpt(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    return [
        frame.polar(_id(seen.id), seen.range, seen.yaw, seen.pitch) for seen in message.sensed_data
    ]


def _isaac(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    return [frame.point(_id(tag.id), tag.pose.pose.pose.position) for tag in message.detections]


def _aruco_opencv(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    markers = [frame.point(_id(seen.marker_id), seen.pose.position) for seen in message.markers]
    return markers + [frame.point(seen.board_name, seen.pose.position) for seen in message.boards]


def _ros2_aruco(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    ids, poses = message.marker_ids, message.poses
    if len(ids) != len(poses):
        raise InputError(f"a message has {len(ids)} marker_ids but {len(poses)} poses")
    return [frame.point(_id(n), pose.position) for n, pose in zip(ids, poses, strict=True)]


def _aruco_ros(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    return [frame.point(_id(seen.id), seen.pose.pose.position) for seen in message.markers]


def _vision(message: Any, frame: LevelFrame, landmarks: LandmarkMap | None) -> list[Sighting]:
    sightings = []
    for detection in message.detections:
        name, point = "", detection.bbox.center.position
        if detection.results:
            best = max(detection.results, key=lambda result: result.hypothesis.score)
            name, position = best.hypothesis.class_id, best.pose.pose.position
            if position.x or position.y or position.z:  # many detectors fill only the box
                point = position
        # A class such as "cone" says what a landmark is, not which one.
        is_id = any(map(str.isdigit, name)) or (landmarks and landmarks.find(name) is not None)
        sightings.append(frame.point(name if is_id and name != "-1" else None, point))
    return sightings


def _cartographer(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    entries = message.landmarks if hasattr(message, "landmarks") else message.landmark
    return [
        frame.point(entry.id or None, entry.tracking_from_landmark_transform.position)
        for entry in entries
    ]


def _pose_array(message: Any, frame: LevelFrame, _: object) -> list[Sighting]:
    return [frame.point(None, pose.position) for pose in message.poses]


class Adapter(NamedTuple):
    read: Callable[[Any, LevelFrame, LandmarkMap | None], list[Sighting]]
    is_camera: bool = False  # its frame is optical, whatever it is called


ADAPTERS = {
    POINT_CLOUD: Adapter(_point_cloud),
    "landmark_msgs/msg/LandmarkArray": Adapter(_landmark_array),
    MRPT: Adapter(_mrpt),
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": Adapter(_isaac, is_camera=True),
    "aruco_opencv_msgs/msg/ArucoDetection": Adapter(_aruco_opencv, is_camera=True),
    "ros2_aruco_interfaces/msg/ArucoMarkers": Adapter(_ros2_aruco, is_camera=True),
    "aruco_msgs/msg/MarkerArray": Adapter(_aruco_ros, is_camera=True),
    "vision_msgs/msg/Detection3DArray": Adapter(_vision),
    "cartographer_ros_msgs/msg/LandmarkList": Adapter(_cartographer),
    POSE_ARRAY: Adapter(_pose_array),
}
DETECTOR_TYPES = (*ADAPTERS, APRILTAG_ROS, TF)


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
