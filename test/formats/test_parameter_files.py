import json
import os
import subprocess
import sys

import pytest
import yaml

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_files import read_parameter_file, write_parameter_file

EXPECTED = {"rate": 25.0, "motion.turn_noise": 0.001}
NESTED = "{ros__parameters: {rate: 25, motion: {turn_noise: 1e-3}}}"
SAME = [
    f"/**: {NESTED}",
    f"localization_node: {NESTED}",
    f"/robot1/localization_node: {NESTED}",
    f"robot1: {{renamed: {NESTED}}}",
    f"/**/localization_node: {NESTED}",
    f"/robot1/**: {NESTED}",
    "/**: {ros__parameters: {rate: 25.0, motion.turn_noise: 0.001, use_sim_time: true}}",
    f"localization_node: {NESTED}\nsimulator_node: {{ros__parameters: {{rate: 9.0, seed: 1}}}}",
    f"/**: {{ros__parameters: {{rate: 9.0}}}}\nlocalization_node: {NESTED}",
    "/**: {ros__parameters: {robot_radius: 0.2, rate: 25}}\n"
    "amcl: {ros__parameters: {alpha1: 0.2, motion.turn_noise: 0.001}}\n"
    "local_costmap: {local_costmap: {ros__parameters: {rate: 5, plugins: [a]}}}",
    f"amcl: {NESTED}\nplanner: {{ros__parameters: {{a: 1, a: 2, b: $(find-pkg-share gone)}}}}",
    "amcl: {ros__parameters: {rate: 25}}\namcl: {ros__parameters: {motion.turn_noise: 0.001}}",
    "hertz: &hz 25\ncommon: &both {motion.turn_noise: 0.001}\n"
    "amcl: {ros__parameters: {<<: *both, rate: *hz}}",
    "amcl:\n ros__parameters: {rate: 25, motion.turn_noise: 0.001, autostart_node: false,\n"
    "  service_introspection_mode: disabled, execution_policy: seq, initial_pose.covariance_x: 1}",
]
AWKWARD = Settings().updated(
    {
        "landmark_map": "/a b/#ü: 'c'\\\"😀.csv",
        "base_frame_id": "007",
        "odom_frame_id": "no",
        "rate": 50,
        "initial_pose.x": 5e8,
        "motion.turn_noise": 1e-7,
        "sensor_names": ["main", "false", "1", "left:a"],
        "sensors.1.range_sigma": 0.25,
    }
)
RCLPY_READER = """
import json, sys, rclpy
rclpy.init(args=["--ros-args", "--params-file", sys.argv[1]])
node = rclpy.create_node(
    "localization_node", namespace="robot1", automatically_declare_parameters_from_overrides=True
)
print(json.dumps({name: given.value for name, given in node.get_parameters_by_prefix("").items()}))
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text, node=None):
        (tmp_path / "p.yaml").write_text(text)
        return read_parameter_file(tmp_path / "p.yaml", node)

    return read_text


def read_by_rclpy(path):
    pytest.importorskip("rclpy")
    from circular_localization.ros.common.isolation import private_domain

    with private_domain() as variables:
        output = subprocess.check_output(
            [sys.executable, "-c", RCLPY_READER, path], env=os.environ | variables, timeout=120
        )
    values = json.loads(output.splitlines()[-1])
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}


@pytest.mark.parametrize("text", SAME)
def test_every_layout_gives_the_same_values(read, text):
    assert read(text) == EXPECTED


def test_two_robots_need_a_choice(read):
    text = f"/a/localization_node: {NESTED}\n/b/localization_node: {{ros__parameters: {{rate: 5}}}}"
    assert read(text, "/b/localization_node") == {"rate": 5.0}
    with pytest.raises(InputError, match="both /a/localization_node and /b/localization_node"):
        read(text)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("    rate: 5\n    fliter: ekf", "line 4: .*did you mean filter"),
        ("    motion:\n      turn_noise: -1.0", "line 4: .*turn_noise must be a number from 0"),
        ("    sensors.rear.range_sigm: 1.0", "line 3: .*did you mean sensors.rear.range_sigma"),
        ("    base_frame_id: 007", "line 3: .*base_frame_id must be text"),
        ("    rate: 5\n    rate: 6", "line 4: the key 'rate' appears twice"),
        ("  rate: 5", "line 3: 'rate' is not under 'ros__parameters:'"),
        ("    rate:\xa05\n    filter: ekf", "line 4: .*no-break spaces"),
        ("    rate: 5\n```", "line 4: .*backticks"),
        ("    rate: [5", "line 4: is not YAML"),
    ],
)
def test_an_error_names_the_file_and_the_line(read, lines, cause):
    with pytest.raises(InputError, match=rf"p\.yaml, {cause}"):
        read(f"/**:\n  ros__parameters:\n{lines}\n")


def test_a_section_without_a_namespace_serves_robots_that_have_none_of_their_own(read):
    text = f"amcl: {NESTED}\n/b/amcl: {{ros__parameters: {{rate: 5}}}}"
    assert read(text, "/fleet/a/amcl") == EXPECTED
    assert read(text, "/b/amcl") == {"rate": 5.0}


@pytest.mark.parametrize("node", [None, "/amcl", "/robot1/amcl"])
@pytest.mark.parametrize("section", ["amcl", "ndt_amcl"])
def test_amcls_own_section_is_taken_as_it_is(read, section, node):
    text = (
        f"{section}: {{ros__parameters: {{alpha1: 0.2, base_frame_id: base}}}}\n"
        "collision_monitor: {ros__parameters: {base_frame_id: other}}"
    )
    assert read(text, node) == {"base_frame_id": "base"}


def test_a_packages_folder_is_found_without_launch(read, tmp_path, monkeypatch):
    (tmp_path / "share/my_robot").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}/other{os.pathsep}{tmp_path}")
    text = "/**:\n ros__parameters:\n  landmark_map: $(find-pkg-share my_robot)/map.csv"
    assert read(text) == {"landmark_map": f"{tmp_path}/share/my_robot/map.csv"}
    with pytest.raises(InputError, match="line 3: the package gone is not found"):
        read(text.replace("my_robot", "gone"))


def test_a_file_for_other_nodes_is_refused(read):
    with pytest.raises(InputError, match=r"no section for the localizer \(it has /map_server\)"):
        read("map_server: {ros__parameters: {yaml_filename: a}}")


def test_what_is_written_is_read_back_by_us_and_by_yaml(tmp_path):
    path = tmp_path / "p.yaml"
    write_parameter_file(path, AWKWARD, {"rate": "one\nfilter: ekf\u2028x"}, "Fitted\rto: this")
    assert Settings().updated(read_parameter_file(path)) == AWKWARD
    as_launch_reads_it = yaml.safe_load(path.read_bytes())["/**"]["ros__parameters"]
    assert as_launch_reads_it["motion"]["turn_noise"] == 1e-7
    assert as_launch_reads_it["sensors"].keys() == AWKWARD.sensors.keys()


def test_what_is_written_loads_in_rclpy_with_its_types(tmp_path):
    write_parameter_file(tmp_path / "p.yaml", AWKWARD, {"rate": "a comment"}, "A header")
    loaded = read_by_rclpy(tmp_path / "p.yaml")
    # ROS 2 has no type for an empty list.
    for name, value in (AWKWARD.values() | {"learning.hold": ("",)}).items():
        assert (loaded[name], type(loaded[name])) == (value, type(value)), name


def test_scalars_and_sections_mean_what_they_do_to_rclpy(read, tmp_path):
    ours = read(
        "/robot1/localization_node:\n"
        "  ros__parameters: {rate: 1e1, history: 2.0, grid.modules: 010, tf_broadcast: n}\n"
        "/**:\n"
        "  ros__parameters: {history: 4.0, base_frame_id: 'on', odom_frame_id: 1_0}\n"
    )
    assert len(ours) == 6
    assert ours.items() <= read_by_rclpy(tmp_path / "p.yaml").items()
