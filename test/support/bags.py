"""Writes bags."""

import heapq

from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from support.detector_messages import detection, odometry

from circular_localization.formats.bags.decoding import known_types

LANDMARK_ARRAY = "landmark_msgs/msg/LandmarkArray"
START = 1_700_000_000.0


def write_bag(folder, messages, storage="sqlite3", compression="none"):
    """`messages` are (time of recording, topic, message)."""
    store, connections = known_types(), {}
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        for recorded, topic, message in messages:
            type_name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            data = store.serialize_cdr(message, type_name)
            writer.write(connections[topic], round(recorded * 1e9), data)
    return folder


def write_ros1_bag(path, messages, compression=None):
    """The same messages with ROS 1's header, converted by rosbags."""
    ros2, ros1, connections = known_types(), get_typestore(Stores.ROS1_NOETIC), {}
    ros1.register({name: kind for name, kind in ros2.fielddefs.items() if name not in ros1.types})
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        for recorded, topic, message in messages:
            type_name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=ros1)
            data = ros2.cdr_to_ros1(ros2.serialize_cdr(message, type_name), type_name)
            writer.write(connections[topic], round(recorded * 1e9), data)
    return path


def odometry_messages(seconds, topic="/odom", start=START, **fields):
    """At 20 Hz, driving along x at 0.1 m/s."""
    for step in range(round(20 * seconds)):
        time = start + step / 20
        yield time, topic, odometry(time, x=step / 200, v=0.1, **fields)


def detections(seconds, topic="/landmarks", type_name=LANDMARK_ARRAY, frame="base_link", **timing):
    """At 5 Hz, each recorded `late` after its stamp."""
    for step in range(round(5 * seconds)):
        time = timing.get("start", START) + step / 5
        seen = {1: (3.0 - step / 50, 1.0, 0.0), 2: (2.0 - step / 50, -2.0, 0.0)}
        yield time + timing.get("late", 0.17), topic, detection(type_name, seen, time, frame)


def together(*streams):
    return heapq.merge(*streams, key=lambda entry: entry[0])


def drive(seconds, *others):
    return together(odometry_messages(seconds), detections(seconds), *others)
