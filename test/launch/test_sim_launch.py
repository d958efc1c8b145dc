"""sim.launch.py with no arguments, and the RViz config against it."""

import math
import sys
import unittest
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # `launch_test` reads no conftest
launch_testing = pytest.importorskip("launch_testing")

import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from support import launches
from support.drives import Drive
from visualization_msgs.msg import MarkerArray

from circular_localization.ros.launching.arguments import shipped

DISPLAY_TYPES = {
    "rviz_default_plugins/MarkerArray": MarkerArray,
    "rviz_default_plugins/Path": PathMessage,
    "rviz_default_plugins/PoseWithCovariance": PoseWithCovarianceStamped,
}


@launches.launch_test()
def generate_test_description():
    return launches.isolated(launches.include("sim"))


def rviz_config():
    return yaml.safe_load(Path(shipped("config/localization.rviz")).read_text())[
        "Visualization Manager"
    ]


class TestSim(launches.Live):
    def test_it_finds_and_tracks_the_robot(self):
        drive = Drive(self.client).run(10.0)
        assert sum(drive.turns()) > 1.0
        assert drive.rmse() < 0.06

    def test_the_tf_chain(self):
        launches.check_tf_chain(self.client, Drive(self.client))

    def test_each_rviz_display_gets_its_messages(self):
        config = rviz_config()
        displays = [display for display in config["Displays"] if "Topic" in display]
        displays = [each for each in displays if each["Name"] != "Laser"]  # this robot has none
        assert {display["Class"] for display in displays} == DISPLAY_TYPES.keys()
        Drive(self.client).run(0.1)
        for display in displays:
            topic = display["Topic"]
            qos = QoSProfile(
                depth=topic["Depth"],
                durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
                reliability=ReliabilityPolicy[topic["Reliability Policy"].upper()],
            )
            messages = self.client.record(DISPLAY_TYPES[display["Class"]], topic["Value"], qos)
            [message] = self.client.more(messages)
            for stamped in getattr(message, "markers", [message]):
                assert stamped.header.frame_id == config["Global Options"]["Fixed Frame"]

    def test_the_rviz_pose_tool_resets_the_filter(self):
        [tool] = [tool for tool in rviz_config()["Tools"] if "SetInitialPose" in tool["Class"]]
        drive = Drive(self.client).run(0.1)
        click = PoseWithCovarianceStamped()
        click.header.frame_id, click.header.stamp = (
            "map",
            self.client.node.get_clock().now().to_msg(),
        )
        click.pose.pose.position.x = 40.0
        for place, axis in ((0, "x"), (7, "y"), (35, "yaw")):
            click.pose.covariance[place] = tool[f"Covariance {axis}"]
        self.client.publisher(PoseWithCovarianceStamped, tool["Topic"]["Value"]).publish(click)
        self.client.until(lambda: abs(drive.poses[-1][1] - 40.0) < 2.0, "the clicked pose")
        self.client.until(
            lambda: math.dist(drive.poses[-1][1:3], drive.truth[-1][1:3]) < 0.1, "the recovery"
        )


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info, proc_output):
        launches.check_clean_exits(proc_info, proc_output)
