"""Each correction against a robot that has that flaw, by the simulator's own equations."""

import math

import numpy as np
import pytest
from support.geometry import nees
from support.scenes import Scene, fed, follow, numbers

from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import Tour, scattered_landmarks
from circular_localization.tracking.localizer import Localizer

HALL = scattered_landmarks(16, 4.0, seed=1)
# With almost no noise, what is left of a residual is a wrong correction.
QUIET = {
    "motion.forward_noise": 1e-3,
    "motion.lateral_noise": 1e-3,
    "motion.turn_noise": 1e-3,
    "sensors.main.range_sigma": 2e-3,
    "sensors.main.bearing_sigma": 1e-3,
    "sensors.main.correlation_time": 0.0,
    "sensors.main.mount.x": 0.2,
    "sensors.main.mount.yaw": 0.7,
}
# The value that is planted, and the one that means no flaw.
FLAWS = {
    "odometry.delay": (0.25, 0.0),
    "odometry.speed_gain": (1.15, 1.0),
    "odometry.turn_gain": (0.85, 1.0),
    "odometry.turn_per_metre": (0.1, 0.0),
    "odometry.turn_slowdown": (1.0, 0.0),
    "odometry.travel_angle": (0.15, 0.0),
    "sensors.main.delay": (0.2, 0.0),
    "sensors.main.range_scale": (1.05, 1.0),
    "sensors.main.range_offset": (-0.1, 0.0),
    "sensors.main.range_as_depth": (1.0, 0.0),
    "sensors.main.bearing_scale": (0.95, 1.0),
    "sensors.main.mount_correction.x": (0.1, 0.0),
    "sensors.main.mount_correction.y": (-0.1, 0.0),
    "sensors.main.mount_correction.yaw": (0.1, 0.0),
}
GROWING_NOISE = {
    "motion.forward_noise_per_metre": 0.1,
    "motion.lateral_noise_per_metre": 0.1,
    "motion.turn_noise_per_metre": 0.1,
    "motion.turn_noise_per_radian": 0.1,
    "sensors.main.range_sigma_per_metre": 0.02,
}


def scores(tour, told, seed=1):
    """The RMSE of a point 2 m ahead, and the ANEES, of a localizer `told` these parameters."""
    recording = tour.recording(seed)
    truth = recording.truth()[:, 1:]
    start = dict(
        zip(("initial_pose.x", "initial_pose.y", "initial_pose.yaw"), truth[0], strict=True)
    )
    start |= {"initial_pose.position_sigma": 0.01, "initial_pose.yaw_sigma": 0.01}
    localizer = Localizer(
        HALL,
        Settings().updated({**told, **start, "set_initial_pose": True, "learning.enabled": False}),
    )
    fed_rows = follow(localizer, recording.events())
    pairs = [(row.estimate, truth[round(100 * row.time)]) for row in fed_rows]
    squares, anees = np.mean(
        [
            (abs(estimate.pose.apply(2.0) - Pose(*true).apply(2.0)) ** 2, nees(estimate, true) / 3)
            for estimate, true in pairs
        ],
        axis=0,
    )
    return math.sqrt(squares), anees


def tour_with(parameters, duration=20.0):
    return Tour(HALL, QUIET | parameters, duration, scan_period=0.5, field_of_view=2.0)


@pytest.mark.parametrize("name", FLAWS)
def test_a_correction_undoes_its_flaw(name):
    tour = tour_with({name: FLAWS[name][0]})
    (corrected, honesty), (left, _) = scores(tour, tour.parameters), scores(tour, QUIET)
    assert corrected < 0.005 < 0.015 < left
    assert honesty < 2


def test_all_corrections_together_undo_all_flaws():
    tour = tour_with({name: planted for name, (planted, _) in FLAWS.items()})
    error, honesty = scores(tour, tour.parameters)
    assert error < 0.005
    assert honesty < 2


def test_the_defaults_correct_nothing():
    neutral = {name: none for name, (_, none) in FLAWS.items()} | dict.fromkeys(GROWING_NOISE, 0.0)
    neutral |= {"position_floor": 0.0, "yaw_floor": 0.0}
    assert Settings().updated(neutral) == Settings()
    scene, outcomes = Scene(velocity=(0.5, 0.1, 0.2)), []
    localizer = scene.localizer({"learning.enabled": False})
    localizer.on_scan = outcomes.append
    fed(localizer, scene.events(0, 0.1)).estimate_at(0.1)
    assert localizer.velocity_at(0.0) == scene.velocity
    for verdict, sighting in zip(outcomes[0].verdicts, scene.scan(0.013).sightings, strict=True):
        assert verdict.sighting[1:] == pytest.approx(sighting[1:], abs=1e-15)


def test_the_floors_widen_what_is_published_and_nothing_else():
    scene, floors = Scene(), {"position_floor": 0.3, "yaw_floor": 0.1}
    plain, floored = (
        numbers(fed(scene.localizer(parameters), scene.events(0, 2)).estimate_at(2.0))
        for parameters in ({}, floors)
    )
    assert np.subtract(floored, plain) == pytest.approx([0, 0, 0, 0.09, 0, 0, 0.09, 0, 0.01])


@pytest.mark.parametrize("name", GROWING_NOISE)
def test_noise_that_grows_keeps_the_covariance_honest(name):
    tour = tour_with({name: GROWING_NOISE[name]}, 60.0)
    error, anees = scores(tour, tour.parameters)
    assert 0.6 < anees < 1.5
    # Without it the localizer is far too sure, or else notices and gives up its pose.
    error_without, anees_without = scores(tour, QUIET)
    assert anees_without > 5 or error_without > 10 * error


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_errors_that_last_do_not_make_it_overconfident(share):
    sensor = {"correlation_time": 2.0, "range_correlation": share, "bearing_correlation": share}
    parameters = {f"sensors.main.{name}": value for name, value in sensor.items()}
    parameters |= {f"motion.{axis}_noise": 0.01 for axis in ("forward", "lateral", "turn")}
    tour = Tour(HALL, parameters, 60.0, max_range=5.0)
    assert 0.5 < scores(tour, parameters)[1] < 2
    assert scores(tour, parameters | {"sensors.main.correlation_time": 0.0})[1] > 2.5
