"""The real `ros2 launch` command: Ctrl-C, crashes, arguments and bad input."""

import os
import re
import signal
from contextlib import suppress
from pathlib import Path

import pytest

pytest.importorskip("launch_testing")
pytest.importorskip("ros2launch")

from ament_index_python.packages import get_package_prefix
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from support.drives import private_gazebo
from support.launches import listen_to_tf, look_up, skip_without
from support.live import live_client
from support.processes import wait_until

from circular_localization.ros.launching.arguments import PACKAGE

pytestmark = skip_without()
SIMULATORS = [
    "sim",
    pytest.param("turtlesim", marks=skip_without("turtlesim")),
    pytest.param("gazebo", marks=skip_without("ros_gz_sim", "ros_gz_bridge")),
]
NEEDS_NAV2 = skip_without("nav2_map_server", "nav2_lifecycle_manager")
NAV2_PARAMETERS = """
frame: &frame "1e3"
amcl:
  ros__parameters:
    use_sim_time: True
    alpha1: 0.2
    service_introspection_mode: disabled
    odom_frame_id: *frame
    landmark_map: $(find-pkg-share circular_localization)/config/gazebo_landmarks.csv
    rate: $(var my_rate)
controller_server:
  ros__parameters: {controller_frequency: 20.0, controller_frequency: 10.0}
map_server:
  ros__parameters: {use_sim_time: True, yaml_filename: my grid.yaml}
lifecycle_manager_localization:
  ros__parameters: {bond_timeout: 30.0}
"""


@pytest.fixture
def client():
    with live_client() as client:
        yield client


@pytest.fixture
def launch(client, tmp_path):
    """Runs with no screen, in a folder whose path has spaces."""
    folder = tmp_path / "my robot"
    folder.mkdir()
    # simulator_node's own four landmarks, and a fifth so that turtlesim's turtle sees two.
    (folder / "my map.csv").write_text("id,x,y\n1,2,3\n2,-4,1\n3,3,-3\n4,-1,-4\n5,7,3\n")
    (folder / "twice.csv").write_text("id,x,y\n1,2,3\n1,-4,1\n")
    (folder / "typo.yaml").write_text("/**:\n  ros__parameters:\n    fliter: ekf\n")
    (folder / "my robot.yaml").write_text(
        "localization_node:\n  ros__parameters:\n"
        "    {filter: ekf, landmark_map: my map.csv, use_sim_time: true, sensor_names: [front],\n"
        "     odom_topic: wheels}\n"
    )
    (folder / "beluga.yaml").write_text(
        "/**: {ros__parameters: {landmark_map: my map.csv, initial_pose_topic: start}}"
    )
    (folder / "nav2.yaml").write_text(NAV2_PARAMETERS)
    (folder / "gone.yaml").write_text("/**: {ros__parameters: {filter: $(find-pkg-share gone)}}")
    (folder / "my grid.pgm").write_bytes(b"P5 2 2 255\n\xff\xff\xff\x00")
    (folder / "my grid.yaml").write_text(
        "{image: my grid.pgm, resolution: 1.0, origin: [0, 0, 0], negate: 0,"
        " occupied_thresh: 0.65, free_thresh: 0.2}"
    )

    def run(file, *arguments, **variables):
        variables |= private_gazebo() | {
            "DISPLAY": "",
            "WAYLAND_DISPLAY": "",
            "TMPDIR": str(folder),
        }
        named = [file] if file.endswith(".xml") else [PACKAGE, f"{file}.launch.py"]
        command = ("ros2", "launch", *named, *arguments)
        return client.run(*command, environment=variables, cwd=folder)

    return run


def check_nothing_is_left(process):
    """Gazebo may change its process group, but it stays in the launch's session."""

    def survivors():
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                name, _, rest = stat.read_text().rpartition(")")
                state, _, _, session, *_ = rest.split()
                if int(session) == process.child.pid and state != "Z":
                    found.append(name)
        return found

    wait_until(lambda: not survivors(), lambda: f"the end of {survivors()}", 5.0)
    assert "Traceback" not in process.output


def parameters_of(client, node, *names):
    values = client.call(GetParameters, f"{node}/get_parameters", names=names).values
    return [parameter_value_to_python(value) for value in values]


@pytest.mark.parametrize("file", SIMULATORS)
def test_it_localizes_and_ctrl_c_leaves_nothing(client, launch, file):
    process = launch(file, "landmark_map:=my map.csv")
    look_up(client, listen_to_tf(client), "map", "base_link")
    assert process.stop() == 0
    check_nothing_is_left(process)


@pytest.mark.parametrize("file", SIMULATORS)
def test_the_launch_ends_with_the_localizer(client, launch, file):
    process = launch(file)
    look_up(client, listen_to_tf(client), "odom", "base_link")
    pid = re.search(r"localization_node-\d+\]: process started with pid \[(\d+)", process.output)[1]
    os.kill(int(pid), signal.SIGHUP)
    assert process.wait() == 1
    check_nothing_is_left(process)


@skip_without("ros_gz_sim", "ros_gz_bridge")
def test_a_stamped_command_takes_over_from_gazebos_autopilot(client, launch):
    launch("gazebo")
    odometry = client.record(Odometry, "odom")
    client.until(lambda: odometry and odometry[-1].twist.twist.linear.x > 0.1, "the autopilot", 120)
    commands, reverse = client.publisher(TwistStamped, "cmd_vel"), TwistStamped()
    reverse.twist.linear.x = -0.3
    client.node.create_timer(0.1, lambda: commands.publish(reverse))
    client.until(lambda: odometry[-1].twist.twist.linear.x < -0.25, "the command")


def test_a_robot_with_topics_of_its_own(client, launch):
    remaps = ("-r", "odom:=wheels/odom", "-r", "landmarks:=camera/tags")
    client.start("simulator_node", {"simulator.scenario": "ordinary"}, *remaps)
    process = launch(
        "localization",
        "landmark_map:=my map.csv",
        "odom_topic:=wheels/odom",
        "landmarks_topic:=/camera/tags",
    )
    look_up(client, listen_to_tf(client), "map", "base_link")
    assert process.stop() == 0
    check_nothing_is_left(process)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], ["ekf", True, "landmarks", "wheels"]),
        (
            ["filter:=grid", "use_sim_time:=false", "landmarks_topic:=tags", "odom_topic:=odom"],
            ["grid", False, "tags", "odom"],
        ),
    ],
)
def test_only_given_arguments_override_the_file(client, launch, arguments, expected):
    launch("localization", "params_file:=my robot.yaml", *arguments)
    names = ("filter", "use_sim_time", "sensors.front.topic", "odom_topic")
    assert parameters_of(client, "/localization_node", *names) == expected


@pytest.mark.parametrize(
    ("arguments", "topics"),
    [
        (["landmark_map:=my map.csv"], ["/odom", "/initialpose"]),
        (["params_file:=beluga.yaml"], ["/odom", "/start"]),
        (["params_file:=beluga.yaml", "initialpose_topic:=initialpose"], ["/initialpose"]),
    ],
)
def test_a_topic_is_the_arguments_else_the_files_else_the_usual(client, launch, arguments, topics):
    launch("localization", *arguments)
    client.until(lambda: all(map(client.node.count_subscribers, topics)), f"a reader of {topics}")


def test_a_file_adds_to_a_simulators_settings_and_may_name_a_map_beside_it(
    client, launch, tmp_path
):
    (tmp_path / "posts.csv").write_text("id,x,y\n1,2,3\n2,-4,1\n")
    (tmp_path / "more.yaml").write_text(
        "/**: {ros__parameters: {landmark_map: posts.csv, rate: 20}}"
    )
    launch("sim", f"params_file:={tmp_path}/more.yaml")
    names = ("rate", "landmark_map", "sensors.main.range_sigma")
    expected = [20.0, str(tmp_path / "posts.csv"), 0.05]
    assert parameters_of(client, "/localization_node", *names) == expected


@NEEDS_NAV2
def test_nav2s_manager_starts_the_localizer_and_the_map_server(client, launch):
    client.start("simulator_node", {"simulator.scenario": "ordinary"})
    process = launch("nav2", "landmark_map:=my map.csv", "map:=my grid.yaml")
    process.wait_for_output("Managed nodes are active", 60)
    assert "Server amcl connected with bond" in process.output
    assert parameters_of(client, "/amcl", "autostart") == [False]
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    [grid] = client.more(client.record(OccupancyGrid, "map", latched))
    assert list(grid.data) == [0, 100, 0, 0]
    look_up(client, listen_to_tf(client), "map", "base_link")
    assert process.stop() == 0
    check_nothing_is_left(process)


@NEEDS_NAV2
def test_a_file_for_nav2_is_read_as_nav2_reads_it(client, launch):
    process = launch("nav2", "params_file:=nav2.yaml", "namespace:=robot1", "my_rate:=20")
    process.wait_for_output("Managed nodes are active", 60)
    names = ("use_sim_time", "base_frame_id", "odom_frame_id", "rate")
    assert parameters_of(client, "/robot1/amcl", *names) == [False, "base_footprint", "1e3", 20.0]
    assert parameters_of(client, "/robot1/map_server", "use_sim_time") == [False]
    assert parameters_of(client, "/robot1/lifecycle_manager_localization", "bond_timeout") == [30.0]
    assert "to follow /clock, give use_sim_time:=true" in process.output


def test_the_manuals_own_launch_file(client, launch, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/launching.md").read_text()
    example = re.search(r"```xml\n(.*?)```", manual, re.DOTALL)[1]
    # A file that pushes a namespace also hands its argument of that name down.
    pushed = example.replace("<group>", '<group><push-ros-namespace namespace="robot1"/>')
    (tmp_path / "robot.launch.xml").write_text(pushed)
    (tmp_path / "landmarks.csv").write_text("id,x,y\n1,2,3\n")
    (tmp_path / "robot.yaml").write_text("localization_node: {ros__parameters: {rate: 20}}")
    launch(str(tmp_path / "robot.launch.xml"), "namespace:=robot1")
    found = parameters_of(client, "/robot1/localization_node", "landmark_map", "rate")
    assert found == [str(tmp_path / "landmarks.csv"), 20.0]


def check_refusal(process, cause):
    assert process.wait() == 1
    [message] = [line for line in process.output.splitlines() if not line.startswith("[INFO]")]
    assert re.search(cause, message)
    assert "process started" not in process.output


@pytest.mark.parametrize(
    ("file", "arguments", "cause"),
    [
        ("localization", [], "give landmark_map:=FILE"),
        ("localization", ["landmark_map:=no map.csv"], "no file .*my robot/no map.csv"),
        ("localization", ["params_file:=none.yaml"], "params_file: there is no file"),
        ("localization", ["params_file:=typo.yaml"], "typo.yaml, line 3.*did you mean filter"),
        ("localization", ["params_file:=gone.yaml"], "gone.yaml, line 1: .*'gone' not found"),
        ("sim", ["landmark_map:=twice.csv"], "twice.csv.*line"),
        ("sim", ["filter:=kalman"], "one of coupled, .* not 'kalman'"),
        ("sim", ["scenario:=moon"], "moon.*paper"),
        ("sim", ["rviz:=maybe"], "rviz must be true or false"),
        ("sim", ["namespace:=robot-1"], "'robot-1' is not a ROS 2 name"),
        pytest.param("nav2", ["landmark_map:=my map.csv"], "give map:=", marks=NEEDS_NAV2),
    ],
)
def test_bad_input_starts_nothing_and_gives_one_message(launch, file, arguments, cause):
    check_refusal(launch(file, *arguments), cause)


@pytest.mark.parametrize(
    ("file", "arguments", "debian"),
    [
        ("turtlesim", [], "turtlesim"),
        ("gazebo", [], "ros-gz-sim"),
        ("nav2", [], "nav2-map-server"),
        ("sim", ["rviz:=true"], "rviz2"),
    ],
)
def test_a_missing_package_is_named(launch, file, arguments, debian):
    process = launch(file, *arguments, AMENT_PREFIX_PATH=get_package_prefix(PACKAGE))
    check_refusal(process, rf"apt install ros-\w+-{debian}")
