"""The table of results on real logs.

    python benchmarks/real_data.py DATA_FOLDER [--output FOLDER] [--parts mrclam,woods,halves]

`mrclam` and `woods` run the commands as a user does, and print each one. `halves` calibrates
on the first half of each MRCLAM log, and scores the second against a soft-gated EKF.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from itertools import takewhile
from pathlib import Path

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, Velocity
from circular_localization.core.events import Odometry
from circular_localization.core.settings import Settings
from circular_localization.evaluation.metrics import score
from circular_localization.evaluation.replay import as_table, replay, true_start
from circular_localization.filters.registry import make_filter
from circular_localization.formats.recordings import open_recording
from circular_localization.mapping.calibration.passes import Source
from circular_localization.mapping.calibration.procedure import calibrate
from circular_localization.models.motion import MotionModel
from circular_localization.models.range_bearing import RangeBearing

CONFIGS = Path(__file__).parents[1] / "config"
ROBOTS = range(1, 6)
SOFT_GATED = {
    "filter": "ekf",
    "motion.forward_noise": 0.01,
    "motion.lateral_noise": 0.003,
    "motion.turn_noise": 0.02,
}
SOFT_GATED_VARIANCES, SOFT_GATE = (0.15**2, 0.015**2), 13.8


def command(*words):
    """What it printed. Its time and memory go to the terminal."""
    words, began = [str(word) for word in words], time.perf_counter()
    program = [sys.executable, "-m", "circular_localization", *words]
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(words)}")
    cost = f"{time.perf_counter() - began:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU"
    print(
        f"circular-localization {' '.join(words)}  # {cost}, {usage.ru_maxrss / 1024:.0f} MB",
        flush=True,
    )
    return printed


def columns(recording, shipped, stem):
    """RMSE and ANEES with the defaults, the shipped config and `lie_ekf`, and calibrated."""
    fitted = stem.with_suffix(".yaml")
    command("calibrate", *recording, "--output", fitted)
    choices = {
        "defaults": [],
        "shipped": ["--config", os.path.relpath(CONFIGS / shipped), "--set", "filter=lie_ekf"],
        "calibrated": ["--config", fitted],
    }
    row = []
    for name, choice in choices.items():
        output = f"{stem}_{name}.csv"
        printed = command("replay", *recording, *choice, "--start", "truth", "--output", output)
        row.append(
            [float(re.search(rf"{label}\s+(\S+)", printed)[1]) for label in ("RMSE", "ANEES:")]
        )
    return row


def soft_gated_ekf(recording, start):
    """A plain EKF whose outliers count as if they lay on the gate. Rows as `replay` gives."""
    settings, landmarks = Settings().updated(SOFT_GATED), recording.landmarks
    ekf, motion = make_filter(settings), MotionModel.of(settings)
    belief = ekf.initial(Estimate(start, Covariance.from_sigmas(0.05, 0.05)))
    now, velocity, rows = None, Velocity(0.0, 0.0, 0.0), []
    for event in recording.events():
        if now is None:
            if not isinstance(event, Odometry):
                continue
            now = origin = event.time
        while (due := origin + len(rows) / settings.rate) < event.time:
            rows.append((due, ekf.estimate(ekf.predict(belief, motion.step(velocity, due - now)))))
        belief = ekf.predict(belief, motion.step(velocity, event.time - now))
        now = event.time
        if isinstance(event, Odometry):
            velocity = Velocity(event.v, 0.0, event.omega)
            continue
        for name, distance, bearing in event.sightings:
            if (place := landmarks.find(name)) is not None:
                seen = RangeBearing(
                    landmarks.points[place], distance, bearing, *SOFT_GATED_VARIANCES
                )
                misfit = max(ekf.assess(belief, seen).distance_squared, SOFT_GATE)
                belief = ekf.update(belief, seen, trust=SOFT_GATE / misfit)
    return as_table(rows)


def halves(folder, robot):
    recording = open_recording(folder, Settings(), landmarks=None, robot=robot)
    start, landmarks = true_start(recording, Settings()), recording.landmarks
    baseline = soft_gated_ekf(recording, start)
    middle = baseline[[0, -1], 0].mean()
    first_half = Source.of(recording, landmarks, None)._replace(
        events=lambda: takewhile(lambda event: event.time < middle, recording.events())
    )
    settings = calibrate([first_half], Settings()).new
    scores = (
        score(baseline, recording.truth(), middle),
        replay(recording, landmarks, settings, start, since=middle).score,
    )
    print(f"robot {robot}: second half from {middle:.3f} s", flush=True)
    return [(one.position_rmse, one.anees) for one in scores]


def show(titles, rows):
    print("\n| Log |", " | ".join(titles), "|\n|---" + "|---" * len(titles) + "|")
    mean = {"Mean": np.mean(list(rows.values()), axis=0)} if len(rows) > 1 else {}
    for name, row in (rows | mean).items():
        print(f"| {name} |", " | ".join(f"{rmse:.3f} ({anees:.1f})" for rmse, anees in row), "|")
    print(flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds MRCLAM_Dataset6/ and woods/dataset2.mat")
    parser.add_argument("--output", type=Path, default=Path("build/real_data"))
    parser.add_argument("--parts", default="mrclam,woods,halves")
    arguments = parser.parse_args()
    mrclam, output = arguments.data / "MRCLAM_Dataset6", arguments.output
    titles = ("Defaults", "Shipped config, `lie_ekf`", "Calibrated")
    if "mrclam" in arguments.parts:
        rows = {
            f"MRCLAM robot {n}": columns(
                [mrclam, "--robot", n], "mrclam.yaml", output / f"robot{n}"
            )
            for n in ROBOTS
        }
        show(titles, rows)
    if "woods" in arguments.parts:
        woods = [arguments.data / "woods/dataset2.mat"]
        show(titles, {"Woods": columns(woods, "woods.yaml", output / "woods")})
    if "halves" in arguments.parts:
        rows = {f"MRCLAM robot {n}, second half": halves(mrclam, n) for n in ROBOTS}
        show(("Soft-gated EKF", "Calibrated on the first half"), rows)


if __name__ == "__main__":
    main()
