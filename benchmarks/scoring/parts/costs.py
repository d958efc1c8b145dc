"""These parts measure CPU time. They run one thing at a time, whatever the pool's size."""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

from circular_localization import LandmarkMap, Localizer, Odometry, Scan, Settings, Sighting
from circular_localization.core.settings import starting_at
from circular_localization.evaluation.replay import estimates, true_start
from circular_localization.simulation.tours import Tour, scattered_landmarks
from scoring.command import command
from scoring.figures import high, low, number
from scoring.logs import MRCLAM, WOODS

# One second at 0.5 m/s straight ahead: 50 predictions, and a sighting after every fifth.
POINTS = [2 + 3j, -4 + 1j, 3 - 3j, -1 - 4j]
SEEN = [(k % 4, POINTS[k % 4] - 0.05 * (k + 1)) for k in range(10)]
SEEN = [(place, abs(z), math.atan2(z.imag, z.real)) for place, z in SEEN]


def replay(bench):
    """Times the whole command: starting, reading, localizing, scoring and writing at 50 Hz."""
    for log in bench.size([MRCLAM[0]], [MRCLAM[0], WOODS], [*MRCLAM, WOODS]):
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder) / "estimates.csv"
            done = command("replay", *log.words(bench.data), "--start", "truth", "--output", output)
            span = np.ptp(np.loadtxt(output, delimiter=",", skiprows=1, usecols=0))
        yield {
            "Log": log.name,
            "CPU (s)": low(done.cpu_seconds, ".1f"),
            "Times real time": high(span / done.cpu_seconds, ".0f"),
            "Memory (MB)": low(done.megabytes, ".0f"),
        }


def speed(bench):
    """Times the localizer against gtsam, and against itself on an easier task."""
    return bench.one(timed_pairs, bench.size(2, 5, 5))


def timed_pairs(rounds):
    cases = [with_gtsam, with_localizer, lambda: with_localizer(learning=True)]
    reference, plain, learning = least_times(cases, 300)
    what, against = "50 predictions and 10 sightings", "`gtsam.InvariantEKFPose2` from Python"
    rows = [
        _row(f"{what}, as by default", learning, against, reference),
        _row(f"{what}, with learning off", plain, against, reference),
    ]
    prompt, late = least_times([among_reflectors(30, 25, lag) for lag in (0.0, 0.2)], rounds)
    what = "A second of 30 unnamed reflectors at 25 Hz, with the odometry 0.2 s late"
    rows.append(_row(what, late / 4, "On time", prompt / 4))
    few, many = least_times([among_reflectors(count, 10) for count in (10, 100)], rounds)
    rows.append(_row("A scan of 100 unnamed reflectors", many / 40, "One of 10", few / 40))
    for tagged, how in ((True, "with ids"), (False, "without ids, in clutter")):
        small, large = least_times([on_a_map(100, tagged), on_a_map(10_000, tagged)], rounds)
        what = f"20 s among 10,000 landmarks, {how}"
        rows.append(_row(what, large, "100 at the same density", small))
    return rows


def _row(what, seconds, against, other_seconds):
    return {
        "What": what,
        "CPU (ms)": low(1e3 * seconds, ".2f"),
        "Against": against,
        "Its CPU (ms)": number(1e3 * other_seconds, ".2f"),
        "Ratio": low(seconds / other_seconds, ".2f"),
    }


def with_gtsam():
    import gtsam

    ekf = gtsam.InvariantEKFPose2(gtsam.Pose2(), np.eye(3) * 1e-4)
    step, drift = gtsam.Pose2(0.01, 0.0, 0.0), np.diag([8e-6, 4.5e-6, 1.8e-5])
    noise = np.diag([1e-2, 9e-4])
    points = [np.array([z.real, z.imag]) for z in POINTS]

    def run():
        for place, distance, bearing in SEEN:
            for _ in range(5):
                ekf.predict(step, drift)
            pose = ekf.state()
            x, y = pose.transformTo(points[place])
            r = math.hypot(x, y)
            jacobian = np.array([[-x / r, -y / r, 0.0], [y / r**2, -x / r**2, -1.0]])
            expected = np.array([r, math.atan2(y, x)])
            ekf.updateWithVector(expected, jacobian, np.array([distance, bearing]), noise)

    return run


def with_localizer(learning=False):
    spread = {"initial_pose.position_sigma": 0.01, "initial_pose.yaw_sigma": 0.01}
    landmarks = LandmarkMap("0123", [(z.real, z.imag) for z in POINTS])
    localizer = Localizer(
        landmarks,
        Settings().updated({"set_initial_pose": True, "learning.enabled": learning, **spread}),
    )
    events = []
    for k, (place, distance, bearing) in enumerate(SEEN):
        events += [Odometry((5 * k + j) / 50, 0.5, 0.0) for j in range(5)]
        events.append(Scan((k + 1) / 10, (Sighting(str(place), distance, bearing),)))

    def run():
        for event in events:
            localizer.add(event)
        localizer.estimate_at(1.0)

    return run


def on_a_map(count, tagged):
    tour = Tour(
        scattered_landmarks(count, 5.0, 0),
        duration=20.0,
        tagged=tagged,
        clutter=0.0 if tagged else 2.0,
    )
    recording = tour.recording(0)
    settings = starting_at(tour.settings(), true_start(recording, tour.settings()))

    def prepare():
        localizer = Localizer(tour.landmarks, settings)
        return lambda: sum(1 for _ in estimates(localizer, recording.events(), 50.0))

    return prepare


def among_reflectors(count, rate, lateness=0.0):
    """Drives 4 s with the nearest `count` in each scan, and asks at 50 Hz as the node does."""
    sensor = {"sensors.main.range_sigma": 0.03, "sensors.main.bearing_sigma": 0.005}
    hall = scattered_landmarks(400, 3.0, 0)
    tour = Tour(hall, sensor, 4.0, scan_period=1 / rate, max_range=20.0, tagged=False)
    recording = tour.recording(0)
    settings = starting_at(tour.settings(), true_start(recording, tour.settings()))
    arrivals = [(tick / 50, None) for tick in range(200)]
    for event in recording.events():
        if isinstance(event, Scan):
            nearest = sorted(event.sightings, key=lambda sighting: sighting.range)[:count]
            arrivals.append((event.time, event._replace(sightings=tuple(nearest))))
        else:
            arrivals.append((event.time + lateness, event))
    arrivals.sort(key=lambda arrival: arrival[0])

    def prepare():
        localizer = Localizer(hall, settings)
        return lambda: [localizer.add(e) if e else localizer.estimate_at(t) for t, e in arrivals]

    return prepare


def least_times(preparers, rounds):
    """Gives each case's least CPU time. They take turns, as a machine's speed drifts."""
    times = [math.inf] * len(preparers)
    for _ in range(rounds):
        for place, prepare in enumerate(preparers):
            run = prepare()
            start = time.thread_time()
            run()
            times[place] = min(times[place], time.thread_time() - start)
    return times
