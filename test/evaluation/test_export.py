import numpy as np
import pytest
from support.command import run_command

from circular_localization import InputError, read_parameter_file, read_recording, replay, survey


@pytest.fixture
def drive(tmp_path, monkeypatch, capsys):
    """Ten seconds, whose truth has a gap of two."""
    monkeypatch.chdir(tmp_path)
    run_command(capsys, "simulate", "unknown-start", "--output", "drive")
    truth = tmp_path / "drive/truth.csv"
    rows = truth.read_text().splitlines(keepends=True)
    truth.write_text("".join(rows[:200] + rows[300:]))
    return ["replay", "drive", "--config", "drive/config.yaml"]


def test_evo_finds_our_score_in_either_format(drive, capsys):
    pytest.importorskip("evo")
    from evo.core import metrics, sync
    from evo.tools import file_interface as files

    outputs = [f"--output=a.{kind}" for kind in ("csv", "tum", "kitti")]
    truths = [f"--truth-output=true.{kind}" for kind in ("tum", "kitti")]
    assert run_command(capsys, *drive, *outputs, *truths).out.count("Wrote") == 5
    ours = replay(read_recording("drive", read_parameter_file("drive/config.yaml")))
    assert np.loadtxt("a.csv", delimiter=",", skiprows=1) == pytest.approx(ours.estimates, abs=1e-6)

    tum = [files.read_tum_trajectory_file(f"{name}.tum") for name in ("true", "a")]
    kitti = [files.read_kitti_poses_file(f"{name}.kitti") for name in ("true", "a")]
    assert tum[1].num_poses == len(ours.estimates) > kitti[1].num_poses + 90
    for pair in (sync.associate_trajectories(*tum, max_diff=1e-4), kitti):
        for relation, expected in (
            (metrics.PoseRelation.translation_part, ours.score.position_rmse),
            (metrics.PoseRelation.rotation_angle_rad, ours.score.yaw_rmse),
        ):
            error = metrics.APE(relation)
            error.process_data(pair)
            assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(expected, 1e-4)
    assert kitti[0].poses_se3[9] == pytest.approx(tum[0].poses_se3[9], abs=1e-6)


def test_outputs_that_cannot_be_written_are_refused(drive, tmp_path, capsys):
    assert run_command(capsys, *drive, "--output=a.tum", "--truth-output=a.tum").refused("one file")
    (tmp_path / "drive/truth.csv").unlink()
    assert run_command(capsys, *drive, "--truth-output=a.tum").refused("has the truth")
    assert not (tmp_path / "a.tum").exists()


def test_the_functions_name_what_is_wrong(drive, tmp_path):
    with pytest.raises(InputError, match="no_such"):
        read_recording("drive", {"no_such": 1})
    (tmp_path / "drive/landmarks.csv").unlink()
    recording = read_recording("drive")
    with pytest.raises(InputError, match="no landmark map"):
        replay(recording)
    with pytest.raises(InputError, match="argument of its own"):
        survey([recording])
    with pytest.raises(InputError, match="two ids by a length"):
        survey(recording, distances=[(1, 2, -3.0)])
