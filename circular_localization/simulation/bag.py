"""Writes a simulated drive with a laser as a ROS 2 bag, since CSV files hold no raw scans."""

import shutil
import tempfile
from collections.abc import Iterable
from math import cos, sin
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event, Odometry
from circular_localization.formats.bags.decoding import known_types
from circular_localization.simulation.laser import Sweep

_TOPICS = {
    "nav_msgs/msg/Odometry": "/odom",
    "sensor_msgs/msg/LaserScan": "/scan",
    "geometry_msgs/msg/PoseStamped": "/ground_truth",
}
_START = 1000.0  # s; a stamp of zero would mean none


def write_bag(folder: Path, reports: Iterable[Event | Sweep], truth: FloatArray) -> None:
    """Replaces `folder`, once the whole bag is written."""
    messages = [
        (time, _message("geometry_msgs/PoseStamped", _header(time, "map"), _pose(*pose)))
        for time, *pose in truth.tolist()
    ]
    for report in reports:
        if isinstance(report, Odometry):
            messages.append((report.time, _odometry(report)))
        elif isinstance(report, Sweep):
            messages.append((report.time + report.laser.sweep, _scan(report)))
    messages.sort(key=lambda entry: entry[0])
    store = known_types()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        draft = Path(scratch, folder.name)
        with Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            topics = {
                kind: writer.add_connection(topic, kind, typestore=store)
                for kind, topic in _TOPICS.items()
            }
            for time, message in messages:
                kind = message.__msgtype__
                writer.write(topics[kind], _nanoseconds(time), store.serialize_cdr(message, kind))
        if folder.is_dir():
            shutil.rmtree(folder)
        draft.rename(folder)


def _message(kind: str, *values: Any, **named: Any) -> Any:
    return known_types().types[kind.replace("/", "/msg/")](*values, **named)


def _nanoseconds(time: float) -> int:
    return round((_START + time) * 1e9)


def _header(time: float, frame: str) -> Any:
    stamp = _message("builtin_interfaces/Time", *divmod(_nanoseconds(time), 10**9))
    return _message("std_msgs/Header", stamp, frame)


def _pose(x: float, y: float, yaw: float, length: float = 1.0) -> Any:
    """A quaternion of no `length` says that the pose is not filled."""
    turn = _message("geometry_msgs/Quaternion", 0.0, 0.0, sin(yaw / 2), length * cos(yaw / 2))
    return _message("geometry_msgs/Pose", _message("geometry_msgs/Point", x, y, 0.0), turn)


def _odometry(odometry: Odometry) -> Any:
    linear = _message("geometry_msgs/Vector3", odometry.v, odometry.vy, 0.0)
    angular = _message("geometry_msgs/Vector3", 0.0, 0.0, odometry.omega)
    twist = _message("geometry_msgs/Twist", linear, angular)
    return _message(
        "nav_msgs/Odometry",
        _header(odometry.time, "odom"),
        "base_link",
        _message("geometry_msgs/PoseWithCovariance", _pose(0.0, 0.0, 0.0, 0.0), np.zeros(36)),
        _message("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )


def _scan(sweep: Sweep) -> Any:
    readings = {"ranges": sweep.ranges, "intensities": sweep.intensities}
    header = _header(sweep.time, "base_link")
    return _message("sensor_msgs/LaserScan", header, **sweep.laser.message_fields(), **readings)
