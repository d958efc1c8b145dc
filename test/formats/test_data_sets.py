import cmath
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.settings import Settings
from circular_localization.formats.recordings import open_recording
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose


@pytest.fixture
def mrclam(tmp_path):
    files = {
        "Barcodes": "# Subject Barcode\n1 \t5\n2 14\n6 63\n7 81\n",
        "Landmark_Groundtruth": "6 1 2 0 0\n7 3 4 0 0\n",
        "Robot1_Odometry": "10 0.1 0\n",
        "Robot1_Measurement": "10 63 1 0\n10 14 2 0\n10 7 3 0\n11 14 2 0\n",
        "Robot2_Odometry": "10 0.1 0\n10.1 0.1\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.dat").write_text(text)
    return tmp_path


def test_mrclam_leaves_out_robots_and_keeps_an_unlisted_barcode_apart(mrclam):
    recording = open_recording(mrclam, Settings(), robot=1)
    seen = (Sighting("6", 1, 0), Sighting("barcode 7", 3, 0))
    assert list(recording.events()) == [Odometry(10, 0.1, 0), Scan(10, seen)]
    assert [recording.landmarks.find(sighting.id) for sighting in seen] == [0, None]
    assert recording.truth() is None


@pytest.mark.parametrize(
    ("robot", "cause"),
    [(None, "--robot: 1, 2"), (3, "--robot: 1, 2"), (2, r"Robot2_Odometry\.dat, line 2")],
)
def test_mrclam_refusals(mrclam, robot, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(mrclam, Settings(), robot=robot)


def median_miss(recording, mount):
    """From the true pose, how far sightings fall from their landmarks."""
    times, *track = recording.truth().T
    track[2] = np.unwrap(track[2])
    misses = []
    for scan in [event for event in recording.events() if isinstance(event, Scan)][::10]:
        sensor = Pose(*(np.interp(scan.time, times, column) for column in track)).compose(mount)
        for name, *polar in scan.sightings:
            if (place := recording.landmarks.find(name)) is not None:
                point = recording.landmarks.points[place]
                misses.append(abs(sensor.apply(cmath.rect(*polar)) - point))
    return np.median(misses)


def test_mrclam_sightings_fall_on_their_landmarks(data):
    recording = open_recording(data / "MRCLAM_Dataset6", Settings(), robot=3)
    assert median_miss(recording, Pose()) < 0.15
    assert recording.duration == pytest.approx(887, abs=1)


def test_woods_sightings_fall_on_their_landmarks_from_the_offered_mount(data):
    recording = open_recording(data / "woods/dataset2.mat", Settings())
    mount = Settings().updated(recording.parameters).sensors["main"].mount
    assert median_miss(recording, Pose(mount.x)) < 0.1 < median_miss(recording, Pose())


def test_woods_velocities_hold_from_their_stamp_on(data):
    recording = open_recording(data / "woods/dataset2.mat", Settings())
    odometry = np.array([event[:3] for event in recording.events() if isinstance(event, Odometry)])
    truth = recording.truth()
    turn_rates = wrap(np.diff(truth[:, 3])) / np.diff(truth[:, 0])

    def error(times):
        return np.median(abs(np.interp(times, odometry[:, 0], odometry[:, 2]) - turn_rates))

    assert error(truth[:-1, 0]) < min(error(truth[1:, 0]), error(truth[:-1, 0] - 0.1))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"r": None}, "it lacks r"),
        ({"v": [1.0]}, "variable v: has 1 values"),
        ({"t": "a"}, "MATLAB"),
    ],
)
def test_another_matlab_file_is_refused(tmp_path, changes, cause):
    steps, readings = np.zeros((3, 1)), np.ones((3, 2))
    variables = {"t": steps, "v": steps, "om": steps, "r": readings, "b": readings}
    variables |= {"l": np.eye(2), "d": 0.2, **changes}
    savemat(tmp_path / "w.mat", {k: v for k, v in variables.items() if v is not None})
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "w.mat", Settings())


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    savemat(tmp_path / "w.mat", {"t": np.zeros(3)})
    three_doubles = b"\x09\0\0\0\x18"
    content = (tmp_path / "w.mat").read_bytes()
    assert three_doubles in content
    (tmp_path / "w.mat").write_bytes(content.replace(three_doubles, b"\x0e\0\0\0\x18"))
    outcome = subprocess.run(
        [sys.executable, "-m", "circular_localization", "replay", tmp_path / "w.mat"],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert outcome.returncode == 2
    assert "MATLAB file" in outcome.stderr
