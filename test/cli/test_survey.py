"""`survey` and `replay --smooth`, as a user runs them."""

import base64
import csv
import dataclasses
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.command import run_command, start_command
from support.sites import LOOP, Robot, as_map, rmse, scattered

from circular_localization import Settings, read_map, read_parameter_file
from circular_localization.evaluation.report.survey import plots
from circular_localization.formats.csv_recording import write_recording
from circular_localization.formats.map_output import write_map

HOSTILE = "=<b>$x$"
SITE = {HOSTILE if name == "7" else name: point for name, point in scattered().items()}


def record(folder, **robot):
    recording, _ = Robot(**{"route": LOOP[:4], **robot}).drive(SITE)
    write_recording(folder, dataclasses.replace(recording, landmarks=as_map(SITE)))
    return folder


@pytest.fixture
def drive(tmp_path):
    return record(tmp_path / "drive")


def test_record_survey_and_replay_with_the_parameter_file(drive, tmp_path, capsys):
    truth = (drive / "truth.csv").read_text()
    for name in ("truth.csv", "landmarks.csv"):
        (drive / name).write_text("cannot be read")
    site, config, report = (tmp_path / name for name in ("site.yaml", "robot.yaml", "site.html"))
    words = "--output", site, "--config-output", config, "--report", report
    done = run_command(capsys, "survey", drive, *words)
    assert done.status == 0
    assert "following the landmarks" in done.err
    assert done.out.startswith("Verdict: the map passed")
    assert rmse(read_map(site), SITE, "rigid") < 0.03
    assert read_map(site).sigmas.min() > 0
    settings = Settings().updated(read_parameter_file(config))
    assert settings.odometry.speed_gain == pytest.approx(1.05, abs=0.02)
    page = report.read_text()
    assert "=&lt;b&gt;$x$" in page
    assert "<b>" not in page
    assert base64.b64decode(re.search('png;base64,([^"]+)', page)[1]).startswith(b"\x89PNG")

    (drive / "truth.csv").write_text(truth)
    assert (
        run_command(capsys, "replay", drive, "--config", config).numbers("Position error")[0] < 0.12
    )


def test_the_map_may_go_into_a_recording_that_has_none(drive, capsys):
    words = "survey", drive, "--output", drive / "landmarks.csv"
    assert run_command(capsys, *words).refused("would change the input")
    (drive / "landmarks.csv").unlink()
    assert run_command(capsys, *words).status == 0
    with (drive / "landmarks.csv").open() as file:
        assert next(csv.reader(file))[:3] == ["id", "x", "y"]


def test_each_drive_gets_a_parameter_file_and_a_repair_says_what_it_changed(
    drive, tmp_path, capsys
):
    other = record(tmp_path / "other", speed_gain=0.9)
    old = write_map(tmp_path / "old.csv", as_map(SITE | {"3": SITE["3"] + 0.5}))
    words = "--map", old, "--output", tmp_path / "new.csv", "--config-output", tmp_path / "r.yaml"
    assert re.search(
        r"Changes\n  moved '3' by 0.[45]\d m",
        run_command(capsys, "survey", drive, other, *words).out,
    )
    gains = [
        read_parameter_file(tmp_path / n)["odometry.speed_gain"] for n in ("r.yaml", "r-2.yaml")
    ]
    assert gains == pytest.approx([1.05, 0.9], abs=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--start", "truth"], "never reads the truth"),
        (["--distance", "1,2"], "two different ids and a length"),
        (["--distance", "1,2,nan"], "two different ids and a length"),
        (["--distance", "1,99,4"], "'99' was not seen"),
        (["--config-output", "site.yaml"], "two outputs would be one file"),
        (["--map", "site.yaml"], "would change the input"),
        (["--anchors", "site.yaml"], "would change the input"),
    ],
)
def test_a_refusal_leaves_the_old_map(drive, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.yaml").write_text("old")
    done = run_command(capsys, "survey", drive, "--output", "site.yaml", *words)
    assert done.status == 2
    assert message in done.err.splitlines()[-1]
    assert (tmp_path / "site.yaml").read_text() == "old"


@pytest.mark.parametrize("maps", ["config", "maps"])
def test_the_folder_can_be_copied_and_its_config_has_only_what_differs(
    drive, tmp_path, monkeypatch, capsys, maps
):
    (drive / "landmarks.csv").unlink()
    monkeypatch.chdir(tmp_path)
    words = "--output", f"site/{maps}/map.csv", "--config-output", "site/config/robot.yaml"
    assert run_command(capsys, "survey", drive, *words).status == 0
    config = (tmp_path / "site").rename(tmp_path / "copy") / "config/robot.yaml"
    (tmp_path / "map.csv").write_text("another map, in the working folder")
    assert run_command(capsys, "replay", drive, "--config", config).status == 0
    values, defaults = read_parameter_file(config), Settings().values()
    assert all(value != defaults[name] for name, value in values.items())
    assert values["sensors.main.range_sigma"] == pytest.approx(0.03, abs=0.01)
    assert re.search(r"turn_gain: [\d.]+  # 95%: ", config.read_text())


def test_no_output_replaces_the_configs_map_or_a_file_that_was_not_named(drive, tmp_path, capsys):
    site, config, second = (tmp_path / name for name in ("site.csv", "robot.yaml", "r-2.yaml"))
    config.write_text("/**:\n  ros__parameters:\n    landmark_map: site.csv\n")
    site.write_text("mine")
    second.write_text("mine")
    done = run_command(capsys, "survey", drive, "--config", config, "--output", site)
    assert done.refused("would change the input")
    words = "--config", config, "--set", "landmark_map=other.csv", "--output", site
    assert run_command(capsys, "survey", drive, *words).refused("would change the input")
    words = "--output", tmp_path / "new.csv", "--config-output", tmp_path / "r.yaml"
    assert run_command(capsys, "survey", drive, drive, *words).refused("did not name it")
    assert site.read_text() == second.read_text() == "mine"


def test_a_refusal_still_writes_the_report(tmp_path, capsys):
    drive, site, report = (
        record(tmp_path / "d", mirrored=True),
        tmp_path / "m.csv",
        tmp_path / "r.html",
    )
    assert run_command(capsys, "survey", drive, "--output", site, "--report", report).status == 2
    assert not site.exists()
    assert "is the sensor upside down" in report.read_text()


def test_the_draft_of_a_killed_run_is_gone_after_the_next(drive, tmp_path, capsys):
    site = tmp_path / "site.csv"
    killed = f"from circular_localization.formats.atomic import *; a = atomic_output({str(site)!r})"
    subprocess.run([sys.executable, "-c", f"{killed}; a.__enter__(); os._exit(0)"], check=True)
    assert len(list(tmp_path.glob(".*.part"))) == 1
    assert run_command(capsys, "survey", drive, "--output", site).status == 0
    assert not list(tmp_path.glob(".*.part"))


@pytest.mark.parametrize("verb", ["survey", "replay"])
@pytest.mark.parametrize("link", ["symbolic", "hard", "from the recording"])
def test_no_output_replaces_a_recordings_file_through_a_link(drive, tmp_path, capsys, verb, link):
    table, output = drive / "sightings.csv", tmp_path / "out.csv"
    content = table.read_bytes()
    if link == "from the recording":
        table.symlink_to(table.rename(output))
    else:
        (output.symlink_to if link == "symbolic" else output.hardlink_to)(table)
    assert run_command(capsys, verb, drive, "--output", output).refused("would change the input")
    assert table.read_bytes() == content


def test_an_interrupted_survey_leaves_the_files_as_they_were(drive, tmp_path, monkeypatch, capsys):
    site = tmp_path / "site.csv"
    site.write_text("old")
    with start_command("survey", drive, "--output", site) as child:
        while "following the landmarks" not in child.stderr.readline():
            assert child.poll() is None
        child.send_signal(signal.SIGINT)
        assert child.wait() == 130

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(plots, "site", interrupt)  # once the map is ready
    assert (
        run_command(
            capsys, "survey", drive, "--output", site, "--report", tmp_path / "r.html"
        ).status
        == 130
    )
    assert site.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["drive", "site.csv"]


@pytest.mark.parametrize("reports", ["id range bearing", "range bearing"])
def test_smoothing_beats_the_filter_from_the_first_stamp_and_is_honest(tmp_path, capsys, reports):
    drive = record(tmp_path / "drive", route=LOOP, reports=reports, half_view=1.2)
    filtered = run_command(capsys, "replay", drive)
    smoothed = run_command(capsys, "replay", drive, "--smooth", "--output", tmp_path / "path.csv")
    assert smoothed.numbers("Position error")[0] < 0.8 * filtered.numbers("Position error")[0]
    assert 0.5 < smoothed.numbers("ANEES")[0] < 2
    rows = np.loadtxt(tmp_path / "path.csv", delimiter=",", skiprows=1)
    assert rows[:, 0] == pytest.approx(np.arange(len(rows)) / 50)
    assert np.linalg.eigvalsh(rows[:, [[4, 5, 6], [5, 7, 8], [6, 8, 9]]]).min() > 0


def test_a_real_robot_among_tags(data, tmp_path, capsys):
    folder, site = data / "MRCLAM_Dataset6", tmp_path / "site.csv"
    assert run_command(capsys, "survey", folder, "--robot", 1, "--output", site).status == 0
    true = {
        f"{n:g}": complex(x, y) for n, x, y, *_ in np.loadtxt(folder / "Landmark_Groundtruth.dat")
    }
    assert read_map(site).ids == tuple(true)
    assert rmse(read_map(site), true, "scaled") < 0.025
