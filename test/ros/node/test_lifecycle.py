"""Transitions, signals, and the saved pose."""

import json
import signal

import pytest

pytest.importorskip("rclpy")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from support.fake_robot import START, FakeRobot

from circular_localization.detectors.messages import stamp_of


def change(client, label):
    transition = Transition(id=getattr(Transition, f"TRANSITION_{label.upper()}"))
    return client.call(ChangeState, "localization_node/change_state", transition=transition).success


def state(client):
    return client.call(GetState, "localization_node/get_state").current_state.label


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_status_0_even_when_repeated(client, start_node, number):
    node = start_node({"use_sim_time": number == signal.SIGTERM})
    assert state(client) == "active"
    while node.child.poll() is None:
        node.child.send_signal(number)
        client.pause(0.01)
    assert node.wait() == 0


def test_it_keeps_working_through_deactivation(client, start_node):
    node = start_node()
    robot = FakeRobot(client)
    robot.until_localized(0.005)
    robot.is_blind = True  # so it must have followed the odometry while inactive
    for _ in range(3):
        assert change(client, "deactivate")
        stopped = robot.now()
        client.pause(0.3)
        assert stamp_of(robot.poses[-1].header) < stopped
        assert change(client, "activate")
        robot.until_localized()
    assert not change(client, "configure")
    assert "set autostart to false" in node.output
    assert state(client) == "active"
    assert node.stop() == 0


def test_a_managed_node_can_be_corrected_and_configured_again(client, start_node, landmark_map):
    node = start_node({"autostart": False, "landmark_map": "/no/such.csv", "use_sim_time": True})
    robot = FakeRobot(client)
    clock = robot.simulate_time()
    assert state(client) == "unconfigured"
    assert not change(client, "configure")
    assert "/no/such.csv" in node.output

    values = {"landmark_map": str(landmark_map), "rate": 5000}
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    results = client.call(SetParameters, "localization_node/set_parameters", parameters=changes)
    assert [result.successful for result in results.results] == [True, False]
    for _ in range(2):
        assert change(client, "configure")
        assert change(client, "activate")
        robot.until_localized()
        clock.check_schedule(robot.poses, count=25)  # no timer is left from the round before
        assert change(client, "deactivate")
        assert change(client, "cleanup")
        client.until(lambda: not robot.odometry.get_subscription_count(), "no subscription")
    assert change(client, "unconfigured_shutdown")
    assert node.stop() == 0


def test_it_saves_its_pose_and_resumes_from_it(client, start_node, tmp_path):
    path = tmp_path / "state" / "pose.json"
    node = start_node({"saved_pose_file": path, "save_pose_rate": 10})
    robot = FakeRobot(client, speed=0.0)
    robot.until_localized()
    client.until(path.exists, "the saved pose")
    path.unlink()
    assert node.stop() == 0
    assert json.loads(path.read_text())["x"] == pytest.approx(START.x, abs=0.02)

    robot.is_blind = True
    node = start_node({"saved_pose_file": path, "set_initial_pose": True})
    client.until(lambda: "starting from the saved pose" in node.output, "the restart")
    assert max(map(robot.error, client.more(robot.poses, 30))) < 0.02


def test_a_corrupt_saved_pose_is_named_and_kept(client, start_node, tmp_path):
    path = tmp_path / "pose.json"
    path.write_text('{"version": 1, "x": ')
    node = start_node({"saved_pose_file": path})
    FakeRobot(client).until_localized()
    assert f"{path}: the saved pose is corrupt" in node.output
    assert node.stop() == 0
    assert (tmp_path / "pose.json.unreadable").read_text() == '{"version": 1, "x": '
    assert json.loads(path.read_text())["version"] == 2
