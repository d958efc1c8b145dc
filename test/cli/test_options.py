import argparse
import math
import re

import numpy as np
import pytest
from scipy.io import savemat
from support.replays import short_recording

from circular_localization.cli.options import add_recording_options, load_inputs
from circular_localization.core.errors import InputError
from circular_localization.formats.csv_recording import write_recording

RECORDING = short_recording(1.0)
CONFIGURED_POSE = ("set_initial_pose: true", "initial_pose: {x: 1.0, y: 2.0, yaw: 3.0}")


@pytest.fixture
def folder(tmp_path):
    write_recording(tmp_path / "drive", RECORDING)
    return tmp_path / "drive"


def load(path, *words):
    parser = argparse.ArgumentParser()
    add_recording_options(parser)
    return load_inputs(path, parser.parse_args([str(word) for word in words]))


def config(folder, *lines):
    path = folder.parent / "robot.yaml"
    path.write_text("\n    ".join(["/**:\n  ros__parameters:", *lines]))
    return path


def test_the_recording_yields_to_the_config_and_that_to_set(folder):
    steps, woods = np.zeros((3, 1)), folder.parent / "woods.mat"
    truth = dict.fromkeys(("x_true", "y_true", "th_true", "true_valid"), steps)
    noise = dict.fromkeys(("r_var", "b_var", "v_var", "om_var"), 0.01)
    motion = {"t": [[0.0], [0.1], [0.2]], "v": steps, "om": steps}
    savemat(woods, {**motion, **truth, **noise, "r": steps, "b": steps, "l": [[1, 2]], "d": 0.25})
    file = config(folder, "sensors.main.mount.x: 0.5")

    def mount(*words):
        return load(woods, *words).settings.sensors["main"].mount.x

    assert mount() == 0.25
    assert mount("--config", file) == 0.5
    assert mount("--set", "sensors.main.mount.x=0.75", "--config", file) == 0.75


def test_a_sensor_that_only_the_recording_names_can_be_set(folder):
    rows = "time,id,range,bearing,sensor\n0.1,1,3,1,front\n0.2,1,3,1,rear\n"
    (folder / "sightings.csv").write_text(rows)
    settings = load(folder, "--set", "sensors.rear.range_sigma=0.7").settings
    assert settings.sensors["rear"].range_sigma == 0.7


@pytest.mark.parametrize(
    ("words", "start"),
    [
        ([], (1, 2, 3)),
        (["--start=unknown"], None),
        (["--start=-4, 5,7"], (-4, 5, 7 - math.tau)),
        (["--start=truth"], tuple(RECORDING.truth()[0, 1:])),
        (["--set=set_initial_pose=false"], None),
    ],
)
def test_start_overrides_the_configured_pose(folder, words, start):
    inputs = load(folder, "--config", config(folder, *CONFIGURED_POSE), *words)
    assert inputs.start == pytest.approx(start)
    assert inputs.settings.initial_pose.x == 1.0


def test_the_map_comes_from_the_option_then_the_config_then_the_recording(folder):
    (folder.parent / "configured.csv").write_text("id,x,y\nconfigured,100,0\n")
    (folder.parent / "given.csv").write_text("id,x,y\ngiven,200,0\n")
    file = config(folder, "landmark_map: configured.csv", "landmark_map_unit: cm")
    assert load(folder).landmarks.ids == RECORDING.landmarks.ids
    assert load(folder, "--config", file).landmarks.points == [1.0]
    given = load(folder, "--config", file, "--map", folder.parent / "given.csv")
    assert given.landmarks.points == [2.0]


def test_a_file_that_the_node_takes_in_place_of_amcl_is_taken_here(folder):
    file = config(folder, "use_sim_time: true", "max_particles: 2000", "rate: 20")
    assert load(folder, "--config", file).settings.rate == 20.0


def test_set_reads_each_value_as_its_parameters_type(folder):
    words = ["tf_broadcast:=False", "base_frame_id=on", "odom_frame_id='007'", "rate=1e1"]
    words += ["sensors.b.topic=a=b", "sensor_names=[main, 'b']"]
    found = load(folder, *(f"--set={word}" for word in words)).settings
    assert (found.tf_broadcast, found.rate, found.sensor_names) == (False, 10.0, ("main", "b"))
    assert (found.base_frame_id, found.odom_frame_id) == ("on", "007")
    assert found.sensors["b"].topic == "a=b"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set=rate"], "--set: 'rate' is not NAME=VALUE"),
        (["--set=rat=5"], "did you mean rate?"),
        (["--set=rate=-5"], "from 0.1 to 1000 Hz"),
        (["--set=sensors.rear.range_sigma=1"], "not in sensor_names"),
        (["--start=1,2"], "X,Y,YAW"),
        (["--start=1,nan,0"], "X,Y,YAW"),
        (["--config=absent.yaml"], "absent.yaml"),
        (["--map=absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_are_named(folder, words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(folder, *words)


@pytest.mark.parametrize(("missing", "message"), [("landmarks", "--map"), ("truth", "the truth")])
def test_what_the_recording_lacks_is_named(folder, missing, message):
    (folder / f"{missing}.csv").unlink()
    with pytest.raises(InputError, match=message):
        load(folder, "--start=truth")
