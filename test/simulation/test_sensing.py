"""The simulated sensors, against the truth that comes with their drives."""

import cmath
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from circular_localization.core.events import Gyro, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.evaluation.metrics import Truth
from circular_localization.maths.angles import wrap
from circular_localization.simulation.laser import Laser, Room, box
from circular_localization.simulation.tours import Tour
from circular_localization.simulation.warehouse import WAREHOUSES

LANDMARKS = LandmarkMap(
    "ab", [(5.0, 0.0, 3.0), (-5.0, 1.0, 0.5)], classes=["blue", "red"], yaws=[math.pi, math.pi]
)
EXACT = {"sensors.main.range_sigma": 1e-6, "sensors.main.bearing_sigma": 1e-6}


def sightings_of(recording):
    """Each with its landmark's place, true offset from the robot, and the robot's yaw."""
    truth, landmarks = Truth.of(recording), recording.landmarks
    for scan in (event for event in recording.events() if isinstance(event, Scan)):
        x, y, yaw = truth.poses_at(np.array([scan.time]))[0]
        for seen in scan.sightings:
            place = landmarks.find(seen.id)
            yield seen, place, (landmarks.points[place] - complex(x, y)) * cmath.rect(1, -yaw), yaw


def toured(parameters=(), **sensing):
    tour = Tour(LANDMARKS, EXACT | dict(parameters), 30.0, roam=1.0, max_range=20.0, **sensing)
    return tour.recording(0)


def test_a_range_alone_is_slant_and_a_blocked_path_only_lengthens_it():
    recording = toured({"sensors.main.mount.z": 0.5}, measures="range", blocked=0.2)
    found = list(sightings_of(recording))
    assert {seen.bearing for seen, *_ in found} == {None}
    excess = np.array([s.range - math.hypot(abs(o), LANDMARKS.z[n] - 0.5) for s, n, o, _ in found])
    detours = excess[np.abs(excess) > 1e-4]
    assert len(detours) / len(excess) == pytest.approx(0.2, abs=0.05)
    assert 0.3 <= detours.min() < detours.max() <= 3.0


def test_a_bearing_alone():
    for seen, _, offset, _ in sightings_of(toured(measures="bearing")):
        assert (seen.range, seen.bearing) == (None, pytest.approx(cmath.phase(offset), abs=1e-4))


def test_a_class_is_sometimes_wrong():
    found = sightings_of(toured(classed=True, wrong_class=0.1))
    wrong = [seen.class_name != LANDMARKS.classes[place] for seen, place, *_ in found]
    assert np.mean(wrong) == pytest.approx(0.1, abs=0.04)


def test_a_facing_flips_about_the_line_of_sight_and_no_tag_is_read_from_behind():
    flipped = []
    for seen, place, offset, yaw in sightings_of(toured(facing_sigma=0.0, flips=0.3)):
        back = cmath.phase(-offset)
        slant, seen_slant = wrap(math.pi - yaw - back), wrap(seen.yaw - back)
        assert (place, abs(seen_slant)) == (0, pytest.approx(abs(slant)))
        flipped.append(slant * seen_slant < 0)
    assert np.mean(flipped) == pytest.approx(0.3, abs=0.08)


@pytest.mark.parametrize("simulator", ["tour", "warehouse"])
def test_a_gyro_reads_the_true_turn_through_its_planted_errors(simulator):
    if simulator == "tour":
        planted = {"odometry.gyro_gain": 1.03, "odometry.gyro_bias": 0.015}
        recording = toured(planted, gyro=True, wheels_turn=False)
    else:
        recording = replace(WAREHOUSES["warehouse-gyro"], duration=30.0).recording(0)
    events, truth = list(recording.events()), recording.truth()
    assert {event.omega for event in events if isinstance(event, Odometry)} == {0.0}
    times, readings = np.array([event for event in events if isinstance(event, Gyro)]).T
    yaws = np.interp(times, truth[:, 0], np.unwrap(truth[:, 3]))
    slope, bias = np.polyfit(np.diff(yaws) / np.diff(times), readings[:-1], 1)
    assert (1 / slope, bias) == pytest.approx((1.03, 0.015), abs=0.001)


def test_the_warehouses_robot_sees_every_tag_and_none_through_a_rack():
    recording = WAREHOUSES["warehouse"].recording(0)
    counts, landmarks = Counter(), recording.landmarks
    for seen, place, offset, yaw in sightings_of(recording):
        counts[seen.id] += 1
        way = landmarks.points[place] - offset * cmath.rect(1, yaw) * np.linspace(0, 1, 50)
        assert not ((np.abs(way.real) < 6.99) & (np.abs(np.abs(way.imag) - 2.6) < 0.59)).any()
    assert min(counts[name] for name in landmarks.ids) >= 20


def test_a_lasers_beams_end_on_the_nearest_surface():
    laser = Laser(beams=3, field_of_view=1.5 * math.pi, max_range=6.0, range_sigma=0.0)
    room = Room(box(2j, 20.0, 10.0), np.array([4 + 0.3j, 8]), radius=0.5, reflectivity=8.0)
    ranges, intensities = laser.scan(
        room, np.zeros(1, complex), np.zeros(1), np.random.default_rng(0)
    )
    assert ranges == pytest.approx([3.0, 3.6, math.inf])
    assert intensities[1] > 5 * intensities[0]
