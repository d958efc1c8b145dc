from dataclasses import replace

import numpy as np
import pytest
from support.command import run_command

from circular_localization.core.settings import Settings
from circular_localization.evaluation.replay import replay
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.formats.recordings import open_recording
from circular_localization.simulation.drives import DRIVES
from circular_localization.simulation.scenarios import SCENARIOS


def test_the_folder_holds_the_trial_and_its_parameters_exactly(capsys, tmp_path):
    folder, scenario = tmp_path / "new" / "my drive", SCENARIOS["unknown-start"]
    assert run_command(capsys, "simulate", "gaps", "--output", folder).status == 0
    assert (
        run_command(capsys, "simulate", scenario.name, "--seed=7", "--output", folder).status == 0
    )
    settings = Settings().updated(read_parameter_file(folder / "config.yaml"))
    assert settings == scenario.settings()
    read, drawn = open_recording(folder, settings), scenario.recording(7)
    assert list(read.events()) == list(drawn.events())
    np.testing.assert_array_equal(read.truth(), drawn.truth())
    np.testing.assert_array_equal(read.landmarks.xy, drawn.landmarks.xy)


def test_a_laser_is_written_as_a_bag_that_replaces_an_earlier_simulation(
    capsys, tmp_path, monkeypatch
):
    pytest.importorskip("rosbags")
    name = "warehouse-reflectors"
    monkeypatch.setitem(DRIVES, name, replace(DRIVES[name], duration=4.0))
    for scenario in ("unknown-start", name, name):
        assert run_command(capsys, "simulate", scenario, "--output", tmp_path).status == 0
    assert {path.name for path in tmp_path.iterdir()} == {"bag", "config.yaml", "landmarks.csv"}
    recording = open_recording(tmp_path, Settings())
    run = replay(recording, recording.landmarks, DRIVES[name].settings(), None)
    assert run.score.position_rmse < 0.02
    assert run_command(capsys, "simulate", "unknown-start", "--output", tmp_path).status == 0
    assert not (tmp_path / "bag").exists()


def test_it_does_not_replace_a_real_bag(capsys, tmp_path):
    pytest.importorskip("rosbags")
    (tmp_path / "bag").mkdir()
    assert run_command(capsys, "simulate", "unknown-start", "--output", tmp_path).status == 0
    assert run_command(capsys, "simulate", "warehouse-poles", "--output", tmp_path).refused("bag")
    assert (tmp_path / "bag").is_dir()


@pytest.mark.parametrize("name", ["odometry.csv", "config.yaml"])
def test_it_does_not_replace_a_real_log(capsys, tmp_path, name):
    (tmp_path / name).write_text("precious")
    assert run_command(capsys, "simulate", "paper", "--output", tmp_path).refused(name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("words", "named"), [(["papr"], "paper-long"), (["paper", "--seed=-1"], "--seed")]
)
def test_bad_arguments_make_no_folder(capsys, tmp_path, words, named):
    assert run_command(capsys, "simulate", *words, "--output", tmp_path / "a").refused(named)
    assert list(tmp_path.iterdir()) == []
