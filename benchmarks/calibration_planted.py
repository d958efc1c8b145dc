"""Calibrates simulated robots whose errors are known.

    python benchmarks/calibration_planted.py [--robots N] [--ideal N] [--seed N]

Each drives for three minutes with a camera, and is calibrated from the defaults with no start.
An ideal robot is one that the defaults describe exactly.
"""

import argparse
from collections import Counter

import numpy as np

from circular_localization.core.settings import Settings
from circular_localization.evaluation.replay import replay, true_start
from circular_localization.mapping.calibration.passes import Source
from circular_localization.mapping.calibration.procedure import calibrate
from circular_localization.mapping.calibration.wording import fitted_values
from circular_localization.simulation.tours import Tour, scattered_landmarks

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


def calibrated(parameters, seed):
    landmarks = scattered_landmarks(25, 3.0, seed)
    tour = Tour(landmarks, parameters, 180.0, scan_period=0.2, max_range=5.0, field_of_view=2.0)
    return tour, calibrate([Source.of(tour.recording(seed), landmarks, None)], Settings())


def score_next_day(tour, settings, seed):
    recording = tour.recording(seed)
    start = true_start(recording, settings)
    return replay(recording, tour.landmarks, settings.updated({"rate": 10.0}), start).score


def flawed_robots(seeds):
    misses, total, scores = Counter(), 0, []
    for seed in seeds:
        rng = np.random.default_rng([seed, 1])
        planted = {name: float(rng.uniform(*span)) for name, span in PLANTED.items()}
        planted["odometry.delay"] = round(planted["odometry.delay"], 2)  # the simulator's step
        tour, result = calibrated(planted, seed)
        rows = fitted_values(result)
        total += len(rows)
        misses.update(row.name for row in rows if not row.low <= planted[row.name] <= row.high)
        runs = [
            score_next_day(tour, s, seed + 10**6) for s in (result.old, result.new, tour.settings())
        ]
        scores.append([(run.position_rmse, run.anees) for run in runs])
        print(
            f"robot {seed}: {misses.total()} missed so far;",
            np.round(scores[-1], 3).tolist(),
            flush=True,
        )
    print(f"{total - misses.total()} of {total} planted values lie in their 95% intervals")
    print("Missed:", dict(misses.most_common()))
    for name, (rmse, anees) in zip(
        ("defaults", "calibrated", "true values"), np.mean(scores, 0), strict=True
    ):
        print(f"Another drive, with the {name}: RMSE {rmse:.3f} m, ANEES {anees:.2f}")


def ideal_robots(seeds):
    unchanged = 0
    for seed in seeds:
        _, result = calibrated({}, seed)
        old = result.old.values()
        changed = {n: v for n, v in result.new.values().items() if v != old[n]}
        unchanged += not changed
        print(f"ideal robot {seed}: changed {changed or 'nothing'}", flush=True)
    print(f"{unchanged} of {len(seeds)} ideal robots were left as they were")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=int, default=20)
    parser.add_argument("--ideal", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.robots:
        flawed_robots(range(arguments.seed, arguments.seed + arguments.robots))
    if arguments.ideal:
        ideal_robots(range(arguments.seed, arguments.seed + arguments.ideal))


if __name__ == "__main__":
    main()
