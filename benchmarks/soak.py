"""A day of simulated time through the Localizer: do its memory, time or corrections drift?

    python benchmarks/soak.py [--hours N] [--filter NAME]

A step is one odometry message, the scan that is due if any, and an estimate, at 10 Hz. Scans
come at 2 Hz and 0.3 s late, and mix tagged and untagged landmarks with clutter and ever new
unknown ids. Each hour has a blind minute, a kidnap, 16 minutes of driving back and forth on one
line, and 16 parked. The wheels and the ranges are a little off. Each second it asks for the health.

A shared machine's speed drifts by itself. So each hour also times a young Localizer, in turns
with the old one on the same minutes, and "Against new" is the ratio of their CPU times.
"""

import argparse
import gc
import math
import resource
import sys
import time
from pathlib import Path

import numpy as np

from circular_localization import Localizer, Odometry, Scan, Settings, Sighting
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.simulation.tours import scattered_landmarks

LANDMARKS = scattered_landmarks(36, 5.0, seed=0)
EPOCH, RATE, SCAN_STRIDE, LATE_STEPS = 1.7e9, 10, 5, 3
SPEED, RADIUS, MAX_RANGE = 0.5, 7.0, 6.5
BLIND_MINUTE, KIDNAP_MINUTE, COMPARED_MINUTES = 20, 40, range(50, 60)
STRAIGHT_MINUTES, PARKED_MINUTES = range(2, 18), range(22, 38)
MINUTE, HOUR, LEG = 60 * RATE, 3600 * RATE, 16 * RATE  # in steps
SPEED_GAIN, RANGE_SCALE = 1.04, 0.98
PLANTED = {"odometry.speed_gain": SPEED_GAIN, "sensors.main.range_scale": RANGE_SCALE}
NOISE_WORDS = ("noise", "sigma", "correlation")  # in the names of what is not a correction
SETTLING = 10  # s, after the start, a blind minute or a kidnap, that the error leaves out


def true_velocity(step):
    minute, into = step // MINUTE % 60, step % HOUR - STRAIGHT_MINUTES.start * MINUTE
    if minute in STRAIGHT_MINUTES:
        return (-SPEED if into // LEG % 2 else SPEED), 0.0
    return (0.0, 0.0) if minute in PARKED_MINUTES else (SPEED, SPEED / RADIUS)


def steps_within(minutes, step):
    """Of all the steps before this one."""
    length = len(minutes) * MINUTE
    return step // HOUR * length + min(max(step % HOUR - minutes.start * MINUTE, 0), length)


def true_pose(step):
    """On a circle or its tangent, and carried a third of the way round at each kidnap."""
    kidnaps = (step // MINUTE + 60 - KIDNAP_MINUTE) // 60
    straight = steps_within(STRAIGHT_MINUTES, step)
    circling = step - straight - steps_within(PARKED_MINUTES, step)
    angle = SPEED / RADIUS * circling / RATE + kidnaps * math.tau / 3
    out = SPEED / RATE * (LEG - abs(straight % (2 * LEG) - LEG))
    return complex(RADIUS, out) * complex(math.cos(angle), math.sin(angle)), angle + math.pi / 2


def scan_at(step, rng):
    position, yaw = true_pose(step)
    offsets = (np.array(LANDMARKS.points) - position) * np.exp(-1j * yaw)
    sightings = [
        Sighting(
            LANDMARKS.ids[place] if place % 3 else None,
            rng.normal(abs(offsets[place]), 0.05) / RANGE_SCALE,
            rng.normal(np.angle(offsets[place]), 0.01),
        )
        for place in np.flatnonzero(np.abs(offsets) < MAX_RANGE).tolist()
    ]
    if rng.random() < 0.2:
        name = None if rng.random() < 0.5 else f"stray at {step}"
        sightings.append(Sighting(name, rng.uniform(1.0, MAX_RANGE), rng.uniform(-3.0, 3.0)))
    return Scan(EPOCH + step / RATE, tuple(sightings))


def second_of_events(second, rng):
    """For each step, its odometry and the scan that arrives with it."""
    steps = []
    for step in range(second * RATE, (second + 1) * RATE):
        speed, turn = rng.normal(true_velocity(step), 0.05).tolist()
        due = step % SCAN_STRIDE == LATE_STEPS and second // 60 % 60 != BLIND_MINUTE
        scan = scan_at(step - LATE_STEPS, rng) if due else None
        steps.append((Odometry(EPOCH + step / RATE, speed / SPEED_GAIN, turn), scan))
    return steps


def run(localizer, steps):
    """The CPU time, and the last estimate."""
    began = time.process_time()
    for odometry, scan in steps:
        localizer.add(odometry)
        if scan:
            localizer.add(scan)
        estimate = localizer.estimate_at(odometry.time)
    localizer.findings(odometry.time)
    return time.process_time() - began, estimate


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def one_hour(localizer, hour, rng):
    """Microseconds a step, that time against a young Localizer's, and the position RMSE."""
    young = Localizer(LANDMARKS, localizer.settings)
    total = old_time = young_time = squares = 0.0
    scored = 0
    for second in range(3600 * hour, 3600 * (hour + 1)):
        minute, steps = second // 60 % 60, second_of_events(second, rng)
        seconds, estimate = run(localizer, steps)
        total += seconds
        if minute in COMPARED_MINUTES:
            old_time += seconds
            young_time += run(young, steps)[0]
        settling = minute in (0, BLIND_MINUTE + 1, KIDNAP_MINUTE) and second % 60 < SETTLING
        if minute != BLIND_MINUTE and not settling:
            squares += abs(estimate.pose.position - true_pose((second + 1) * RATE - 1)[0]) ** 2
            scored += 1
    return 1e6 * total / (3600 * RATE), old_time / young_time, math.sqrt(squares / scored)


def prior_sigmas(localizer):
    """Gives each correction's σ, from the 95% interval of a Localizer that has had no data."""
    return {
        row.name: (row.high - row.low) / (2 * 1.96)
        for row in localizer.learned()
        if row.high > row.low and not any(word in row.name for word in NOISE_WORDS)
    }


def corrections(localizer, priors):
    """Gives the two that were planted, and the one furthest from the truth in its prior's σ."""
    rows = {row.name: row for row in localizer.learned() if row.name in priors}
    if not rows:
        return "| |"
    errors = {
        name: abs(row.value - PLANTED.get(name, row.configured)) / priors[name]
        for name, row in rows.items()
    }
    worst = max(errors, key=errors.get)
    planted = " | ".join(f"{rows[name].value:.4f}" for name in PLANTED)
    return f"{planted} | {errors[worst]:.2f} ({worst})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--filter", default="coupled", choices=FILTER_NAMES)
    arguments = parser.parse_args()
    localizer = Localizer(LANDMARKS, Settings().updated({"filter": arguments.filter}))
    rng, priors = np.random.default_rng(0), prior_sigmas(localizer)
    print(
        "| Hour | Step (µs) | Against new | RMSE (m) | Resident (MB) | Python's blocks | "
        f"Speed gain ({SPEED_GAIN}) | Range scale ({RANGE_SCALE}) | Worst error (prior's σ) |"
    )
    print("|---" * 9 + "|")
    for hour in range(arguments.hours):
        step, ratio, rmse = one_hour(localizer, hour, rng)
        gc.collect()  # the young Localizer refers to itself, and would count as growth
        print(
            f"| {hour + 1} | {step:.0f} | {ratio:.2f} | {rmse:.4f} | {resident_megabytes():.1f} | "
            f"{sys.getallocatedblocks():,} | {corrections(localizer, priors)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
