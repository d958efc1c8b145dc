"""Wrong stamps, wrong clocks, and floods."""

import re
import statistics
import struct
import sys
import time
from array import array
from pathlib import Path
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from support.fake_robot import (
    LANDMARKS,
    START,
    FakeRobot,
    is_finite,
    pose_message,
    pose_of,
    starting_at,
)

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Scan, Sighting
from circular_localization.detectors.messages import stamp_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import set_stamp
from circular_localization.ros.simulators.clouds import cloud_of


def keys_of(reports):
    return {entry.key for report in reports for entry in report.status[0].values}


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
    client.more(robot.reports, 2)
    assert not keys_of(robot.reports) & {"wrong_clock", "clock_offset"}


def test_odometry_that_stalls_for_4_s_keeps_the_pose(client, start_node):
    start_node()
    robot = FakeRobot(client, qos=1000)
    robot.until_localized(0.005)
    robot.is_blind = True  # so a pose that was thrown away would stay away
    publisher, backlog = robot.odometry, []
    robot.odometry = SimpleNamespace(publish=backlog.append)
    now = robot.now()
    robot.odometry_origin = robot.odometry_origin.compose(robot.travel(now))
    robot.start, robot.began, robot.velocity = robot.truth(now), now, Velocity(0.5, 0.0, -0.4)
    client.pause(4.0)
    assert robot.error(robot.poses[-1]) > 0.5
    for message in backlog:
        publisher.publish(message)
    robot.odometry = publisher
    robot.until_localized(0.05)
    client.more(robot.reports)
    assert not keys_of(robot.reports) & {"dropped", "wrong_clock", "clock_offset"}


def offset_stamps(robot, odometry, sensor):
    def shift(message):
        set_stamp(message.header.stamp, stamp_of(message.header) + odometry)

    def send_scan(time):
        clouds.publish(cloud_of(Scan(time + sensor, robot.sightings(time)), "base_link", LANDMARKS))

    clouds = robot.client.node.create_publisher(PointCloud2, "landmarks", 100)
    robot.edit_odometry, robot.send_scan = shift, send_scan


@pytest.mark.parametrize(
    ("odometry", "sensor", "level"),
    [(3.5, 3.5, "WARN"), (0.0, 1.5, "ERROR"), (-2.5, -2.5, "ERROR")],
)
def test_an_offset_clock_is_named_with_its_amount(client, start_node, odometry, sensor, level):
    start_node()
    robot = FakeRobot(client, speed=0.6)
    offset_stamps(robot, odometry, sensor)
    status = robot.until_reported("clock_offset", "sensor 'main'")
    (amount, side), *_ = re.findall(r"'main' are ([\d.]+) s (ahead|behind)", status.message)
    assert float(amount) * (1 if side == "ahead" else -1) == pytest.approx(sensor, abs=0.1)
    if sensor > 0:
        robot.until_localized(0.04)
    assert client.more(robot.reports)[0].status[0].level == getattr(DiagnosticStatus, level)


def test_a_second_odometry_publisher_is_named_and_left_out(client, start_node):
    start_node()
    robot = FakeRobot(client)
    robot.until_localized(0.005)
    idle = client.publisher(Odometry, "odom")
    robot.until_reported("mixed_odometry", "2 publishers")

    def send_zeros():
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id = "odom"
        set_stamp(message.header.stamp, robot.now())
        idle.publish(message)

    client.node.create_timer(0.05, send_zeros)
    robot.until_reported("mixed_odometry", "two tracks")
    robot.is_blind = True
    assert max(map(robot.error, client.more(robot.poses, 100))) < 0.1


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
