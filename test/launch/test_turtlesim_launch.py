"""turtlesim.launch.py with the real turtlesim."""

import math
import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

import numpy as np
from geometry_msgs.msg import Twist
from support import launches
from support.drives import Drive

from circular_localization.ros.simulators.turtlesim_display import interface

WALL = 11.08


@launches.launch_test("turtlesim")
def generate_test_description():
    return launches.isolated(launches.include("turtlesim", headless="true"))


def speeds(drive):
    time, x, y, yaw = np.array(drive.truth).T
    return (np.diff(x) * np.cos(yaw[1:]) + np.diff(y) * np.sin(yaw[1:])) / np.diff(time)


class TestTurtlesim(launches.Live):
    def test_a_minute_with_reversing_and_a_wall(self):
        drive = Drive(self.client).run(60.0)
        # On a busy machine the turtle is slower, and a lap may take longer.
        self.client.until(lambda: sum(row[1] > WALL for row in drive.truth) > 20, "the wall", 120)
        self.client.until(lambda: (speeds(drive) < -0.3).sum() > 60, "reversing", 120)
        print(f"turtlesim: RMSE {drive.rmse():.4f}, odometry alone {drive.odometry_rmse():.3f}")
        assert drive.rmse() <= 0.1

    def test_the_tf_chain(self):
        launches.check_tf_chain(self.client, Drive(self.client))

    def test_the_autopilot_gives_way_to_a_keyboard(self):
        keyboard = self.client.publisher(Twist, "turtle1/cmd_vel")
        drive = Drive(self.client).run(1.0)
        self.client.until(lambda: not speeds(drive)[-60:].any(), "the turtle to stand still")
        command = Twist()
        command.angular.z = -2.0
        keyboard.publish(command)
        drive.truth[:-1] = []
        self.client.until(lambda: drive.turns()[1] > 0.5, "the turtle to turn")
        assert not speeds(drive).any()

    def test_the_second_turtle_shows_the_estimate(self):
        drive = Drive(self.client).run(0.1)
        shown = self.client.record(interface("msg").Pose, "estimate/pose")
        self.client.until(
            lambda: shown and math.dist((shown[-1].x, shown[-1].y), drive.poses[-1][1:3]) < 0.2,
            "the second turtle to reach the estimate",
        )


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
