"""These parts run `calibrate` as a user does, with no truth, start or config."""

import re
import tempfile
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from circular_localization import Settings, read_parameter_file, score
from circular_localization.evaluation.replay import replay, true_start
from circular_localization.formats.csv_recording import write_recording
from circular_localization.simulation.tours import Tour, scattered_landmarks
from scoring.command import CONFIGS, command
from scoring.figures import high, honesty, listed, low, number
from scoring.logs import MRCLAM, WOODS
from scoring.plain_ekf import soft_gated_ekf

PLANTED = {  # each is drawn uniformly
    "odometry.delay": (-0.1, 0.3),
    "odometry.speed_gain": (0.9, 1.1),
    "odometry.turn_gain": (0.9, 1.1),
    "odometry.turn_per_metre": (-0.05, 0.05),
    "odometry.turn_slowdown": (0.0, 0.3),
    "odometry.travel_angle": (-0.03, 0.03),
    "motion.forward_noise": (0.003, 0.02),
    "motion.lateral_noise": (0.002, 0.01),
    "motion.turn_noise": (0.003, 0.02),
    "motion.forward_noise_per_metre": (0.0, 0.04),
    "motion.lateral_noise_per_metre": (0.0, 0.02),
    "motion.turn_noise_per_metre": (0.0, 0.03),
    "motion.turn_noise_per_radian": (0.0, 0.05),
    "sensors.main.range_scale": (0.92, 1.08),
    "sensors.main.range_offset": (-0.1, 0.1),
    "sensors.main.range_as_depth": (0.0, 1.0),
    "sensors.main.bearing_scale": (0.95, 1.05),
    "sensors.main.mount_correction.x": (-0.1, 0.1),
    "sensors.main.mount_correction.y": (-0.1, 0.1),
    "sensors.main.mount_correction.yaw": (-0.05, 0.05),
    "sensors.main.range_sigma": (0.01, 0.05),
    "sensors.main.range_sigma_per_metre": (0.0, 0.02),
    "sensors.main.bearing_sigma": (0.005, 0.02),
    "sensors.main.correlation_time": (0.5, 3.0),
    "sensors.main.range_correlation": (0.3, 0.9),
    "sensors.main.bearing_correlation": (0.3, 0.9),
}


def configs(bench):
    """Replays each log with its shipped config and `lie_ekf`, and then calibrated on itself."""
    *rows, woods = bench.each(with_configs, [*MRCLAM, WOODS], data=bench.data)
    return [*rows, _mean(rows), woods]


def with_configs(log, data):
    words = log.words(data)
    with tempfile.TemporaryDirectory() as folder:
        fitted = Path(folder) / "robot.yaml"
        fit = command("calibrate", *words, "--output", fitted)
        choices = {
            "Shipped": ["--config", CONFIGS / log.config, "--set", "filter=lie_ekf"],
            "Calibrated": ["--config", fitted],
        }
        row = {"Log": log.name}
        for name, choice in choices.items():
            done = command("replay", *words, *choice, "--start", "truth")
            row |= _pair(name, done.after("RMSE"), done.after("ANEES:"))
    return row | {"CPU of the fit (s)": low(fit.cpu_seconds, ".0f")}


def halves(bench):
    """Calibrates on the first half of each MRCLAM log, and scores the second."""
    rows = bench.each(second_half, MRCLAM, data=bench.data)
    return [*rows, _mean(rows)]


def second_half(log, data):
    recording = log.open(data)
    start = true_start(recording, Settings())
    baseline = soft_gated_ekf(recording, start)
    middle = baseline[[0, -1], 0].mean()
    first_half = replace(
        recording, events=lambda: takewhile(lambda event: event.time < middle, recording.events())
    )
    settings, _ = _calibrated(first_half)
    plain = score(baseline, recording.truth(), middle)
    ours = replay(recording, recording.landmarks, settings, start, since=middle).score
    return {
        "Log": log.name,
        **_pair("Calibrated", ours.position_rmse, ours.anees),
        **_pair("Plain EKF", plain.position_rmse, plain.anees),
    }


def planted(bench):
    """Calibrates simulated robots whose errors are known, and ideal ones that have none."""
    seeds = range(bench.size(1, 5, 20))
    stated, inside, scores = zip(*bench.each(flawed_robot, seeds), strict=True)
    figures = {
        "Values that get a 95% interval": number(sum(stated) / len(seeds) / len(PLANTED), ".1%"),
        "True values in those intervals": high(sum(inside) / sum(stated)),
    }
    names = ("Defaults", "Calibrated", "True values")
    for name, (rmse, anees) in zip(names, np.mean(scores, axis=0), strict=True):
        figures |= _pair(name, rmse, anees)
    yield from listed(f"Flawed robots (n = {len(seeds)})", figures)
    kept = bench.each(is_left_alone, range(bench.size(1, 3, 10)))
    figures = {"Left exactly as they were": high(sum(kept), ".0f")}
    yield from listed(f"Ideal robots (n = {len(kept)})", figures)


def flawed_robot(seed):
    """Counts the intervals and those that are right, and scores three configs on another drive."""
    rng = np.random.default_rng([seed, 1])
    true = {name: float(rng.uniform(*span)) for name, span in PLANTED.items()}
    true["odometry.delay"] = round(true["odometry.delay"], 2)  # the simulator's step
    tour = _tour(true, seed)
    fitted, intervals = _calibrated(replace(tour.recording(seed), landmarks=tour.landmarks))
    inside = [least <= true[name] <= most for name, (least, most) in intervals.items()]
    recording, scores = tour.recording(seed + 10**6), []
    for settings in (Settings(), fitted, tour.settings()):
        start = true_start(recording, settings)
        run = replay(recording, tour.landmarks, settings.updated({"rate": 10.0}), start)
        scores.append((run.score.position_rmse, run.score.anees))
    return len(inside), sum(inside), scores


def is_left_alone(seed):
    tour = _tour({}, seed)
    fitted, _ = _calibrated(replace(tour.recording(seed), landmarks=tour.landmarks))
    return fitted.values() == Settings().values()


def _tour(parameters, seed):
    landmarks = scattered_landmarks(25, 3.0, seed)
    return Tour(landmarks, parameters, 180.0, scan_period=0.2, max_range=5.0, field_of_view=2.0)


def _calibrated(recording):
    """Gives the settings that the command writes, and the intervals that it prints."""
    with tempfile.TemporaryDirectory() as name:
        drive, output = Path(name), Path(name) / "robot.yaml"
        write_recording(drive, replace(recording, truth=lambda: None))
        printed = command("calibrate", drive, "--output", output).printed
        settings = Settings().updated(read_parameter_file(output))
    lines = re.findall(r"^  (\S+) +\S+  95%: (\S+) to (\S+)", printed, re.MULTILINE)
    return settings, {name: (float(least), float(most)) for name, least, most in lines}


def _pair(name, rmse, anees):
    return {f"{name}: RMSE": low(rmse), f"{name}: ANEES": honesty(anees)}


def _mean(rows):
    mean = {"Log": "Mean of the five"}
    for title in rows[0]:
        if title.endswith(("RMSE", "ANEES")):
            figure = low if title.endswith("RMSE") else honesty
            mean[title] = figure(np.mean([row[title].value for row in rows]))
    return mean
