"""What the node keeps and shows of what it learns, and `learning.hold` on real rclpy."""

import json

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from support.fake_robot import FakeRobot

GAIN = "odometry.speed_gain"


def shown(client, name):
    reports = client.record(DiagnosticArray, "/diagnostics")
    (status,) = client.more(reports, 1)[-1].status
    return {each.key: each.value for each in status.values}[f"learned: {name}"]


def test_corrections_resume_unless_corrupt_or_configured_otherwise(client, start_node, tmp_path):
    path = tmp_path / "pose.json"
    node = start_node({"saved_pose_file": path})
    robot = FakeRobot(client, speed=0.0)
    robot.until_localized()
    assert node.stop() == 0
    robot.is_blind, saved = True, json.loads(path.read_text())

    def restarted(gain, parameters, says):
        saved["learned"]["corrections"]["mean"][GAIN] = gain
        path.write_text(json.dumps(saved))
        node = start_node({"saved_pose_file": path, **parameters})
        client.until(lambda: "starting from the saved pose" in node.output, "the restart")
        value = shown(client, GAIN)
        assert says in node.output
        assert node.stop() == 0
        return value

    assert restarted(1.07, {}, "resuming with the saved corrections").startswith("1.07")
    assert restarted(1.07, {GAIN: 0.9}, f"since {GAIN} has changed").startswith("0.90")
    assert restarted("x", {}, "the saved corrections are corrupt").startswith("1.00")


@pytest.mark.parametrize(("written", "held"), [("[]", []), (f"[{GAIN}]", [GAIN])])
def test_hold_comes_from_a_parameter_file(client, start_node, tmp_path, written, held):
    path = tmp_path / "robot.yaml"
    path.write_text(f"/**:\n  ros__parameters:\n    learning:\n      hold: {written}\n")
    start_node({}, "--params-file", str(path))
    service = "localization_node/get_parameters"
    (value,) = client.call(GetParameters, service, names=["learning.hold"]).values
    assert list(value.string_array_value) == held
    assert shown(client, GAIN).endswith("(held)") == bool(held)


def test_hold_can_be_set_and_a_wrong_name_gets_the_nearest(client, start_node):
    start_node({"autostart": False})

    def set_to(names):
        change = Parameter("learning.hold", Parameter.Type.STRING_ARRAY, names).to_parameter_msg()
        service = "localization_node/set_parameters"
        return client.call(SetParameters, service, parameters=[change]).results[0]

    assert set_to([GAIN]).successful
    assert set_to([]).successful
    assert f"did you mean {GAIN}?" in set_to(["odometry.sped_gain"]).reason


def test_a_wrong_name_at_the_start_ends_the_node_cleanly(client, start_node):
    node = start_node({"learning.hold": "odometry.sped_gain"})
    client.until(lambda: f"did you mean {GAIN}?" in node.output, "the refusal")
