"""A hall of identical reflectors, with clutter and no start.

    python benchmarks/hall.py [--trials N]

A pose is confidently wrong if it is over 0.5 m off and that is beyond 5σ of its covariance.
"""

import argparse
import gc
import time

import numpy as np

from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates
from circular_localization.simulation.tours import Tour, scattered_landmarks
from circular_localization.tracking.localizer import Localizer

LASER = {"sensors.main.range_sigma": 0.03, "sensors.main.bearing_sigma": 0.01}
CAMERA = {}  # the defaults: 0.15 m and 0.02 rad
HALLS = {  # reflectors, how far each is off a 5 m grid in spacings, the sensor, clutter a scan
    "400, irregular, laser": (400, 0.35, LASER, 3.0),
    "400, irregular, laser, heavy clutter": (400, 0.35, LASER, 12.0),
    "400, irregular, default noise": (400, 0.35, CAMERA, 3.0),
    "400, within 0.5 m of a grid, laser": (400, 0.1, LASER, 3.0),
    "400, on an exact grid, laser": (400, 0.0, LASER, 3.0),
    "10,000, irregular, laser": (10_000, 0.35, LASER, 3.0),
}


def trial(count, jitter, sensor, clutter, seed):
    """When it was found, whether it was ever confidently wrong, and the slowest call's CPU time."""
    landmarks = scattered_landmarks(count, 5.0, seed, jitter)
    tour = Tour(
        landmarks,
        sensor,
        duration=15.0,
        start_within=2.0 * count**0.5,
        max_range=10.0,
        tagged=False,
        clutter=clutter,
        missed=0.1,
    )
    recording = tour.recording(seed)
    rows, slowest = [], 0.0
    ticks = estimates(Localizer(landmarks, tour.settings()), recording.events(), 50.0)
    gc.collect()
    gc.freeze()  # or a full collection of the recording itself counts as a tick
    before = time.thread_time()
    for row in ticks:
        slowest = max(slowest, time.thread_time() - before)
        rows += [row] if row[1] else []
        before = time.thread_time()
    gc.unfreeze()
    errors = Truth(recording.truth()).errors(as_table(rows))
    near = errors.distances < 0.5
    found = errors.times[near][0] if near.any() else np.inf
    return found, (~near & (errors.nees > 25.0)).any(), slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=40)
    trials = parser.parse_args().trials
    print("| Hall | Found | Median (s) | Slowest (s) | Confidently wrong | Longest tick (ms) |")
    print("|---|---|---|---|---|---|")
    for name, hall in HALLS.items():
        found, wrong, slowest = np.array([trial(*hall, seed) for seed in range(trials)]).T
        times = found[np.isfinite(found)]
        when = f"{np.median(times):.1f} | {times.max():.1f}" if len(times) else "– | –"
        print(
            f"| {name} | {len(times)} of {trials} | {when} | {wrong.sum():.0f} | "
            f"{1e3 * slowest.max():.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
