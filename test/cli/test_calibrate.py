import os
import signal

import pytest
from support.command import run_command, start_command
from support.tours import FLAWS, camera_tour

from circular_localization.core.settings import Settings
from circular_localization.formats.csv_recording import write_recording
from circular_localization.formats.parameter_files import read_parameter_file


def drive_in(folder, duration=45.0, seed=0):
    write_recording(folder, camera_tour(FLAWS, duration=duration).recording(seed))
    return folder


def test_the_truth_is_never_read_and_the_file_has_only_what_differs(capsys, tmp_path):
    drive, first, second = drive_in(tmp_path / "drive"), tmp_path / "a.yaml", tmp_path / "b.yaml"
    outcome = run_command(capsys, "calibrate", drive, "--output", first)
    assert outcome.status == 0
    assert "fitting" in outcome.err
    (drive / "truth.csv").write_text("time,x,y,yaw\n0,not,a,number\n")
    assert run_command(capsys, "replay", drive).refused("truth.csv")
    assert run_command(capsys, "calibrate", drive, "--output", second).status == 0
    assert first.read_text() == second.read_text()
    values = read_parameter_file(first)
    assert not values.items() & Settings().values().items()
    assert values["odometry.turn_gain"] == pytest.approx(0.9, abs=0.04)


def test_two_short_drives_add_up_and_the_report_keeps_their_names_as_text(capsys, tmp_path):
    drives = [drive_in(tmp_path / name, 25.0, seed) for seed, name in enumerate(("<b>a", "b\n# c"))]
    output, report = tmp_path / "robot.yaml", tmp_path / "robot.html"
    alone = run_command(capsys, "calibrate", drives[0], "--output", output, "--report", report)
    assert (alone.status, "too short" in alone.err.splitlines()[-1]) == (2, True)
    assert not output.exists()
    assert "too short" in report.read_text(encoding="utf-8")
    words = ("--output", output, "--report", report, "--hold", "odometry.speed_gain")
    assert run_command(capsys, "calibrate", *drives, *words).status == 0
    values, page = read_parameter_file(output), report.read_text(encoding="utf-8")
    assert not values.keys() & {"odometry.speed_gain", "learning.hold"}
    assert values["sensors.main.range_as_depth"] == pytest.approx(1.0, abs=0.2)
    assert "&lt;b&gt;a" in page
    assert "<b>" not in page
    assert "Ranges are depth to the degree" in page


def test_the_node_loads_the_file_as_it_is(capsys, tmp_path, monkeypatch):
    pytest.importorskip("rclpy")
    from rcl_interfaces.srv import GetParameters
    from support.live import live_client

    drive, output = drive_in(tmp_path / "drive"), tmp_path / "robot.yaml"
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir(drive)
        outcome = run_command(
            capsys, "calibrate", ".", "--map", "landmarks.csv", "--output", output
        )
    assert '"./drive/landmarks.csv"' in output.read_text()
    assert outcome.status == 0
    with live_client() as client:
        client.start("localization_node", {}, "--params-file", str(output))
        service, name = "/localization_node/get_parameters", "odometry.delay"
        (value,) = client.call(GetParameters, service, names=[name]).values
    assert value.double_value == read_parameter_file(output)[name] != 0.0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_fit_leaves_the_old_file(tmp_path, number):
    drive, output = drive_in(tmp_path / "drive"), tmp_path / "robot.yaml"
    output.write_text("# mine\n")
    with start_command("calibrate", drive, "--output", output) as child:
        assert any("finding the robot" in line for line in child.stderr)
        os.killpg(child.pid, number)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 128 + number
    assert output.read_text() == "# mine\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drive", "robot.yaml"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--output", "robot.txt"], ".yaml"),
        (["--output", "robot.yaml", "--hold", "odometry.dealy"], "did you mean odometry.delay"),
    ],
)
def test_bad_options_are_refused_before_the_work(capsys, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    assert run_command(capsys, "calibrate", drive_in(tmp_path / "drive"), *words).refused(cause)
