"""What is learned while driving, against robots whose flaws were planted."""

from dataclasses import replace

import numpy as np
import pytest
from support import robots

from circular_localization.core.events import Odometry


def values_of(run):
    return {name: each.value for name, each in run.learned.items() if "noise" not in name}


@pytest.mark.parametrize("seed", [0, 1])
def test_planted_flaws_are_learned_within_their_intervals(seed):
    robot = robots.with_planted_flaws(seed, duration=80.0)
    drive = robot.drive(seed)
    learning, told = (drive.run(values).since(60.0) for values in ({}, robot.true_parameters()))
    values = [
        (learning.learned[robots.full_name(name)], true) for name, true in robot.flaws.items()
    ]
    assert np.mean([each.low <= true <= each.high for each, true in values]) >= 0.9
    assert learning.rmse < 2.0 * told.rmse
    assert learning.anees.mean() < 2.0
    gain = learning.learned["odometry.turn_gain"]
    assert gain.high - gain.low < 0.1


def test_a_fast_car_among_unnamed_cones_needs_no_config():
    run = robots.racing_car(0).drive(0).run()
    assert run.rmse < 0.3
    assert run.anees.mean() < 2.0
    assert run.learned["odometry.speed_gain"].value == pytest.approx(1 / 1.02, abs=0.005)


def test_a_noisy_sensor_widens_its_noise_and_a_fine_one_narrows_it():
    def bearing_sigma(true):
        run = robots.in_a_room(0, duration=40.0, sigmas=(0.05, true)).drive(0).run()
        return run.learned["sensors.main.bearing_sigma"].value

    assert bearing_sigma(0.06) == pytest.approx(0.06, rel=0.4)
    assert 0.002 < bearing_sigma(0.003) < 0.01


@pytest.mark.parametrize(
    "fault",
    [{"kidnap": (25.0, 2 + 2j, 1.0)}, {"slip": (25.0, 30.0, 0.0)}, {"moved": (25.0, 5, 0.5)}],
)
def test_a_fault_is_not_learned(fault):
    run = robots.in_a_room(0, duration=33.0, **fault).drive(0).run()
    for name in ("odometry.speed_gain", "odometry.turn_gain", "sensors.main.range_scale"):
        assert run.learned[name].value == pytest.approx(1.0, abs=0.02)


def test_a_parked_robot_with_jittering_odometry_learns_nothing():
    def course(time):
        return (0.4, 0.3) if time < 10.0 else (0.0, 0.0)

    drive = robots.in_a_room(0, duration=60.0, course=course, jitter=0.002).drive(0)
    before = drive._replace(events=[event for event in drive.events if event.time < 15.0])
    assert any(event.omega for event in drive.events[-20:] if isinstance(event, Odometry))
    assert values_of(drive.run()) == pytest.approx(values_of(before.run()), abs=2e-3)


def test_a_knocked_sensor_is_followed():
    robot = robots.in_a_room(0, duration=90.0, later_flaws=(20.0, {"mount_correction.x": 0.15}))
    run = robot.drive(0).run()
    assert run.learned["sensors.main.mount_correction.x"].value > 0.075
    assert run.since(80.0).rmse < 0.075


def test_an_estimate_does_not_depend_on_later_data():
    drive = robots.with_planted_flaws(2, duration=12.0).drive(2)
    whole = drive.run()
    part = drive._replace(events=[event for event in drive.events if event.time <= 6.0]).run()
    assert len(part.times) > 50
    assert part.distances.tolist() == whole.distances[: len(part.times)].tolist()


def test_a_slow_robot_with_rough_odometry_is_not_taken_for_parked():
    robot = robots.in_a_room(0, duration=40.0, course=lambda _: (0.1, 0.0), jitter=0.04)
    gain = replace(robot, flaws={"speed_gain": 1.1}).drive(0).run().learned["odometry.speed_gain"]
    assert 1.0 < gain.low < 1.1 < gain.high


@pytest.mark.parametrize("rate", [0.07, 0.3])
def test_jitter_on_a_steady_circle_does_not_shrink_the_turn_gain(rate):
    robot = robots.in_a_room(0, course=lambda _: (0.3, rate), jitter=0.05, scan_period=0.2)
    run = robot.drive(0).run()
    assert run.learned["odometry.turn_gain"].value == pytest.approx(1.0, abs=0.1)
    assert not run.kinds


def test_a_long_turn_that_drowns_in_jitter_teaches_nothing_false():
    robot = robots.in_a_room(0, duration=400.0, jitter=0.07, scan_period=0.5, drift=0.0)
    robot = replace(robot, course=lambda time: (0.3, 0.07 * (time % 200 < 180)))
    learned = robot.drive(0).run().learned
    assert learned["odometry.turn_gain"].value == pytest.approx(1.0, abs=0.2)
    assert learned["sensors.main.mount_correction.y"].value == pytest.approx(0.0, abs=0.01)
