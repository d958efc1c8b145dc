"""Two robots from one launch file, each in its namespace and with its own map."""

import math
import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

from geometry_msgs.msg import Twist
from support import launches
from support.drives import Drive


@launches.launch_test()
def generate_test_description():
    return launches.isolated(
        launches.include("sim", namespace="near"),
        launches.include(
            "sim",
            namespace="fleet/far",
            filter="lie_ekf",
            landmark_map=launches.shipped("config/gazebo_landmarks.csv"),
        ),
    )


class TestTwoRobots(launches.Live):
    def test_each_follows_its_own_robot(self):
        near, far = Drive(self.client, "/near"), Drive(self.client, "/fleet/far")
        far.run(2.0)
        commands = self.client.publisher(Twist, "/near/cmd_vel")
        # Parks one of them. The first commands may come before the robot has met their sender.
        self.client.node.create_timer(0.2, lambda: commands.publish(Twist()))
        near.run(5.0)
        far.run(3.0)
        assert math.dist(near.truth[-1][1:3], far.truth[-1][1:3]) > 1.0
        assert max(near.rmse(), far.rmse()) < 0.1
        launches.check_tf_chain(self.client, near, "/near")
        launches.check_tf_chain(self.client, far, "/fleet/far")
        for topic in ("/pose", "/odom", "/landmarks", "/tf"):
            assert self.client.node.count_publishers(topic) == 0


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
