"""gazebo.launch.py with sensor:=lidar, which Gazebo renders with no screen."""

import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

from support import launches
from support.drives import Drive, check_gazebo_lidar_drive


@launches.launch_test("ros_gz_sim", "ros_gz_bridge")
def generate_test_description():
    return launches.isolated(launches.include("gazebo", headless="true", sensor="lidar"))


class TestGazeboLidar(launches.Live):
    def test_it_localizes_from_raw_scans(self):
        check_gazebo_lidar_drive(Drive(self.client))


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
