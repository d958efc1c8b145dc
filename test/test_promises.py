"""What was written against a release keeps working, and what it stored opens whole.

Release 08c69b2 made the files in `released/`, and e6115fc those in the folder of that name, where
only the map's path was shortened. Never make them again from later code.
"""

import csv
import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import interface
from support.command import run_command

from circular_localization import Localizer, Settings, read_map, read_parameter_file
from circular_localization.core.events import Odometry, Scan
from circular_localization.formats.recordings import open_recording
from circular_localization.formats.saved_pose import read_saved_memory, read_saved_pose

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "test/released"
LATER = RELEASED / "e6115fc"
UPGRADE = "learning.prior_scale=0.07"  # CHANGELOG.rst's step for a calibrated file
FACTS = json.loads((RELEASED / "interface.json").read_text("utf-8"))


def broken(promised, facts):
    """Each promised fact that no longer holds, with what holds instead.

    Bounds may widen, and a flag may become repeatable.
    """
    found = dict(facts)

    def holds(key, value):
        if key.endswith(" bounds") and key in found:
            return found[key][0] <= value[0] and value[1] <= found[key][1]
        if " --" in key and isinstance(value, list) and found.get(key) == [*value[:2], True]:
            return True
        return key in found and found[key] == value

    return {
        key: (value, found.get(key)) for key, value in promised.items() if not holds(key, value)
    }


def rows_of(name):
    with (RELEASED / name).open(encoding="utf-8") as file:
        return list(csv.reader(file))[1:]


def test_only_removals_and_changes_break_a_promise():
    promised = {"a": 1, "b bounds": [0, 1]}
    assert not broken(promised, {"a": 1, "b bounds": [0, 2], "new": 3})
    assert broken(promised, {"a": 2, "b bounds": [0, 0.5]}).keys() == promised.keys()
    assert broken(promised, {}).keys() == promised.keys()
    once, often = ({"verb --flag": [None, "None", repeatable]} for repeatable in (False, True))
    assert not broken(once, often)
    assert broken(often, once)


@pytest.mark.parametrize("part", ["python", "command", "executable", "parameter"])
def test_the_released_interface_stays(part):
    assert not broken(FACTS[part], getattr(interface, f"{part}_facts")(ROOT))


def test_the_launch_files_keep_their_arguments():
    pytest.importorskip("launch_ros")
    from circular_localization.ros.launching.arguments import PACKAGE, is_installed

    if not is_installed(PACKAGE):
        pytest.skip(f"needs {PACKAGE} built and sourced")
    # These two are now declared empty. test_ros2_launch.py checks the topics that they mean.
    emptied = [key for key in FACTS["launch"] if key.endswith(("odom_topic", "initialpose_topic"))]
    assert not broken(FACTS["launch"] | dict.fromkeys(emptied, "''"), interface.launch_facts(ROOT))


@pytest.mark.parametrize("name", ["localization_node", "simulator_node"])
def test_the_nodes_keep_their_topics_services_and_parameters(name):
    pytest.importorskip("rclpy")
    from rcl_interfaces.srv import ListParameters
    from support.live import live_client

    # What needs an optional package is promised only where that is installed.
    promised = {key: kind for key, kind in FACTS[name].items() if find_spec(kind.split("/")[0])}
    with live_client() as client:
        client.start(name, {"landmark_map": RELEASED / "recording/landmarks.csv"})

        def missing():
            return broken(promised, interface.node_facts(client, name))

        client.until(lambda: not missing(), missing)
        declared = client.call(ListParameters, f"{name}/list_parameters").result.names
    assert set(FACTS[f"{name} parameters"]) <= set(declared)


@pytest.mark.parametrize(
    "path", [RELEASED / "calibrated.yaml", LATER / "calibrated.yaml", LATER / "surveyed.yaml"]
)
def test_a_written_parameter_file_keeps_every_value(path):
    def flat(tree, prefix=""):
        for key, value in tree.items():
            if isinstance(value, dict):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield prefix + key, tuple(value) if isinstance(value, list) else value

    (section,) = yaml.safe_load(path.read_text("utf-8")).values()
    written = dict(flat(section["ros__parameters"]))
    settings = Settings().updated(read_parameter_file(path))
    assert len(written) > 50
    if written.get("learning.hold") == ("",):  # as an empty list is written
        written["learning.hold"] = ()
    assert not broken(written, settings.values())


def test_a_saved_pose_opens_whole():
    saved = json.loads((RELEASED / "saved_pose.json").read_text("utf-8"))
    pose, covariance = read_saved_pose(RELEASED / "saved_pose.json")
    assert {"version": 1, "frame": "map", **pose._asdict(), **covariance._asdict()} == saved


@pytest.mark.parametrize("upgrade", [{}, {"learning.prior_scale": 0.07}])
def test_a_saved_pose_opens_with_all_that_was_learned(upgrade):
    path = LATER / "saved_pose.json"
    saved, (pose, covariance) = json.loads(path.read_text("utf-8")), read_saved_pose(path)
    assert {"version": 2, **pose._asdict(), **covariance._asdict()}.items() <= saved.items()

    settings = Settings().updated(read_parameter_file(LATER / "calibrated.yaml") | upgrade)
    localizer = Localizer(read_map(LATER / "map.csv"), settings)
    localizer.recall(read_saved_memory(path))
    found = {each.name: [each.low, each.value, each.high] for each in localizer.learned()}
    reported = json.loads((LATER / "learned.json").read_text("utf-8"))  # by that release
    assert found == {name: pytest.approx(each, abs=1e-9) for name, each in reported.items()}


def test_a_map_opens_whole():
    landmarks = read_map(RELEASED / "recording/landmarks.csv")
    rows = rows_of("recording/landmarks.csv")
    assert list(landmarks.ids) == [row[0] for row in rows]
    assert landmarks.xy.tolist() == [[float(row[1]), float(row[2])] for row in rows]


def test_a_recording_opens_whole():
    events = list(open_recording(RELEASED / "recording", Settings()).events())
    odometry = [list(event[:4]) for event in events if isinstance(event, Odometry)]
    assert odometry == [list(map(float, row)) for row in rows_of("recording/odometry.csv")]
    scans = (event for event in events if isinstance(event, Scan))
    seen = [
        [str(cell) for cell in (s.time, *each, s.sensor)] for s in scans for each in s.sightings
    ]
    assert seen == rows_of("recording/sightings.csv")


def test_a_recording_with_its_calibration_gives_the_released_track(capsys, tmp_path):
    output, config = tmp_path / "estimates.csv", RELEASED / "calibrated.yaml"
    words = ("--config", config, "--set", "rate=2", "--set", UPGRADE, "--output", output)
    assert run_command(capsys, "replay", RELEASED / "recording", *words).status == 0
    header, *rows = output.read_text().splitlines()
    assert header == (RELEASED / "estimates.csv").read_text().splitlines()[0]
    found = np.array([row.split(",") for row in rows], float)[-10:]
    expected = np.array(rows_of("estimates.csv"), float)[-10:]
    # A later estimator may differ, by about the 0.02 m and 0.013 rad that the release claimed.
    np.testing.assert_allclose(found[:, :4], expected[:, :4], atol=0.02)
