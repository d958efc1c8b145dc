"""This part searches a hall of identical reflectors, with clutter and no start."""

import gc
import math
import time

import numpy as np

from circular_localization import Localizer
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates
from circular_localization.simulation.tours import Tour, scattered_landmarks
from scoring.figures import high, low, number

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


def hall(bench):
    seeds = range(bench.size(1, 10, 20))
    for name, layout in HALLS.items():
        found, wrong, slowest = np.transpose(bench.each(trial, seeds, layout=layout))
        times = found[np.isfinite(found)]
        median, longest = (np.median(times), times.max()) if len(times) else (math.nan, math.nan)
        has_answer = layout[1] > 0.0
        yield {
            "Reflectors": name,
            "Seeds": str(len(seeds)),
            "Found": (high if has_answer else number)(len(times), ".0f"),
            "Median (s)": (low if has_answer else number)(median, ".1f"),
            "Slowest (s)": (low if has_answer else number)(longest, ".1f"),
            "Sure and wrong": low(wrong.sum(), ".0f"),
            "Longest tick (ms)": low(1e3 * slowest.max(), ".0f"),
        }


def trial(seed, layout):
    """Gives when it was found, whether it was ever sure and wrong, and the longest tick."""
    count, jitter, sensor, clutter = layout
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
