"""Ranges alone, bearings alone, a raw laser and a lone tag, each with no config but the map.

    python benchmarks/sensors.py DATA_FOLDER [PART...]

The exit status is 1 if a target is missed. The part `tag` needs OpenCV.
"""

import argparse
import math
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.tag_drives import TAG, before_the_tag, followed, planted

from circular_localization import LandmarkMap, Localizer, Odometry, Scan, Settings, Status, read_map
from circular_localization.core.events import DetailedSighting
from circular_localization.core.settings import starting_at
from circular_localization.evaluation.metrics import score
from circular_localization.evaluation.replay import as_table, estimates, true_start
from circular_localization.formats.recordings import open_recording
from circular_localization.simulation.warehouse import WAREHOUSES

UNSW_POLES = [(2.42, -3.57), (3.11, -1.21), (5.87, -2.18), (4.54, 0.38), (3.06, 1.56)]
UNSW_BIAS = -0.017  # rad/s, as the gyro reads while the platform stands
missed = []


def show(what, value, most=math.inf, least=-math.inf):
    met = least <= value <= most
    missed.extend([what] * (not met))
    print(f"{what}: {value:.4f}{'' if met else '  MISSED'}", flush=True)


def tracked(recording, is_started):
    """Its score from when the robot is first found, and the metres driven until then."""
    settings, truth = Settings().updated(recording.parameters), recording.truth()
    start = true_start(recording, settings) if is_started else None
    localizer, rows = Localizer(recording.landmarks, starting_at(settings, start)), []
    for time, estimate in estimates(localizer, recording.events(), 5.0):
        if rows or localizer.status is Status.TRACKING:
            rows.append((time, estimate))
    before = truth[truth[:, 0] <= rows[0][0], 1:3]
    return score(as_table(rows), truth), np.hypot(*np.diff(before, axis=0).T).sum()


def plaza(data):
    recording = open_recording(data / "plaza1", Settings())
    for is_started, name in ((True, "from the true start"), (False, "with no start")):
        result, way = tracked(recording, is_started)
        show(f"Plaza 1 {name}, RMSE", result.position_rmse, 0.40)
        show(f"Plaza 1 {name}, ANEES", result.anees, 2.0, 0.5)
    show("Plaza 1, metres until found", way, 30.0)


def labyrinth(data):
    result, way = tracked(open_recording(data / "labyrinth", Settings()), False)
    show("Labyrinth, RMSE once found", result.position_rmse, 0.10)
    show("Labyrinth, metres until found", way)


def roh(data):
    landmarks, errors = read_map(data / "roh/landmarks.csv"), []
    for x, y, *bearings in np.loadtxt(data / "roh/bearings.csv", delimiter=",", skiprows=1):
        localizer = Localizer(landmarks)
        seen = zip(landmarks.ids, bearings, strict=True)
        localizer.add(Odometry(0.0, 0.0, 0.0))
        localizer.add(Scan(0.0, tuple(DetailedSighting(name, None, each) for name, each in seen)))
        estimate = localizer.estimate_at(0.0)
        errors.append(abs(estimate.pose.position - complex(x, y)) if estimate else math.inf)
    show("Roh, median error of one scan", np.median(errors), 0.10)
    show("Roh, share of scans that give no pose", np.isinf(errors).mean())


def unsw(data):
    landmarks = LandmarkMap(None, UNSW_POLES)
    recording, localizer = open_recording(data / "unsw/bag", Settings()), Localizer(landmarks)
    outcomes = []
    localizer.on_scan = outcomes.append
    for _ in estimates(localizer, recording.events(), 5.0):
        pass
    is_tracked = np.array([each.status is Status.TRACKING for each in outcomes])
    first = is_tracked.argmax()
    residuals = [v.range_residual for each in outcomes for v in each.verdicts if v.accepted]
    (bias,) = (each.value for each in localizer.learned() if each.name == "odometry.gyro_bias")
    show("UNSW, seconds until found", outcomes[first].time - outcomes[0].time)
    show("UNSW, share of later scans that are tracked", is_tracked[first:].mean(), least=1.0)
    show("UNSW, median range residual", np.median(np.abs(residuals)), 0.015)
    show("UNSW, error of the gyro's bias", abs(bias - UNSW_BIAS), 0.002)


def blocked(_):
    errors = []
    for share in (0.0, 0.2):
        uwb = WAREHOUSES["warehouse-uwb"]
        uwb = replace(uwb, sensing=replace(uwb.sensing, blocked=share))
        errors.append(np.mean([tracked(uwb.recording(n), True)[0].position_rmse for n in range(3)]))
        show(f"UWB with {share:.0%} blocked, RMSE", errors[-1])
    show("UWB, blocked over clean", errors[1] / errors[0], 1.5)


def tag(_):
    from support.tag_camera import TagCamera

    scenes = [before_the_tag(far, slant) for far in (1.0, 2.0, 3.5) for slant in (0.1, -0.5)]
    scenes += [before_the_tag(4.0, slant, 0.0, (0.3, 0, 0)) for slant in (0.0, 0.2, -0.5, 0.8)]
    scenes += [before_the_tag(4.0, slant, 0.4, (0.3, 0, -0.08)) for slant in (-0.4, 0.1, 0.7)]
    for name, detector in (("real", cache(TagCamera(TAG).scan)), ("planted", planted(0.3))):
        runs = [
            followed(scene, detector, 11.0 if any(scene.velocity) else 3.0, known=known)
            for scene in scenes
            for known in (False, True)
        ]
        trusted, _, turns = np.concatenate(runs).T
        show(f"One tag, {name}, share trusted", trusted.mean(), least=0.01)
        show(f"One tag, {name}, worst trusted heading", np.degrees(turns[trusted > 0].max()), 5.0)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plaza, labyrinth, roh, unsw, blocked, tag)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.data)
    sys.exit(bool(missed))
