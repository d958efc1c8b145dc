"""gazebo.launch.py with the real Gazebo and ros_gz."""

import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

from support import launches
from support.drives import Drive, check_gazebo_drive


@launches.launch_test("ros_gz_sim", "ros_gz_bridge")
def generate_test_description():
    return launches.isolated(launches.include("gazebo", headless="true"))


class TestGazebo(launches.Live):
    def test_two_minutes_with_turns(self):
        check_gazebo_drive(Drive(self.client))

    def test_the_tf_chain_reaches_the_camera(self):
        buffer = launches.check_tf_chain(self.client, Drive(self.client))
        mount = launches.look_up(self.client, buffer, "base_link", "camera").transform.translation
        assert (mount.x, mount.y, mount.z) == (0.15, 0.1, 0.3)


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
