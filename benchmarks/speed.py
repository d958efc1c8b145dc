"""The cost of tracking: against GTSAM, and on a large map against a small one.

    python benchmarks/speed.py

Each figure is the least CPU time of many rounds, taken in turns within this one run.
"""

import math
import time

import gtsam
import numpy as np

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings, starting_at
from circular_localization.evaluation.replay import estimates, true_start
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.simulation.tours import Tour, scattered_landmarks
from circular_localization.tracking.localizer import Localizer

# One second at 0.5 m/s straight ahead: 50 predictions, and a sighting after every fifth.
POINTS = [2 + 3j, -4 + 1j, 3 - 3j, -1 - 4j]
SEEN = [(k % 4, POINTS[k % 4] - 0.05 * (k + 1)) for k in range(10)]
SEEN = [(place, abs(z), math.atan2(z.imag, z.real)) for place, z in SEEN]


def with_gtsam():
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


def with_filter():
    coupled = CoupledFilter()
    start = coupled.initial(Estimate(Pose(), Covariance.from_sigmas(0.01, 0.01)))
    step = (0.01 + 0j, 0.0, 8e-6, 4.5e-6, 1.8e-5, 0.02)

    def run():
        belief = start
        for place, distance, bearing in SEEN:
            belief = coupled.predict(belief, *[step] * 5)
            belief = coupled.update(
                belief, RangeBearing(POINTS[place], distance, bearing, 1e-2, 9e-4)
            )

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
    """Four seconds with the nearest `count` in each scan, asked at 50 Hz as the node does."""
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
    times = [math.inf] * len(preparers)
    for _ in range(rounds):
        for place, prepare in enumerate(preparers):
            run = prepare()
            start = time.thread_time()
            run()
            times[place] = min(times[place], time.thread_time() - start)
    return times


def main():
    cases = [with_gtsam, with_filter, with_localizer, lambda: with_localizer(learning=True)]
    reference, bare, whole, learning = least_times(cases, 300)
    print(f"50 predictions and 10 sightings: GTSAM {1e6 * reference:.0f} µs")
    print(f"  coupled {1e6 * bare:.0f} µs ({bare / reference:.2f} times)")
    print(f"  coupled through the Localizer {1e6 * whole:.0f} µs ({whole / reference:.2f} times)")
    print(f"  and learning {1e6 * learning:.0f} µs ({learning / reference:.2f} times)")
    prompt, late = least_times([among_reflectors(30, 25, lag) for lag in (0.0, 0.2)], 5)
    print(f"30 unnamed reflectors at 25 Hz: {prompt / 4:.3f} of a core")
    print(f"  with the odometry 0.2 s late {late / 4:.3f} ({late / prompt:.2f} times)")
    few, many = least_times([among_reflectors(count, 10) for count in (10, 100)], 5)
    print(f"A scan of 10 unnamed reflectors {25 * few:.2f} ms")
    print(f"  of 100 {25 * many:.2f} ms ({many / few:.2f} times)")
    for tagged in (True, False):
        small, large = least_times([on_a_map(100, tagged), on_a_map(10_000, tagged)], 5)
        print(
            f"20 s of tracking {'with ids' if tagged else 'without ids, in clutter'}: "
            f"100 landmarks {1e3 * small:.0f} ms, 10,000 {1e3 * large:.0f} ms "
            f"({large / small:.2f} times)"
        )


if __name__ == "__main__":
    main()
