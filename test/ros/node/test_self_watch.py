"""What the node says of itself, and what can be set while it runs."""

import json
import os
import signal

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float32, String
from support.fake_robot import FakeRobot

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors.messages import stamp_of
from circular_localization.formats.map_output import write_map
from circular_localization.formats.saved_pose import write_saved_pose
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF, Broadcaster, StaticBroadcaster
from circular_localization.ros.common.inbox import LATCHED
from circular_localization.ros.simulators.clouds import cloud_of
from circular_localization.simulation.tours import scattered_landmarks

needs_tf = pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros")


def until_reason(client, key):
    """It subscribes anew each time, so it also shows that the topic is latched."""
    reasons = client.record(String, "/localization_node/trust_reason", LATCHED)
    client.until(
        lambda: reasons and reasons[-1].data.partition(":")[0] == key, lambda: f"{key}: {reasons}"
    )
    return reasons[-1].data


def set_parameter(client, name, value):
    change = Parameter(name, value=value).to_parameter_msg()
    answer = client.call(SetParameters, "localization_node/set_parameters", parameters=[change])
    return answer.results[0]


def test_the_reason_follows_limits_that_are_set_while_it_runs(client, start_node):
    start_node()
    assert until_reason(client, "waiting") == "waiting: No pose is known yet."
    robot = FakeRobot(client)
    assert until_reason(client, "") == ""
    assert set_parameter(client, "yaw_alert_limit", 0.001).successful
    until_reason(client, "heading")
    assert set_parameter(client, "yaw_alert_limit", 0.5).successful
    until_reason(client, "")

    for value in (-1.0, "far", float("nan")):
        refusal = set_parameter(client, "alert_limit", value)
        assert (refusal.successful, "alert_limit must be" in refusal.reason) == (False, True)
    kept = client.call(GetParameters, "localization_node/get_parameters", names=["alert_limit"])
    assert kept.values[0].double_value == 1.0
    assert set_parameter(client, "alert_limit", 0.001).successful
    robot.until_reported("trusted", "false")
    assert not set_parameter(client, "filter", "ekf").successful


def test_the_diagnostics_lead_with_the_rates(client, start_node):
    start_node({"use_sim_time": True})
    robot = FakeRobot(client)
    robot.simulate_time()
    robot.until_localized()
    values = {each.key: each.value for each in client.more(robot.reports, 5)[-1].status[0].values}
    rates = {key: float(text.split()[0]) for key, text in values.items() if text.endswith(" Hz")}
    assert list(values)[: len(rates) + 1] == [*rates, "since the last match"]
    assert rates["rate: output"] == pytest.approx(50.0, rel=0.3)
    assert rates["rate: sightings used"] == pytest.approx(4 * rates["rate: sensor 'main'"], rel=0.1)
    assert rates["rate: sightings refused"] == 0.0
    assert float(values["since the last match"].split()[0]) < 1.0


def test_an_output_that_is_starved_is_named(client, start_node):
    node = start_node()
    robot = FakeRobot(client)
    robot.until_localized()
    for _ in range(50):
        os.kill(node.child.pid, signal.SIGSTOP)
        client.pause(0.08)
        os.kill(node.child.pid, signal.SIGCONT)
        client.pause(0.01)
    robot.until_reported("slow_output", "rate is 50")


def test_a_restart_one_aisle_off_is_never_trusted_there(client, start_node, tmp_path):
    landmarks, saved = scattered_landmarks(100, 4.0, 0, jitter=0.04), tmp_path / "pose.json"
    robot = FakeRobot(client, speed=0.0)
    near = [point for point in landmarks.points if abs(point - robot.start.position) < 7.0]
    robot.landmarks = LandmarkMap(None, [(point.real, point.imag) for point in near])
    clouds = client.node.create_publisher(PointCloud2, "landmarks", 9)

    def send_scan(time):
        unnamed = tuple(each._replace(id=None) for each in robot.sightings(time))
        clouds.publish(cloud_of(Scan(time, unnamed), "base_link", landmarks))

    robot.send_scan = send_scan
    wrong = robot.start._replace(y=robot.start.y + 4.0)
    write_saved_pose(saved, Estimate(wrong, Covariance.from_sigmas(0.02, 0.01)))
    flags = client.record(Bool, "/localization_node/trusted")
    bounds = client.record(Float32, "/localization_node/error_bound")
    path = write_map(tmp_path / "hall.csv", landmarks)
    node = start_node({"landmark_map": path, "saved_pose_file": saved})
    client.until(lambda: sum(flag.data for flag in flags) > 50, "trust")
    client.until(lambda: len(robot.poses) > 60, "the poses")
    assert robot.error(robot.poses[0]) > 3.5
    assert not flags[0].data
    # The flag has no stamp, but a trusted pose is one whose covariance is narrow.
    sure = [pose for pose in robot.poses if pose.pose.covariance[7] < (1.0 / 4) ** 2]
    assert max(map(robot.error, sure)) < 0.3
    assert bounds[0].data > 4.0
    assert node.stop() == 0
    assert json.loads(saved.read_text())["y"] == pytest.approx(robot.start.y, abs=0.1)


@needs_tf
def test_a_second_sender_of_the_transform_is_named_while_it_sends(client, start_node):
    start_node()
    robot = FakeRobot(client)
    until_reason(client, "")
    reports = client.more(robot.reports, 3)
    assert "second_localizer" not in {v.key for each in reports for v in each.status[0].values}
    other = Broadcaster(client.node, "map", "odom")
    timer = client.node.create_timer(0.2, lambda: other.send(robot.now() + 1.0, Pose(1.0, 2.0)))
    robot.until_reported("second_localizer", "'map' → 'odom' on /tf,")
    until_reason(client, "second_localizer")
    assert set_parameter(client, "tf_broadcast", False).successful
    until_reason(client, "")
    timer.cancel()
    assert set_parameter(client, "tf_broadcast", True).successful
    client.more(robot.reports, 5)
    until_reason(client, "")

    static = StaticBroadcaster(client.node, "world")
    static.add("odom", Pose())
    robot.until_reported("second_localizer", "'world' → 'odom' on /tf_static")


@needs_tf
def test_the_transform_can_be_turned_on_and_stamped_otherwise(client, start_node):
    from tf2_msgs.msg import TFMessage

    start_node({"tf_broadcast": False})
    robot, sent = FakeRobot(client), client.record(TFMessage, "/tf")
    robot.until_localized()
    assert not sent
    assert set_parameter(client, "transform_tolerance", 5.0).successful
    assert set_parameter(client, "tf_broadcast", True).successful
    (transform,) = client.more(sent, 5)[-1].transforms
    assert stamp_of(transform.header) - robot.now() == pytest.approx(5.0, abs=1.0)
