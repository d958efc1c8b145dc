"""What a fleet manager hears."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Bool, Float32
from support.fake_robot import START, FakeRobot, pose_message

from circular_localization.maths.se2 import Pose


class Listener:
    def __init__(self, client):
        self._client = client
        self.flags = client.record(Bool, "/localization_node/trusted")
        self.bounds = client.record(Float32, "/localization_node/error_bound")

    def until(self, trusted, low, high):
        def is_so():
            heard = self.flags and self.bounds
            return heard and self.flags[-1].data is trusted and low <= self.bounds[-1].data <= high

        self._client.until(is_so, lambda: f"{trusted}; last {self.flags[-1:] + self.bounds[-1:]}")


def test_it_is_trusted_only_while_the_bound_is_within_the_limit(client, start_node):
    node = start_node({"use_sim_time": True, "alert_limit": 0.3})
    heard = Listener(client)
    heard.until(False, math.inf, math.inf)  # with no clock
    robot = FakeRobot(client)
    robot.is_blind = True
    clock = robot.simulate_time()
    client.more(heard.flags, 20)
    assert not robot.poses
    assert {(f.data, b.data) for f, b in zip(heard.flags, heard.bounds, strict=False)} == {
        (False, math.inf)
    }

    robot.is_blind = False
    heard.until(True, 0.0, 0.3)
    assert robot.error(robot.poses[-1]) < heard.bounds[-1].data
    assert robot.until_reported("trusted", "true").message == "tracking"
    robot.until_reported("learned: odometry.speed_gain", " to ")
    before = [len(each) for each in (robot.poses, heard.flags, heard.bounds)]
    clock.check_schedule(robot.poses)
    after = [len(each) for each in (robot.poses, heard.flags, heard.bounds)]
    poses, *others = (new - old for old, new in zip(before, after, strict=True))
    assert others == pytest.approx([poses, poses], abs=5)  # some are on their way

    robot.is_blind = True
    heard.until(False, 0.3, 10.0)
    status = robot.until_reported("trusted", "false")
    assert (status.level, "not trusted" in status.message) == (status.WARN, True)
    robot.is_blind = False
    heard.until(True, 0.0, 0.3)
    assert node.stop() == 0
    heard.until(False, math.inf, math.inf)


def test_it_is_not_trusted_while_two_odometries_disagree(client, start_node):
    start_node()
    heard, robot = Listener(client), FakeRobot(client)
    heard.until(True, 0.0, 1.0)
    other = FakeRobot(client, speed=-0.5)
    other.send_scan, other.odometry_origin = lambda time: None, Pose(-20.0, 7.0, 1.0)
    robot.until_reported("mixed_odometry")
    heard.until(False, math.inf, math.inf)
    robot.until_reported("error_bound", "inf")


def test_being_found_somewhere_else_is_logged_but_being_told_is_not(client, start_node):
    node = start_node()
    heard, robot = Listener(client), FakeRobot(client, speed=0.0)
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose")
    robot.until_localized()
    heard.until(True, 0.0, 1.0)
    robot.is_blind, robot.start = True, START._replace(x=START.x - 1.0)
    client.more(robot.poses, 25)
    starts.publish(pose_message(robot.start, variance=1e-4))
    robot.until_localized()
    robot.is_blind = False
    client.more(robot.poses, 25)
    assert "somewhere else" not in node.output

    robot.start = START._replace(x=START.x + 1.0)
    client.until(lambda: "somewhere else" in node.output, "the find in the log")
    assert "2.00 m and 0.00 rad" in node.output
    robot.until_localized()
    assert node.output.count("somewhere else") == 1
