"""The flag is true only where the pose is right, and says why when it is false."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from support import robots
from support.deceptions import (
    CAMERA,
    DECEPTIONS,
    ONSET,
    panning,
    started_a_cell_off,
    tag_creeps_while_parked,
    twist_in_the_wrong_frame,
    uneven_grid,
)
from support.scenes import Scene, fed, only

from circular_localization.core.errors import InputError
from circular_localization.core.events import Fix, Gyro, InitialPose, Odometry, SavedPose, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.chi_square import RISK, sigmas_to_cover
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.tracking import creep, parking
from circular_localization.tracking.hypothesis import Block, Cause
from circular_localization.tracking.monitor import Monitor

SCENE = Scene()
ANGLES = "sensors.main.mount_correction.yaw", "odometry.travel_angle"
STILL_MISLEADING = {
    ("mount sags", 0): 0.024,
    ("head pans slowly", 3): 0.036,
    ("head has always panned", 0): 0.016,
}


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("name", DECEPTIONS)
def test_a_pose_that_only_fits_is_not_trusted_and_the_cause_is_named(name, seed, request):
    if share := STILL_MISLEADING.get((name, seed)):
        request.applymarker(pytest.mark.xfail(reason=f"it misleads {share:.1%}", strict=True))
    deception = DECEPTIONS[name]
    run = deception.run(seed)
    assert run.misled <= deception.misled
    assert run.trusted.mean() >= deception.trusted
    assert run.kinds - set(deception.also) == {deception.finding} - {None}
    if deception.reason:
        assert np.mean(run.reasons[~run.trusted] == deception.reason) > 0.5


def test_a_wrong_strafe_does_not_reopen_which_way_the_sensor_faces():
    run = twist_in_the_wrong_frame(3)
    assert run.turns[run.trusted].max() < 0.5
    assert "wrong_axes" not in run.kinds


@pytest.mark.parametrize(
    ("name", "seed"), [("camera shifted", 9), ("camera shifted, with two tags", 2)]
)
def test_a_shift_that_passed_for_a_slip_is_within_the_bound_once_turns_have_shown_it(name, seed):
    run = DECEPTIONS[name].run(seed).since(30.0)
    assert (run.distances.max() > 0.3, run.misled) == (True, 0.0)


def test_a_head_that_pans_is_told_from_the_robot_and_its_rate_is_given():
    run = panning(2)
    assert run.misled == 0.0  # also in the first swing, which passes for a slip
    assert run.since(ONSET + 2.0 * math.pi).turns.max() < 0.3  # the head turns twice as far
    (words,) = [each.message for each in run.localizer.summary() if each.kind == "moved_sensor"]
    rate = float(re.search(r"keeps turning on the robot, by up to ([\d.]+) rad/s", words)[1])
    assert rate == pytest.approx(0.6 * 0.5, abs=0.1)


@pytest.mark.xfail(strict=True, reason="the first swing passes for a slip, and turns it by 0.5 rad")
def test_the_heading_does_not_follow_the_first_swing_of_a_head():
    assert panning(2).since(ONSET).turns.max() < 0.3


def test_the_heading_is_sharp_again_once_a_head_has_stopped_panning():
    run = panning(0, end=ONSET + 4.0 * math.pi).since(40.0)
    assert (run.trusted.all(), run.turns.max() < 0.06) == (True, True)
    assert not creep.awake(robots.hypotheses_of(run.localizer)[0].joint)


def test_a_detour_that_keeps_growing_is_followed():
    assert DECEPTIONS["a radio drifts"].run(7).misled == 0.0


def test_a_parked_robot_that_a_tag_drags_away_says_that_it_cannot_tell():
    run = tag_creeps_while_parked(1)
    assert run.distances[-1] > 0.5
    assert (run.misled, run.reasons[-1]) == (0.0, "pushed")


def test_a_brief_move_does_not_clear_the_doubt_of_a_stop():
    def dragged_to(x):
        return JointGaussian(np.array([x, 0.0, 0.0]), 1e-4 * np.eye(3), {})

    stop = None
    for x, at_rest, way in (0, 2, 0), (1, 9, 0), (1.3, 0, 0.3), (1.3, 2, 0.3), (1.3, 3, 0.3):
        stop = parking.followed(stop, dragged_to(x), 2, at_rest, way)
    assert stop.shift == pytest.approx(-0.9)
    assert parking.followed(stop, dragged_to(4.4), 2, 0.0, 3.4) is None


def test_a_robot_that_is_rolled_back_from_its_dock_is_not_taken_to_have_a_new_lens():
    dock = LandmarkMap("01", [(5.0, 0.3), (5.0, -0.3)])
    robot = robots.Robot(dock, course=lambda time: (0.4 * (time < 10.0), 0.0), **CAMERA)
    run = replace(robot, kidnap=(35.0, -0.8, 0.0), jitter=0.0).drive(0).run().since(36.0)
    assert (run.misled, run.distances[-1] < 0.15) == (0.0, True)


def test_the_first_hypothesis_leading_again_is_no_slip_and_no_find():
    first = robots.hypotheses_of(fed(SCENE.localizer(), SCENE.events(0, 1)))[0]
    rival, now = first._replace(cause=Cause("noisier", None, Block.NOISE)), DeadReckoning()
    again, found = (
        Monitor(is_given=True).after_takeover(rival, each, now)
        for each in (first, first._replace(cause=Cause("carried")))
    )
    assert (again.has_just_lapsed(now), again.is_given) == (False, True)
    assert (found.has_just_lapsed(now), found.is_given) == (True, False)


def test_three_tags_show_that_a_parked_robot_was_pushed():
    robot = robots.in_a_room(0, course=lambda _: (0.0, 0.0), duration=40.0)
    drive = replace(robot, strafe=lambda time: 0.1 * (5.0 < time < 20.0)).drive(0)
    run = drive.edited(odometry=lambda each: each._replace(vy=0.0)).run().since(30.0)
    assert (run.trusted.all(), run.distances.max() < 0.1) == (True, True)


def resumed(robot, kind):
    return robot.drive(0).run(known=False, prepare=lambda it: it.add(kind(None, Pose())))


def test_a_saved_pose_is_trusted_once_the_landmarks_bear_it_out():
    run = resumed(uneven_grid(0, duration=5.0), SavedPose)
    assert (run.reasons[0], run.trusted[-1], run.kinds) == ("unconfirmed", True, set())
    assert run.distances.max() < 0.1


def test_one_tag_just_where_it_was_bears_a_saved_pose_out():
    localizer = SCENE.localizer(known=False)
    localizer.add(SavedPose(None, SCENE.start))
    assert fed(localizer, SCENE.odometry(0, 1)).trust_reason_at(1.0).key == "unconfirmed"
    assert fed(localizer, only(SCENE.events(1, 2), "1")).trust_reason_at(2.0).key != "unconfirmed"
    assert fed(localizer, SCENE.events(2, 3)).trust_at(3.0).trusted


def test_on_an_exact_grid_a_given_pose_stands_and_a_saved_one_does_not():
    robot = robots.on_a_grid(0, duration=30.0, clutter=0.5)
    given, saved = resumed(robot, InitialPose), resumed(robot, SavedPose)
    assert given.since(1.0).trusted.all()
    assert set(saved.reasons) == {"unconfirmed"}
    assert max(given.distances.max(), saved.distances.max()) < 0.2


@pytest.mark.parametrize(
    "fix", [{"yaw": 0.0, "sigma_yaw": 3.0}, {"x": 2.0, "y": 0.0, "sigma_x": 9.0, "sigma_y": 9.0}]
)
def test_a_compass_or_a_coarse_fix_does_not_bear_a_saved_pose_out(fix):
    drive = robots.on_a_grid(0, duration=5.0).drive(0)
    events = sorted(drive.events + [Fix(0.05 + k, **fix) for k in range(4)], key=lambda e: e.time)
    start = SavedPose(None, Pose(4.0))
    assert (
        not drive._replace(events=events)
        .run(known=False, prepare=lambda it: it.add(start))
        .trusted.any()
    )


def test_ranges_to_beacons_in_a_row_do_not_tell_its_two_sides_apart():
    row = LandmarkMap("abcd", [(x, 2.0) for x in (-3.0, 0.0, 3.0, 6.0)])
    robot = robots.Robot(row, 8.0, course=lambda _: (0.5, 0.0))
    drive, start = robot.drive(0).edited(sighting=robots.range_alone), SavedPose(None, Pose(0, 4))
    assert not drive.run(known=False, prepare=lambda it: it.add(start)).trusted.any()


def test_a_change_of_map_does_not_make_a_saved_pose_a_given_one():
    def reload(localizer, time):
        if math.isclose(time, 2.0):
            localizer.change_map(localizer.landmarks)

    start, drive = SavedPose(None, Pose(4.0)), robots.on_a_grid(0, duration=6.0).drive(0)
    run = drive.run(known=False, prepare=lambda it: it.add(start), on_tick=reload)
    assert (run.times[-1], set(run.reasons)) == (6.0, {"unconfirmed"})


def test_a_given_pose_ends_the_doubt_of_a_stall():
    still, stuck = (
        replace(SCENE, velocity=each, sigmas=(0.002, 0.0005)) for each in ((0, 0, 0), (0.5, 0, 0))
    )
    scans = [each for each in still.events(0, 9) if isinstance(each, Scan)]
    events = sorted(stuck.odometry(0, 5) + still.odometry(5, 9) + scans, key=lambda e: e.time)
    localizer = fed(still.localizer(), [each for each in events if each.time < 7.0])
    assert localizer.trust_reason_at(7.0).key == "stalled"
    localizer.add(InitialPose(7.0, still.start))
    assert fed(localizer, [each for each in events if each.time >= 7.0]).trust_at(9.0).trusted


def test_what_was_learned_is_dropped_as_soon_as_the_mount_is_seen_to_have_changed():
    robot = robots.in_a_room(0, flaws={"mount_correction.yaw": 0.3}, **CAMERA)
    memory = robot.drive(0).run().localizer.memory()

    def learned_yaw(mount):
        localizer = SCENE.localizer()
        localizer.recall(memory)
        fed(localizer, [*SCENE.odometry(0, 0.1), SCENE.scan(0.0)._replace(mount=mount)])
        values = {each.name: each.value for each in localizer.learned()}
        return values[ANGLES[0]] - values[ANGLES[1]]

    assert learned_yaw(Pose()) == pytest.approx(0.3, abs=0.05)
    assert learned_yaw(Pose(0.0, 0.0, 0.3)) == pytest.approx(0.0, abs=0.05)


def test_a_slow_turn_is_not_taken_for_parking():
    turning = replace(SCENE, velocity=(0.0, 0.0, 0.008))
    localizer = fed(turning.localizer(), turning.events(0, 2))
    for time in np.arange(2.1, 120.0, 0.1).tolist():
        fed(localizer, [Odometry(time, 0.0, 0.008), Gyro(time, 0.008)])
    assert localizer.estimate_at(time).pose.yaw == pytest.approx(turning.truth(time).yaw, abs=0.1)


def test_a_narrow_sensor_also_finds_that_the_saved_pose_is_a_cell_off():
    run = started_a_cell_off(0, SavedPose, field_of_view=2.0, duration=40.0)
    assert not np.any(run.trusted & (run.distances > 0.3))
    assert run.trusted[-1]


def test_the_bounds_leave_the_stated_risk_outside():
    rng, degrees, count = np.random.default_rng(0), 5, 400_000
    scales = np.sqrt((degrees - 2) / rng.chisquare(degrees, count))
    x, y = rng.normal(size=(2, count)) * scales
    for probability in (1.0, 0.2, 0.03):
        of_a_point, of_an_angle = sigmas_to_cover(probability)
        outside = np.mean(np.hypot(x, y) > of_a_point), np.mean(np.abs(x) > of_an_angle)
        assert probability * np.array(outside) == pytest.approx([RISK, RISK], rel=0.05)


def test_the_heading_has_a_bound_and_a_limit_of_its_own():
    run = robots.with_planted_flaws(1, duration=30.0).drive(1).run()
    assert np.mean(run.turns <= run.yaw_bounds) > 1.0 - RISK
    localizer = fed(SCENE.localizer(), SCENE.events(0, 3))
    bound = localizer.yaw_bound_at(3.0)
    localizer.retune({"yaw_alert_limit": 1.01 * bound})
    assert localizer.trust_reason_at(3.0) is None
    localizer.retune({"yaw_alert_limit": 0.99 * bound})
    assert not localizer.trust_at(3.0).trusted
    assert localizer.trust_reason_at(3.0).key == "heading"


@pytest.mark.parametrize("values", [{"alert_limit": -1.0}, {"alert_limit": 2.0, "rate": 10.0}])
def test_a_bad_live_value_is_refused_and_the_old_one_stays(values):
    localizer = SCENE.localizer()
    with pytest.raises(InputError, match=list(values)[-1]):
        localizer.retune(values)
    assert localizer.settings.alert_limit == 1.0


@pytest.mark.parametrize("has_gyro", [False, True])
def test_a_robot_whose_wheels_stand_keeps_its_trust_with_nothing_in_view(has_gyro):
    still, rng = replace(SCENE, velocity=(0.0, 0.0, 0.0)), np.random.default_rng(0)
    localizer = fed(still.localizer(), still.events(0, 3))
    for time in np.arange(3.1, 900.0, 0.2).tolist():
        localizer.add(Odometry(time, *rng.normal(0.0, 0.002, 2).tolist()))
        if has_gyro and time > 25.0:
            localizer.add(Gyro(time, rng.normal(0.003, 0.002)))
    assert localizer.trust_at(time).trusted
    assert localizer.estimate_at(time).pose == pytest.approx(still.start, abs=0.05)


def test_a_parked_robot_that_is_pushed_is_followed():
    def course(time):
        return (0.4, 0.3) if time < 5.0 else (0.0, 0.0)

    robot = robots.in_a_room(0, duration=45.0, course=course, jitter=0.0, kidnap=(40.0, 0.3j, 0.05))
    assert robot.drive(0).run().since(41.0).distances.max() < 0.1


def test_a_mount_that_is_mended_while_it_runs_is_learned_afresh():
    drive = robots.in_a_room(0, duration=60.0, flaws={"mount_correction.yaw": 0.3}).drive(0)
    events = [
        each._replace(mount=Pose(0.0, 0.0, 0.3)) if type(each) is Scan and each.time > 40 else each
        for each in drive.events
    ]
    run = drive._replace(events=events).run()
    assert (run.since(40.0).misled, run.kinds) == (0.0, set())
    yaw, travel = (run.learned[name].value for name in ANGLES)
    assert yaw - travel == pytest.approx(0.0, abs=0.03)  # a drive tells only their difference


def test_a_range_that_repeats_while_the_robot_turns_on_the_spot_is_not_frozen():
    robot = robots.in_a_room(0, duration=10.0, course=lambda _: (0.0, 0.5), sigmas=(0.0, 0.0))
    drive = replace(robot, drift=0.0).drive(0).edited(sighting=robots.range_alone)
    assert "frozen_sensor" not in drive.run().kinds
    moving = robots.in_a_room(0, duration=10.0).drive(0).edited(sighting=robots.range_alone)
    assert "frozen_sensor" in moving.frozen(3.0, math.inf).run().kinds


def test_a_fault_that_no_story_fits_is_not_laid_on_the_landmarks():
    def warped(sighting):
        return sighting._replace(range=sighting.range + 0.8 * math.sin(5.0 * sighting.bearing))

    robot = robots.in_a_room(0, duration=40.0, field_of_view=2.0)
    run = robot.drive(0).edited(sighting=warped).run({"learning.enabled": False})
    assert run.kinds & {"unexplained", "poor_fit"}
    assert "moved_landmark" not in run.kinds
    assert run.trusted.mean() < 0.5


def test_once_both_halves_of_a_map_are_seen_the_bound_covers_that_either_may_have_moved():
    drive = robots.in_a_room(0, **CAMERA).drive(0)
    xy = drive.landmarks.xy
    stale = LandmarkMap(drive.landmarks.ids, xy + np.outer(xy[:, 0] > 0.0, (0.0, 0.6)))
    run = drive._replace(landmarks=stale).run().since(25.0)
    assert np.mean(run.trusted & (run.distances > 0.3)) > 0.1  # it follows the wrong half
    assert run.misled == 0.0


def test_a_long_straight_run_keeps_its_trust_though_a_skew_could_hide_in_it():
    row = LandmarkMap(map(str, range(60)), [(2.0 * n, 2.0 * (-1) ** n) for n in range(60)])
    robot = robots.Robot(row, course=lambda time: (min(time, 1.5), 0.0), drift=0.001, **CAMERA)
    assert robot.drive(1).run().since(1.0).trusted.all()


def test_a_robot_that_is_parked_before_two_tags_does_not_creep():
    def course(time):
        return (0.5, 0.25) if time < 20.0 else (0.0, 0.0)

    changes = {"duration": 900.0, "scan_period": 1.0, "jitter": 0.0, "course": course}
    run = robots.in_a_room(1, **CAMERA | changes).drive(1).run().since(30.0)
    assert run.distances.max() < 0.03
