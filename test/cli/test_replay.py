import numpy as np
import pytest
from matplotlib.image import imread
from support.command import run_command
from support.replays import short_recording

from circular_localization.formats.csv_recording import write_recording
from circular_localization.formats.parameter_files import write_parameter_file
from circular_localization.simulation.scenarios import SCENARIOS

HEADER = "time,x,y,yaw,var_x,cov_xy,cov_x_yaw,var_y,cov_y_yaw,var_yaw"


@pytest.fixture
def drive(tmp_path):
    write_recording(tmp_path / "drive", short_recording())
    return tmp_path / "drive"


@pytest.fixture
def replay(capsys, drive):
    config = drive / "config.yaml"
    write_parameter_file(config, SCENARIOS["ordinary"].settings(), {}, "")
    return lambda *words: run_command(capsys, "replay", drive, "--config", config, *words)


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_the_printed_errors_are_those_of_the_estimates_file(replay, drive):
    outcome = replay("--output", drive / "estimates.csv")
    assert outcome.status == 0
    assert (drive / "estimates.csv").read_text().startswith(HEADER + "\n")
    rows, truth = table(drive / "estimates.csv"), table(drive / "truth.csv")
    errors = rows[:, 1:4] - truth[:, 1:]
    distances = np.linalg.norm(errors[:, :2], axis=1)
    precisions = np.linalg.inv(rows[:, [[4, 5, 6], [5, 7, 8], [6, 8, 9]]])
    anees = np.einsum("ni,nij,nj", errors, precisions, errors) / len(rows) / 3
    expected = [np.mean(distances**2) ** 0.5, distances.mean(), distances.max(), 10.0]
    assert outcome.numbers("Position error") == pytest.approx(expected, abs=1e-4)
    assert outcome.numbers("ANEES") == pytest.approx([anees], abs=1e-3)
    assert outcome.numbers("Final pose")[:3] == pytest.approx(rows[-1, 1:4], abs=1e-3)
    assert expected[0] < 0.05


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_the_status_file_bounds_the_error_of_each_estimate(replay, drive, tmp_path, flags):
    sightings = (drive / "sightings.csv").read_text().splitlines()
    early = [line for line in sightings[1:] if float(line.split(",")[0]) < 5]
    (drive / "sightings.csv").write_text("\n".join(sightings[:1] + early))
    files = "--output", tmp_path / "out.csv", "--status", tmp_path / "status.csv"
    replay(*files, "--start=unknown", "--set", "alert_limit=0.2", *flags)
    rows, truth = table(tmp_path / "out.csv"), table(drive / "truth.csv")[:, 1:3]
    status = np.genfromtxt(files[3], delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert status.dtype.names == ("time", "status", "trusted", "error_bound", "reason")
    assert status["time"].tolist() == rows[:, 0].tolist()
    errors = np.linalg.norm(rows[:, 1:3] - truth[-len(rows) :], axis=1)
    assert (errors <= status["error_bound"]).all()
    expected = (status["status"] == "tracking") & (status["error_bound"] <= 0.2)
    assert status["trusted"].tolist() == expected.tolist()
    reasons = [row.rpartition(",")[2] for row in files[3].read_text().splitlines()[1:]]
    assert [not reason for reason in reasons] == expected.tolist()
    assert expected[rows[:, 0] == 4.0].all()
    assert not expected[-1]


def test_the_printed_share_is_that_of_the_status_file(replay, tmp_path):
    outcome = replay("--status", tmp_path / "status.csv", "--start=unknown")
    trusted = np.loadtxt(tmp_path / "status.csv", delimiter=",", skiprows=1, usecols=2)
    assert outcome.numbers("Trusted")[0] == pytest.approx(100 * trusted.sum() / 501, abs=0.05)
    assert 0 < trusted.sum() < 501


def test_evo_reads_our_tum_file_and_gives_our_rmse(replay, drive, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    files = pytest.importorskip("evo.tools.file_interface", reason="needs evo")
    from evo.core import metrics, sync

    outcome = replay("--output", tmp_path / "estimates.tum")
    t, x, y, yaw = table(drive / "truth.csv").T
    truth = np.column_stack([t, x, y, np.zeros((len(t), 3)), np.sin(yaw / 2), np.cos(yaw / 2)])
    np.savetxt(tmp_path / "truth.tum", truth)
    paths = (tmp_path / "truth.tum", tmp_path / "estimates.tum")
    pair = sync.associate_trajectories(*map(files.read_tum_trajectory_file, paths))
    for label, relation in [
        ("Position error", metrics.PoseRelation.translation_part),
        ("Heading error", metrics.PoseRelation.rotation_angle_rad),
    ]:
        error = metrics.APE(relation)
        error.process_data(pair)
        rmse = error.get_statistic(metrics.StatisticsType.rmse)
        assert outcome.numbers(label)[0] == pytest.approx(rmse, abs=1e-4)


def test_a_start_may_begin_with_a_minus_sign(replay, tmp_path):
    replay("--start", "-0.5,-1,2", "--output", tmp_path / "out.csv")
    assert table(tmp_path / "out.csv")[0, :4].tolist() == [0.0, -0.5, -1.0, 2.0]


def test_an_unknown_start_overrides_the_configured_pose(replay, tmp_path):
    replay("--start", "unknown", "--output", tmp_path / "out.csv")
    assert table(tmp_path / "out.csv")[0, 0] >= 0.2


def test_since_leaves_the_search_out_of_the_score(replay):
    rmse, _, _, seconds = replay("--start=unknown", "--since=2").numbers("Position error")
    assert seconds == 8.0
    assert rmse < 0.05 < replay("--start=unknown").numbers("Position error")[0]


def test_it_ends_with_findings_in_which_an_id_cannot_steer_the_terminal(replay, drive):
    with (drive / "sightings.csv").open("a") as file:
        file.writelines(f"{step / 10},odd\x1b[2Jtag,1,0,main\n" for step in range(100))
    findings = replay().out.partition("Findings")[2]
    assert "  warning unknown_landmark: " in findings
    assert "[2Jtag" in findings
    assert "\x1b" not in findings


@pytest.mark.parametrize("lacking", [None, "truth", "sightings"])
def test_it_plots_and_reports_whatever_there_is(replay, drive, tmp_path, lacking):
    if lacking:
        path = drive / f"{lacking}.csv"
        path.write_text(path.read_text().partition("\n")[0])
    plot, report = tmp_path / "new" / "plot.png", tmp_path / "report.html"
    outcome = replay("--start=unknown", "--plot", plot, "--report", report)
    assert outcome.status == 0
    assert ("ANEES" in outcome.out) == ("ANEES" in report.read_text("utf-8")) == (lacking is None)
    assert ("never found" in outcome.out) == (lacking == "sightings")
    assert imread(plot).std() > 0.02


@pytest.mark.parametrize(
    ("option", "name", "cause"),
    [
        ("--output", "out.txt", ".csv or .tum"),
        ("--status", "status.tum", ".csv"),
        ("--status", "fine.csv", "two outputs would be one file"),
        ("--plot", "plot.doc", ".png"),
        ("--report", "report.pdf", ".html"),
        ("--output", "drive/truth.csv", "would change the input"),
        ("--plot", "drive/truth.csv/plot.png", "is not a folder"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(replay, tmp_path, option, name, cause):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = contents()
    outcome = replay("--output", tmp_path / "fine.csv", option, tmp_path / name)
    assert outcome.refused(name, cause)
    assert (outcome.out, contents()) == ("", before)


def test_the_map_cannot_be_replaced_through_a_link(replay, drive, tmp_path):
    tags = (drive / "landmarks.csv").rename(tmp_path / "tags.csv")
    (tmp_path / "link.csv").symlink_to(tags)
    assert replay("--map", tags, "--output", tmp_path / "link.csv").refused("tags.csv")


def test_a_malformed_recording_is_named_and_leaves_no_output(replay, drive, tmp_path):
    with (drive / "odometry.csv").open("a") as file:
        file.write("11,fast,0,0\n12,0,0,0\n")
    assert replay("--output", tmp_path / "out.csv").refused("odometry.csv", "503", "fast")
    assert not (tmp_path / "out.csv").exists()


def test_a_real_bag_needs_only_its_map(capsys, data):
    folder = data / "turtlebot3"
    outcome = run_command(capsys, "replay", folder / "bag", "--map", folder / "landmarks.yaml")
    assert "/camera/landmarks" in outcome.out
    range_median, bearing_median = outcome.numbers("Median residuals")
    assert range_median <= 0.04
    assert bearing_median <= 0.01
    x, y, *_ = outcome.numbers("Final pose")
    assert np.hypot(x + 0.05, y - 0.66) <= 0.3
    assert "wrong_unit" not in outcome.out  # its stamps jitter, and it hardly turns for a while
