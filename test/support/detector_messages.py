"""Builds each detector's message of one scene, as rosbags' types."""

import math

import numpy as np
from rosbags.interfaces import Nodetype
from scipy.spatial.transform import Rotation

from circular_localization.detectors import adapters
from circular_localization.formats.bags.decoding import known_types
from circular_localization.simulation.laser import Laser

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
    if isinstance(given, np.ndarray):
        return given.astype(item[0])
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


def laser_scan(laser, ranges, intensities=(), time=1.0, frame="base_link", **changes):
    fields = laser.message_fields() | {"ranges": ranges, "intensities": intensities} | changes
    return message(adapters.LASER_SCAN, header=header(time, frame), **fields)


def imu(time, rate, push=(0, 0, 0), frame="imu", **fields):
    vectors = {"angular_velocity": xyz(rate), "linear_acceleration": xyz(push)}
    return message("sensor_msgs/msg/Imu", header=header(time, frame), **vectors, **fields)


def beacon_ranges(type_name, number, distance, time=1.0, frame=""):
    """One range, in a message of one of `adapters.BEACONS`."""
    head, node = header(time, frame), {"role": 1, "id": number, "dis": distance}
    fields = {
        "ObservationRangeBeacon": {
            "header": head,
            "sensed_data": [{"id": number, "range": distance}],
        },
        "RangeWithCovarianceArrayStamped": {
            "header": head,
            "ranges": [{"id": number, "range": {"range": distance}}],
        },
        "BeaconDistance": {"address_hedge": 9, "address_beacon": number, "distance_m": distance},
        "LinktrackNodeframe2": {"role": 2, "nodes": [node]},
        "LinktrackNodeframe3": {"role": 2, "nodes": [node]},
        "LinktrackTagframe0": {
            "role": 2,
            "dis_arr": [min(distance, 1e30) if n == number else 0 for n in range(8)],
        },
    }
    return message(type_name, **fields[type_name.rpartition("/")[2]])


def detection(type_name, seen, time=1.0, frame="camera", rotation=None):
    """`seen` maps a whole-number id to a point in `frame`. Each tag has the same `rotation`."""
    head = header(time, frame)
    if type_name in adapters.BEACONS:
        number, point = next(iter(seen.items()))
        return beacon_ranges(type_name, number, math.hypot(*point), time, frame)
    if type_name == adapters.LASER_SCAN:
        laser, ranges = Laser(beams=360, sweep=0.0), np.full(360, np.inf)
        for x, y, _ in (point for point in seen.values() if math.isfinite(sum(point))):
            beam = int((math.atan2(y, x) + math.pi) / laser.step)
            ranges[max(beam - 1, 0) : beam + 1] = min(math.hypot(x, y), 1e9)
        return laser_scan(laser, ranges, time=time, frame=frame)
    if type_name == adapters.POINT_CLOUD:
        rows = [(*point, number) for number, point in seen.items()]
        kinds = [("x", "f8"), ("y", "f8"), ("z", "f8"), ("id", "i4")]
        return cloud(np.array(rows, kinds), time, frame)
    if type_name == adapters.TF:
        turned = Rotation.identity() if rotation is None else rotation
        links = [(frame, f"tag36h11:{n}", point, turned) for n, point in seen.items()]
        return transforms(*links, time=time)
    package = type_name.partition("/")[0]
    if package == "ros2_aruco_interfaces":
        poses = [pose(point, rotation) for point in seen.values()]
        return message(type_name, header=head, marker_ids=list(seen), poses=poses)
    field, entry = _ENTRIES[package]
    entries = [entry(n, p, None if p is None else pose(p, rotation)) for n, p in seen.items()]
    return message(type_name, header=head, **{field: entries})


def _flat(number, point, _=None):
    return {"id": number, "range": math.hypot(*point[:2]), "bearing": math.atan2(*point[1::-1])}


def _spherical(number, point, _):
    flat = _flat(number, point)
    pitch = math.atan2(-point[2], flat["range"])
    return {"id": number, "range": math.hypot(*point), "yaw": flat["bearing"], "pitch": pitch}


def _classified(number, _, posed):
    best = {"hypothesis": {"class_id": str(number), "score": 0.9}, "pose": {"pose": posed}}
    return {"id": "track 99", "results": [{"hypothesis": {"class_id": "98", "score": 0.1}}, best]}


_ENTRIES = {
    "landmark_msgs": ("landmarks", _flat),
    "mrpt_msgs": ("sensed_data", _spherical),
    "eufs_msgs": ("blue_cones", lambda _, point, __: {"point": xyz(point)}),
    "apriltag_msgs": ("detections", lambda n, *_: {"id": n}),
    "isaac_ros_apriltag_interfaces": (
        "detections",
        lambda n, _, posed: {"id": n, "pose": {"pose": {"pose": posed}}},
    ),
    "aruco_opencv_msgs": ("markers", lambda n, _, posed: {"marker_id": n, "pose": posed}),
    "aruco_msgs": ("markers", lambda n, _, posed: {"id": n, "pose": {"pose": posed}}),
    "vision_msgs": ("detections", _classified),
    "cartographer_ros_msgs": (
        "landmarks",
        lambda n, _, posed: {
            "id": str(n),
            "tracking_from_landmark_transform": posed,
            "rotation_weight": 1.0,
        },
    ),
    "geometry_msgs": ("poses", lambda _, __, posed: posed),
}
