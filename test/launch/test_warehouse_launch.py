"""sim.launch.py with the warehouse's robots, which the localizer is told nothing about."""

import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

from sensor_msgs.msg import LaserScan
from support import launches
from support.drives import Drive
from visualization_msgs.msg import MarkerArray

from circular_localization.simulation.warehouse import WAREHOUSES


@launches.launch_test()
def generate_test_description():
    return launches.isolated(
        launches.include("sim", scenario="warehouse-reflectors", namespace="laser"),
        launches.include("sim", scenario="warehouse-gyro", namespace="gyro"),
    )


class TestWarehouse(launches.Live):
    def test_a_gyro_gives_the_turn_at_the_first_corner(self):
        drive = Drive(self.client, "/gyro").run(13.0)
        assert sum(drive.turns()) > 1.0
        assert drive.rmse() < 0.2

    def test_raw_scans_give_the_pose_and_what_was_found_is_drawn(self):
        assert Drive(self.client, "/laser").run(2.0).rmse() < 0.1
        assert self.client.more(self.client.record(LaserScan, "/laser/scan"))
        drawn = self.client.record(MarkerArray, "/laser/localization_node/markers")
        [seen] = [each for each in self.client.more(drawn, 3)[-1].markers if each.ns == "seen"]
        places = [(point.x, point.y) for point in seen.points]
        assert len(places) >= 3
        assert WAREHOUSES["warehouse-reflectors"].landmarks.tree.query(places)[0].max() < 0.4


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
