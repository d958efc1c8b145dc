"""Parameters, names, and what the node says when it is set up wrongly."""

import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from support.fake_robot import FakeRobot

from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.maths.se2 import Pose

CONFIG = Path(__file__).parents[3] / "config"


def value_of(client, node, name):
    return client.call(GetParameters, f"{node}/get_parameters", names=[name]).values[0]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"motion.foward_noise": 0.1}, ["'motion.foward_noise'", "mean motion.forward_noise?"]),
        ({"rate": -5}, ["rate", "from 0.1 to 1000 Hz", "-5"]),
        ({"landmark_map": ""}, ["landmark_map is not set"]),
        ({"landmark_map": "/no/such map.csv"}, ["/no/such map.csv"]),
        ({"sensors.main.type": "std_msgs/String"}, ["sensors.main.type", "PoseArray"]),
        ({"sensors.main.topic": "two words"}, ["sensors.main.topic", "'two words'"]),
        ({"sensor_names": ["front", "rear"]}, ["sensors.rear.topic", "'front'"]),
    ],
)
def test_a_bad_parameter_gets_one_message_and_status_2(start_node, parameters, words):
    node = start_node(parameters)
    assert node.wait() == 2
    [message] = node.output.splitlines()
    assert all(word in message for word in words)


@pytest.mark.parametrize("executable", ["localization_node", "simulator_node"])
def test_a_missing_parameter_file_is_named(client, executable):
    node = client.start(executable, {}, "--params-file", "/no/such.yaml")
    assert node.wait() == 2
    assert "/no/such.yaml" in node.output
    assert "Traceback" not in node.output


def test_without_rclpy_the_node_says_what_to_install(client):
    script = (
        "import sys; sys.modules['rclpy'] = None;"
        "from circular_localization.ros.localization_node import main; sys.exit(main())"
    )
    node = client.run(sys.executable, "-c", script)
    assert node.wait() == 2
    assert "pip install '.[ros]'" in node.output


def test_a_whole_number_serves_for_a_double(client, start_node):
    start_node({"rate": 25, "use_sim_time": True})
    robot = FakeRobot(client)
    robot.simulate_time().check_schedule(robot.poses, rate=25, count=25)
    assert value_of(client, "localization_node", "rate").double_value == 25.0

    declared = Settings().declared()
    service = "localization_node/describe_parameters"
    described = client.call(DescribeParameters, service, names=list(declared)).descriptors
    assert [each.description for each in described] == [p.description for p in declared.values()]

    change = [Parameter("rate", value=10).to_parameter_msg()]
    [result] = client.call(
        SetParameters, "localization_node/set_parameters", parameters=change
    ).results
    assert not result.successful
    assert "clean up first" in result.reason


def test_best_effort_publishers_are_heard(client, start_node):
    start_node()
    FakeRobot(client, qos=qos_profile_sensor_data).until_localized()


def test_the_log_says_what_the_node_waits_for(client, start_node):
    node = start_node({"use_sim_time": True})
    FakeRobot(client, namespace="/elsewhere")
    # Its first messages may come before it has discovered the robot, and then have no hint.
    client.until(lambda: node.output.count("perhaps to") >= 2, lambda: node.output)
    assert "Waiting for /clock, as use_sim_time is true" in node.output
    assert "odometry on /odom: nothing publishes it" in node.output
    first = next(line for line in node.output.splitlines() if "Waiting for /clock" in line)
    assert "[INFO]" in first  # so early, the others may still be starting
    assert "set odom_topic, perhaps to /elsewhere/odom" in node.output
    assert "set sensors.main.topic, perhaps to /elsewhere/landmarks" in node.output


def test_two_renamed_robots_share_a_shipped_config(client, start_node):
    robots = []
    for name, start in (("red", Pose(1.0, 0.0, 0.5)), ("blue", Pose(-2.0, 1.0, -2.0))):
        names = ("-r", f"__ns:=/{name}", "-r", "__node:=finder")
        own = ("-p", f"odom_frame_id:={name}/odom", "-p", "set_initial_pose:=false")
        start_node({}, *names, "--params-file", CONFIG / "paper.yaml", *own)
        robots.append(FakeRobot(client, start=start, namespace=f"/{name}", speed=0.0))
    expected = Settings().updated(read_parameter_file(CONFIG / "paper.yaml")).motion.turn_noise
    assert expected != Settings().motion.turn_noise
    for name, robot in zip(("red", "blue"), robots, strict=True):
        robot.until_localized(0.2)
        assert max(map(robot.error, client.more(robot.poses, 10))) < 0.2
        assert value_of(client, f"/{name}/finder", "motion.turn_noise").double_value == expected
    client.until(
        lambda: (
            {status.name for report in robots[0].reports for status in report.status}
            == {"red/finder: localization", "blue/finder: localization"}
        ),
        "a diagnostic of each robot",
    )
