"""Dead reckoning through the Localizer, with no sighting to hide a mistake."""

import math

import numpy as np
import pytest
from support.geometry import assert_sound, miss, offset, position_sigma
from support.scenes import PARKED, Scene, by_kind, fed, follow, in_order

from circular_localization.core.events import Gyro
from circular_localization.core.outcomes import Level
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.maths.se2 import Pose

SCENE = Scene(with_pose=True)
EXACT = {"filter": "ekf"}  # its mean is plain dead reckoning


def reckoned(odometry, scene=SCENE, **parameters):
    localizer = scene.localizer(EXACT | {f"odometry.{k}": v for k, v in parameters.items()})
    return scene.worst_miss(follow(localizer, odometry)), localizer.counts


def reset_at(odometry, place, origin=None):
    """From that message on, the poses are those of a new odometry frame."""
    frame = (origin or Pose()).compose(odometry[place].pose.inverse())
    return odometry[:place] + [e._replace(pose=frame.compose(e.pose)) for e in odometry[place:]]


@pytest.mark.parametrize("name", FILTER_NAMES)
@pytest.mark.parametrize("with_pose", [False, True])
def test_the_result_does_not_depend_on_the_odometry_rate(name, with_pose):
    def at(rate, learning):
        scene = Scene(odometry_rate=rate, scan_rate=1.0, with_pose=with_pose)
        parameters = {
            "filter": name,
            "motion.turn_noise_per_metre": 0.05,
            "learning.enabled": learning,
        }
        events = in_order(scene.odometry(0, 6), scene.scans(0, 3))
        return fed(scene.localizer(parameters), events).estimate_at(6.0)

    fast = at(200.0, False)
    for slow in (at(1.0, False), at(7.0, False), at(50.0, False)):
        assert np.abs(offset(slow, fast.pose)).max() < 1e-3
        assert slow.covariance == pytest.approx(fast.covariance, rel=0.05, abs=1e-4)
    fast, slow = at(200.0, True), at(1.0, True)
    assert np.abs(offset(slow, fast.pose)).max() < 1e-3
    assert np.abs(np.subtract(slow.covariance, fast.covariance)).max() < 0.05 * max(fast.covariance)


@pytest.mark.parametrize("spike", [125.0, -125.0, math.nan, math.inf])
@pytest.mark.parametrize("with_pose", [False, True])
def test_a_spike_in_the_twist_does_not_move_the_pose(spike, with_pose):
    odometry = Scene(with_pose=with_pose).odometry(0, 5)
    odometry[9::10] = [event._replace(omega=spike) for event in odometry[9::10]]
    worst, counts = reckoned(odometry)
    assert worst < 1e-9
    assert counts == ({} if with_pose else {"invalid_odometry": 10})


@pytest.mark.parametrize("rate", [1.0, 20.0])
@pytest.mark.parametrize("velocity", [(0.5, 0.0, 0.2), (8.0, 0.0, 0.1), (0.0, 0.0, 3.0)])
@pytest.mark.parametrize("from_origin", [False, True])
def test_a_moving_pose_is_followed_when_the_twist_is_zeros(velocity, rate, from_origin):
    scene = Scene(velocity=velocity, odometry_rate=rate, with_pose=True)
    odometry = [event._replace(v=0.0, omega=0.0) for event in scene.odometry(0, 5)]
    localizer = fed(scene.localizer(EXACT), reset_at(odometry, 0) if from_origin else odometry)
    # A first step of 8 m from rest cannot be told from a jump, until the next is like it.
    lost = 1.0 if velocity[0] / rate > 3 else 0.0
    assert localizer.estimate_at(5.0).pose == pytest.approx(scene.truth(5.0 - lost))


def test_a_moving_twist_is_followed_when_the_pose_is_zeros():
    odometry = [event._replace(pose=Pose()) for event in SCENE.odometry(0, 5)]
    assert reckoned(odometry) == (pytest.approx(0, abs=1e-9), {})
    assert fed(SCENE.localizer(), odometry).odometry_pose_at(4.0) is None


def test_a_pose_that_is_not_a_number_leaves_the_twist():
    odometry = SCENE.odometry(0, 5)
    odometry[50] = odometry[50]._replace(pose=Pose(math.nan, 0.0, 0.0))
    assert reckoned(odometry) == (pytest.approx(0, abs=1e-9), {"invalid_odometry_pose": 1})


@pytest.mark.parametrize(("use", "distance"), [("auto", 1.0), ("pose", 1.0), ("twist", 0.6)])
def test_where_pose_and_twist_disagree_the_parameter_chooses(use, distance):
    scene = Scene(start=Pose(), velocity=(0.5, 0.0, 0.0), with_pose=True)
    odometry = [event._replace(v=0.3) for event in scene.odometry(0, 3)]
    localizer = fed(scene.localizer(EXACT | {"odometry.use": use}), odometry)
    assert localizer.estimate_at(2.0).pose == pytest.approx((distance, 0, 0), abs=1e-9)


@pytest.mark.parametrize("use", ["auto", "pose"])
@pytest.mark.parametrize("origin", [Pose(), Pose(0.02, 0.0, 0.01), Pose(-40.0, 7.0, 2.0)])
@pytest.mark.parametrize("place", [8, 60])
def test_a_reset_of_the_odometrys_pose_is_not_motion(use, origin, place):
    odometry = reset_at(reset_at(SCENE.odometry(0, 5), 0), place, origin)
    assert reckoned(odometry, use=use) == (pytest.approx(0, abs=1e-9), {"odometry_jump": 1})


@pytest.mark.parametrize("velocity", [PARKED, (0.5, 0.0, 0.2)])
def test_a_reset_while_the_driver_restarts_is_not_motion(velocity):
    scene = Scene(velocity=velocity, with_pose=True)
    odometry = reset_at(scene.odometry(0, 1) + scene.odometry(2.4, 4), 20)
    assert reckoned(odometry, scene)[0] < 1e-9


def test_a_robot_that_drives_back_through_the_odometrys_origin_has_not_jumped():
    frame = SCENE.odometry(0, 5)[50].pose.inverse()
    through = [event._replace(pose=frame.compose(event.pose)) for event in SCENE.odometry(0, 5)]
    assert reckoned(through) == (pytest.approx(0, abs=1e-9), {})


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_odometry_that_stops_at_speed_is_not_extrapolated_for_long(name):
    scene = Scene(velocity=(1.0, 0.0, 0.0))
    localizer = scene.localizer(
        {"filter": name, "odometry.timeout": 2.0, "learning.enabled": False}
    )
    follow(localizer, scene.events(0, 2.05))
    coasting, stopped, later = (localizer.estimate_at(time) for time in (3.0, 4.0, 9.0))
    assert miss(coasting, scene.truth(3.0)) < 0.15
    assert miss(later, stopped.pose) < 1e-6 < miss(later, scene.truth(4.0)) < 0.3
    assert position_sigma(coasting) < position_sigma(stopped) < 1.0
    assert position_sigma(later) > miss(later, scene.truth(9.0)) / 3
    assert [localizer.velocity_at(time).forward for time in (3.0, 9.0)] == [1.0, 0.0]
    assert "silent_odometry" not in by_kind(localizer.findings(3.0))
    assert by_kind(localizer.findings(4.5))["silent_odometry"].level is Level.ERROR


@pytest.mark.parametrize("error", [-1.52, -0.22, 0.22, 1.52])
def test_odometry_whose_stamp_is_a_little_off_leaves_no_lasting_error(error):
    odometry = SCENE.odometry(0, 6)
    odometry[50] = odometry[50]._replace(time=2.5 + error)
    rows = follow(SCENE.localizer(EXACT), odometry)
    del rows[50]
    assert SCENE.worst_miss(rows, since=4.2) < 0.03


def test_a_gap_in_odometry_with_a_pose_loses_no_motion():
    assert reckoned(SCENE.odometry(0, 1) + SCENE.odometry(2.9, 4))[0] < 1e-9
    localizer = fed(SCENE.localizer(EXACT), SCENE.odometry(0, 1) + SCENE.odometry(9, 10))
    assert miss(localizer.estimate_at(10.0), SCENE.truth(10.0)) < 1e-9


@pytest.mark.parametrize("name", FILTER_NAMES)
@pytest.mark.parametrize("noise", [0.0, 100.0])
def test_the_least_and_the_most_noise_give_finite_output(name, noise):
    parameters = {f"motion.{axis}_noise": noise for axis in ("forward", "lateral", "turn")}
    parameters |= {"sensors.main.range_sigma": 1e-6, "sensors.main.bearing_sigma": 1e-6}
    for row in follow(SCENE.localizer(parameters | {"filter": name}), SCENE.events(0, 1)):
        assert_sound(row.estimate)


@pytest.mark.parametrize("with_pose", [False, True])
@pytest.mark.parametrize("velocity", [(-0.5, 0.0, 0.2), (0.0, 0.4, 0.0), (-0.3, -0.4, -0.5)])
def test_reversing_and_sideways_motion_are_followed(velocity, with_pose):
    scene = Scene(velocity=velocity, with_pose=with_pose)
    assert reckoned(scene.odometry(0, 3), scene)[0] < 1e-9
    for name in FILTER_NAMES:
        localizer = scene.localizer({"filter": name, "initial_pose.yaw_sigma": 0.05})
        assert scene.worst_miss(follow(localizer, scene.events(0, 2))) < 0.1
        assert localizer.velocity_at(1.0) == pytest.approx(velocity, abs=0.05)  # as learned
    as_configured = fed(scene.localizer({"learning.enabled": False}), scene.events(0, 2))
    assert as_configured.velocity_at(1.0) == pytest.approx(velocity, abs=1e-9)


def test_the_odometrys_own_pose_is_carried_between_messages_with_no_correction():
    localizer = SCENE.localizer({"odometry.delay": 0.3, "odometry.speed_gain": 2.0})
    fed(localizer, SCENE.odometry(0, 2))
    for time in (1.02, 2.1):
        expected = Scene(start=Pose(3.0, 4.0, 1.0)).truth(time)
        assert localizer.odometry_pose_at(time) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("size", [2, 4, 10])
@pytest.mark.parametrize("has_twist", [False, True])
def test_a_burst_stamped_on_receipt_is_spread_over_its_wait(size, has_twist):
    odometry = [
        e._replace(v=e.v * has_twist, omega=e.omega * has_twist) for e in SCENE.odometry(0, 5)
    ]
    for place, event in enumerate(odometry[:81]):
        early = -place % size
        odometry[place] = event._replace(time=(place + early) / 20 - 0.001 * early)
    localizer = fed(SCENE.localizer(EXACT), odometry[:81])
    for time in (3.33, 3.95, 4.2):
        assert miss(localizer.estimate_at(time), SCENE.truth(time)) < 1e-9
    assert not localizer.counts


@pytest.mark.parametrize("wheels", [0.0, 0.2, 0.9])
def test_a_gyro_replaces_the_wheels_turn_while_it_speaks(wheels):
    scene = Scene()
    gyro = [Gyro(n / 400, 0.2 / 1.25 + 0.03) for n in range(801)]
    odometry = [e._replace(omega=wheels if e.time < 2.3 else 0.2) for e in scene.odometry(0, 5)]
    parameters = EXACT | {"odometry.gyro_gain": 1.25, "odometry.gyro_bias": 0.03}
    localizer = scene.localizer(parameters)
    assert scene.worst_miss(follow(localizer, in_order(gyro, odometry))) < 1e-9
    assert localizer.velocity_at(2.1) == pytest.approx(scene.velocity)


def test_the_speed_within_the_very_first_burst_is_not_carried_on():
    first = SCENE.odometry(0, 0.2)
    burst = [e._replace(time=0.001 * n, v=0.0, omega=0.0) for n, e in enumerate(first)]
    assert miss(fed(SCENE.localizer(EXACT), burst).estimate_at(0.2), SCENE.truth(0.2)) < 0.03
