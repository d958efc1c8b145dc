"""Builds each detector's message of one scene, as rosbags' types."""

import math

import numpy as np
from rosbags.interfaces import Nodetype
from scipy.spatial.transform import Rotation

from circular_localization.detectors import adapters
from circular_localization.formats.bags.decoding import known_types

OPTICAL = Rotation.from_euler("xyz", [-math.pi / 2, 0, -math.pi / 2])


def message(type_name, **fields):
    """A dict stands for a nested message, and fields left out are zero."""
    store = known_types()
    described = store.fielddefs[type_name][1]
    assert fields.keys() <= {name for name, _ in described}, (type_name, fields)
    return store.types[type_name](**{n: _value(*kind, fields.get(n)) for n, kind in described})


def _value(node, details, given):
    if node == Nodetype.NAME:
        return message(details, **(given or {}))
    if node == Nodetype.BASE:
        return given if given is not None else "" if details[0] == "string" else 0
    (item_node, item), length = details
    items = given if given is not None else [None] * length
    values = [_value(item_node, item, each) for each in items]
    return values if item_node == Nodetype.NAME else np.array(values, item[0])


def header(time, frame):
    seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
    return {"stamp": {"sec": seconds, "nanosec": nanoseconds}, "frame_id": frame}


def xyz(point):
    return dict(zip("xyz", map(float, point), strict=True))


def xyzw(rotation):
    return dict(zip("xyzw", rotation.as_quat().tolist(), strict=True))


def pose(point, rotation=None):
    return {
        "position": xyz(point),
        "orientation": {"w": 1.0} if rotation is None else xyzw(rotation),
    }


def transforms(*links, time=0.0):
    """Each link is a parent, a child, a translation and a Rotation."""
    stamped = [
        {
            "header": header(time, parent),
            "child_frame_id": child,
            "transform": {"translation": xyz(point), "rotation": xyzw(rotation)},
        }
        for parent, child, point, rotation in links
    ]
    return message(adapters.TF, transforms=stamped)


def odometry(time, x=0.0, y=0.0, yaw=0.0, v=0.0, omega=0.0, child="base_link"):
    return message(
        "nav_msgs/msg/Odometry",
        header=header(time, "odom"),
        child_frame_id=child,
        pose={"pose": pose((x, y, 0), Rotation.from_euler("z", yaw))},
        twist={"twist": {"linear": {"x": v}, "angular": {"z": omega}}},
    )


def stamped_pose(time, x, y, yaw, variances, frame="map"):
    covariance = np.diag([variances[0], variances[1], 0, 0, 0, variances[2]]).ravel()
    return message(
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        header=header(time, frame),
        pose={"pose": pose((x, y, 0), Rotation.from_euler("z", yaw)), "covariance": covariance},
    )


def cloud(points, time=1.0, frame="", **changes):
    """Of a NumPy array with named fields."""
    datatypes = ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8")
    fields = [
        {"name": name, "offset": offset, "datatype": datatypes.index(kind.str[1:]) + 1, "count": 1}
        for name, (kind, offset) in points.dtype.fields.items()
    ]
    layout = {
        "height": 1,
        "width": len(points),
        "fields": fields,
        "point_step": points.itemsize,
        "row_step": points.nbytes,
        "data": list(points.tobytes()),
    }
    return message(adapters.POINT_CLOUD, header=header(time, frame), **layout | changes)


def detection(type_name, seen, time=1.0, frame="camera"):
    """`seen` maps a whole-number id to a point in `frame`."""
    head = header(time, frame)
    if type_name == adapters.POINT_CLOUD:
        rows = [(*point, number) for number, point in seen.items()]
        kinds = [("x", "f8"), ("y", "f8"), ("z", "f8"), ("id", "i4")]
        return cloud(np.array(rows, kinds), time, frame)
    if type_name == adapters.TF:
        links = [(frame, f"tag36h11:{n}", point, OPTICAL) for n, point in seen.items()]
        return transforms(*links, time=time)
    package = type_name.partition("/")[0]
    if package == "ros2_aruco_interfaces":
        poses = [pose(point) for point in seen.values()]
        return message(type_name, header=head, marker_ids=list(seen), poses=poses)
    field, entry = _ENTRIES[package]
    return message(type_name, header=head, **{field: [entry(*item) for item in seen.items()]})


def _flat(number, point):
    return {"id": number, "range": math.hypot(*point[:2]), "bearing": math.atan2(*point[1::-1])}


def _spherical(number, point):
    flat = _flat(number, point)
    pitch = math.atan2(-point[2], flat["range"])
    return {"id": number, "range": math.hypot(*point), "yaw": flat["bearing"], "pitch": pitch}


def _classified(number, point):
    best = {"hypothesis": {"class_id": str(number), "score": 0.9}, "pose": {"pose": pose(point)}}
    return {"id": "track 99", "results": [{"hypothesis": {"class_id": "98", "score": 0.1}}, best]}


_ENTRIES = {
    "landmark_msgs": ("landmarks", _flat),
    "mrpt_msgs": ("sensed_data", _spherical),
    "apriltag_msgs": ("detections", lambda n, _: {"id": n}),
    "isaac_ros_apriltag_interfaces": (
        "detections",
        lambda n, point: {"id": n, "pose": {"pose": {"pose": pose(point)}}},
    ),
    "aruco_opencv_msgs": ("markers", lambda n, point: {"marker_id": n, "pose": pose(point)}),
    "aruco_msgs": ("markers", lambda n, point: {"id": n, "pose": {"pose": pose(point)}}),
    "vision_msgs": ("detections", _classified),
    "cartographer_ros_msgs": (
        "landmarks",
        lambda n, point: {"id": str(n), "tracking_from_landmark_transform": pose(point)},
    ),
    "geometry_msgs": ("poses", lambda _, point: pose(point)),
}
