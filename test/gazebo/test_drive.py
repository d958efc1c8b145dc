"""The shipped world, adapter and localizer in the real Gazebo, with no ros_gz and no launch."""

import importlib
import os
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
import yaml

# `make test-gazebo` has installed it all, so there a skip would hide a broken set-up.
need = (
    importlib.import_module
    if os.environ.get("CIRCULAR_LOCALIZATION_NEED_GAZEBO")
    else pytest.importorskip
)
need("rclpy")
transport = need("gz.transport14")

from geometry_msgs.msg import Twist
from gz.msgs11 import clock_pb2, laserscan_pb2, odometry_pb2, twist_pb2
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from support.drives import Drive, check_gazebo_drive, check_gazebo_lidar_drive, private_gazebo
from support.live import live_client

from circular_localization.formats.maps import read_map
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.ros.common.isolation import ros_arguments
from circular_localization.ros.simulators.gazebo_world import sensor_mount, world_with_posts

ROOT = Path(__file__).resolve().parents[2]
MAP = ROOT / "config/gazebo_landmarks.csv"
ADAPTER = "import circular_localization.ros.simulators.executables as e; exit(e.gazebo_adapter())"


def copy(source, target, fields):
    for field in fields:
        setattr(target, field, getattr(source, field))


def ros_clock(clock):
    message = Clock()
    message.clock.sec, message.clock.nanosec = clock.sim.sec, clock.sim.nsec
    return message


def ros_odometry(odometry):
    message = Odometry()
    stamp = odometry.header.stamp
    message.header.stamp.sec, message.header.stamp.nanosec = stamp.sec, stamp.nsec
    frames = {entry.key: entry.value[0] for entry in odometry.header.data}
    message.header.frame_id, message.child_frame_id = frames["frame_id"], frames["child_frame_id"]
    copy(odometry.pose.position, message.pose.pose.position, "xyz")
    copy(odometry.pose.orientation, message.pose.pose.orientation, "xyzw")
    copy(odometry.twist.linear, message.twist.twist.linear, "xyz")
    copy(odometry.twist.angular, message.twist.twist.angular, "xyz")
    return message


def ros_scan(scan):
    message = LaserScan(ranges=list(scan.ranges), intensities=list(scan.intensities))
    stamp = scan.header.stamp
    message.header.stamp.sec, message.header.stamp.nanosec = stamp.sec, stamp.nsec
    message.header.frame_id, message.angle_increment = scan.frame, scan.angle_step
    copy(scan, message, ("angle_min", "angle_max", "range_min", "range_max"))
    return message


def gazebo_twist(twist):
    message = twist_pb2.Twist()
    message.linear.x, message.angular.z = twist.linear.x, twist.angular.z
    return message


def bridge(client, configs):
    """Carries the topics of the shipped bridge config, but for TF."""
    gazebo = transport.Node()
    types = {
        "gz.msgs.Clock": (clock_pb2.Clock, Clock, ros_clock),
        "gz.msgs.Odometry": (odometry_pb2.Odometry, Odometry, ros_odometry),
        "gz.msgs.LaserScan": (laserscan_pb2.LaserScan, LaserScan, ros_scan),
    }

    def to_ros(gazebo_topic, topic, gazebo_type, ros_type, convert):
        publisher = client.node.create_publisher(ros_type, topic, 100)
        assert gazebo.subscribe(gazebo_type, gazebo_topic, lambda m: publisher.publish(convert(m)))

    def to_gazebo(gazebo_topic, topic):
        publisher = gazebo.advertise(gazebo_topic, twist_pb2.Twist)
        client.node.create_subscription(
            Twist, topic, lambda m: publisher.publish(gazebo_twist(m)), 1
        )

    text = "".join((ROOT / f"config/{name}_bridge.yaml").read_text() for name in configs)
    for entry in yaml.safe_load(text):
        topics = entry["gz_topic_name"], entry["ros_topic_name"]
        if entry["direction"] == "ROS_TO_GZ":
            to_gazebo(*topics)
        elif entry["gz_type_name"] in types:
            to_ros(*topics, *types[entry["gz_type_name"]])
    client.cleanup.callback(lambda: list(map(gazebo.unsubscribe, gazebo.subscribed_topics())))


@pytest.mark.parametrize("sensor", ["camera", "lidar"])
def test_driving_in_gazebo(tmp_path, sensor):
    lidar = sensor == "lidar"
    configs = ["gazebo", "gazebo_lidar"] if lidar else ["gazebo"]
    world = tmp_path / "hall.sdf"
    world.write_text(world_with_posts(ROOT / "worlds/hall.sdf", read_map(MAP), lidar))
    mount = {f"sensors.main.mount.{k}": v for k, v in sensor_mount(world)[1]._asdict().items()}
    with patch.dict(os.environ, private_gazebo()), live_client() as client:
        bridge(client, configs)
        parameters = read_parameter_file(ROOT / f"config/{configs[-1]}.yaml") | mount
        parameters["sensors.main.topic"] = "landmarks"  # with no launch, nothing remaps it
        localizer = client.start(
            "localization_node", parameters | {"landmark_map": MAP, "use_sim_time": True}
        )
        adapter = client.run(
            sys.executable, "-c", ADAPTER, *ros_arguments({"landmark_map": MAP, "world": world})
        )
        client.run("gz", "sim", "-r", "-s", "--headless-rendering", world)
        (check_gazebo_lidar_drive if lidar else check_gazebo_drive)(Drive(client))
        assert (localizer.stop(), adapter.stop()) == (0, 0)
