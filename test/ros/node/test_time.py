"""Wrong stamps, wrong clocks, and floods."""

import statistics
import struct
import sys
import time
from array import array
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from support.fake_robot import (
    LANDMARKS,
    START,
    FakeRobot,
    is_finite,
    pose_message,
    pose_of,
    starting_at,
)

from circular_localization.core.events import Scan, Sighting
from circular_localization.detectors.messages import stamp_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import set_stamp
from circular_localization.ros.simulators.clouds import cloud_of


def test_one_ancient_or_future_message_neither_resets_nor_freezes(client, start_node):
    start_node()
    robot = FakeRobot(client)
    robot.until_localized(0.005)
    first = len(robot.poses)
    for offset in (-1000.0, 1000.0):
        stamp = robot.now() + offset
        robot.odometry.publish(robot.odometry_message(stamp))
        robot.send_scan(stamp)
        client.more(robot.poses, 20)
    assert max(map(robot.error, robot.poses[first:])) < 0.02
    robot.until_reported("dropped", "later than", "in the future")


def test_when_the_clock_jumps_back_it_starts_afresh(client, start_node):
    node = start_node({"use_sim_time": True, **starting_at(START)})
    robot = FakeRobot(client)
    robot.is_blind = True
    wall, clock = robot.now, client.publisher(Clock, "/clock")

    def tick():
        message = Clock()
        set_stamp(message.clock, robot.now())
        clock.publish(message)

    client.node.create_timer(0.01, tick)
    client.until(lambda: robot.poses and pose_of(robot.poses[-1]).yaw > START.yaw + 0.2, "a drive")
    robot.now = lambda: wall() - 40.0
    robot.began = robot.now()
    client.until(lambda: stamp_of(robot.poses[-1].header) < wall() - 39.0, "the new clock")
    robot.until_localized(0.1)  # blind, so only by starting from the configured pose again
    assert "starting afresh" in node.output


def test_stamps_on_another_clock_name_use_sim_time(client, start_node):
    start_node()
    robot = FakeRobot(client)
    wall, offset = robot.now, robot.began - 3600.0
    robot.now, robot.began = lambda: wall() - offset, 3600.0
    assert robot.until_reported("wrong_clock", "use_sim_time").level == DiagnosticStatus.ERROR
    assert all(map(is_finite, robot.poses))


def test_a_flood_of_clock_tf_and_odometry_leaves_no_backlog(client, start_node):
    start_node({"use_sim_time": True})
    poses = client.record(PoseWithCovarianceStamped, "pose")
    client.run(sys.executable, "-m", "support.flood", cwd=Path(__file__).parents[2])
    client.more(poses, 100)
    # The flood's /clock is the wall clock, and its robot stands at the start.
    ages = [time.time() - stamp_of(client.more(poses)[0].header) for _ in range(100)]
    assert statistics.median(ages) < 0.1
    assert pose_of(poses[-1]) == pytest.approx(START, abs=0.01)


def test_nothing_on_a_topic_stops_the_node(client, start_node):
    node = start_node()
    robot = FakeRobot(client)
    robot.until_localized()
    fixes = client.publisher(PoseWithCovarianceStamped, "pose_fix")
    for bad in (float("nan"), float("inf"), -1e308):
        now = robot.now()
        odometry = robot.odometry_message(now)
        # Through the wire format, as rclpy's own checks refuse some of these numbers.
        odometry.twist.twist.linear.x = odometry.pose.pose.position.y = 123.456
        fix = pose_message(Pose(123.456, 0.0, 0.0), now, 0.01)
        for publisher, message in ((robot.odometry, odometry), (fixes, fix)):
            wire = serialize_message(message)
            publisher.publish(wire.replace(struct.pack("d", 123.456), struct.pack("d", bad)))
        scan = Scan(now, (Sighting("1", bad, 0.0), Sighting("2", 1.0, bad), Sighting("99", 1, 0)))
        robot.clouds.publish(cloud_of(scan, "base_link", LANDMARKS))
    cut = cloud_of(scan, "base_link", LANDMARKS)
    cut.data = array("B", b"short")
    robot.clouds.publish(cut)
    not_utf8 = serialize_message(robot.odometry_message(now)).replace(b"odom", b"\xff\xfe\xfd\xfc")
    robot.odometry.publish(not_utf8)
    robot.odometry.publish(not_utf8[:40])

    robot.until_reported("unknown_landmark", "99")
    robot.until_localized()
    assert all(map(is_finite, robot.poses))
    assert node.stop() == 0
