"""Initial poses, fixes, and the grid phases."""

import math

import numpy as np
import pytest
from support.geometry import assert_sound, miss, offset, position_sigma
from support.scenes import PARKED, Scene, fed, follow, in_order

from circular_localization.core.estimate import Covariance
from circular_localization.core.events import Fix, InitialPose
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.maths.se2 import Pose

SCENE, STILL = Scene(), Scene(velocity=PARKED)
ELSEWHERE = Pose(-3.0, 2.0, 1.0)
ZEROS = Covariance(*[0.0] * 6)
each_filter = pytest.mark.parametrize("name", FILTER_NAMES)


def fixes(scene, begin, end, yaw=True):
    times = np.arange(begin, end, 0.2).tolist()
    return [Fix(t, *scene.truth(t), 0.05, 0.05, 0.05 if yaw else 1e3) for t in times]


@pytest.mark.parametrize("stamp", [1002.0, 1001.95, 1000.5, 0.0, None, 1.7e9, math.nan])
def test_an_initial_pose_is_accepted_whatever_its_stamp(stamp):
    odometry = [event._replace(time=event.time + 1000) for event in STILL.odometry(0, 3)]
    localizer = fed(STILL.localizer(), [*odometry[:40], InitialPose(stamp, ELSEWHERE)])
    assert follow(localizer, odometry[40:])[1].estimate.pose == pytest.approx(ELSEWHERE)
    assert not localizer.counts


def test_a_late_initial_pose_is_carried_along_by_the_motion_since():
    localizer = fed(SCENE.localizer({"filter": "ekf"}, known=False), SCENE.odometry(0, 3))
    localizer.add(InitialPose(1.0, SCENE.truth(1.0)))
    assert localizer.estimate_at(3.0).pose == pytest.approx(SCENE.truth(3.0))


def test_an_initial_pose_that_comes_before_any_odometry_holds_at_its_first_stamp():
    localizer = fed(SCENE.localizer({"filter": "ekf"}), [InitialPose(None, SCENE.truth(50.0))])
    assert localizer.estimate_at(49.0).pose == pytest.approx(SCENE.truth(50.0))
    assert SCENE.worst_miss(follow(localizer, SCENE.odometry(50, 52))) < 1e-9


@pytest.mark.parametrize("stamp", [-0.1, 0.5, 0.95, None])
@pytest.mark.parametrize("earlier", ["configured", 0.8, 1.2, None, "search"])
def test_the_initial_pose_that_arrives_last_wins(earlier, stamp):
    localizer = STILL.localizer()
    follow(localizer, STILL.odometry(0, 1))
    if earlier == "search":
        localizer.search_again()
    elif earlier != "configured":
        localizer.add(InitialPose(earlier, Pose(9.0, 9.0, 0.0)))
    localizer.estimate_at(1.3)
    rows = follow(localizer, [InitialPose(stamp, ELSEWHERE), *STILL.odometry(1, 2)])
    assert rows[-1].estimate.pose == pytest.approx(ELSEWHERE)
    assert localizer.status is Status.TRACKING


@pytest.mark.parametrize(
    ("pose", "covariance"),
    [
        (ELSEWHERE, ZEROS._replace(var_x=math.inf)),
        (ELSEWHERE, ZEROS._replace(var_yaw=-0.1)),
        (ELSEWHERE, ZEROS._replace(cov_xy=math.nan)),
        (ELSEWHERE, Covariance(1.0, 2.0, 0.0, 1.0, 0.0, 1.0)),
        (ELSEWHERE, Covariance(1.0, 0.9, 0.9, 1.0, -0.9, 1.0)),
        (Pose(math.nan, 0.0, 0.0), None),
        (Pose(0.0, 0.0, math.inf), None),
    ],
)
def test_an_unusable_initial_pose_is_refused(pose, covariance):
    localizer = fed(SCENE.localizer(), SCENE.events(0, 1))
    before = localizer.estimate_at(1.0)
    localizer.add(InitialPose(1.0, pose, covariance))
    assert localizer.estimate_at(1.0) == before
    assert localizer.counts == {"invalid_initial_pose": 1}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, (0.09, 0, 0, 0.09, 0, 0.01)),
        (ZEROS, (0.09, 0, 0, 0.09, 0, 0.01)),
        (Covariance(1.0, 0.5, 0.0, 2.0, 0.0, 0.0), (1, 0.5, 0, 2, 0, 0.01)),
    ],
)
def test_a_variance_of_zero_means_the_default_spread(given, expected):
    localizer = SCENE.localizer({"initial_pose.position_sigma": 0.3, "initial_pose.yaw_sigma": 0.1})
    fed(localizer, [*SCENE.odometry(0, 1), InitialPose(1.0, ELSEWHERE, given)])
    assert localizer.estimate_at(1.0).covariance == pytest.approx(expected, rel=0.01, abs=1e-9)


@each_filter
@pytest.mark.parametrize("variance", [5e-324, 1e308])
def test_a_start_with_an_extreme_covariance_is_soon_put_right(name, variance):
    start = InitialPose(0.0, ELSEWHERE, Covariance(variance, 0, 0, variance, 0, variance))
    rows = follow(SCENE.localizer({"filter": name}), [start, *SCENE.events(0, 4)])
    for row in rows:
        assert_sound(row.estimate)
    assert SCENE.worst_miss(rows, since=3) < 0.15


def test_nav2s_default_pose_does_not_displace_a_good_fix():
    default, localizer = InitialPose(0.0, Pose(), ZEROS), fed(SCENE.localizer(), SCENE.events(0, 2))
    assert SCENE.worst_miss(follow(localizer, [default, *SCENE.odometry(2, 3)])) < 0.05
    assert localizer.counts == {"default_initial_pose": 1}
    for meant in (default._replace(time=3.0), InitialPose(None, Pose())):
        assert miss(fed(localizer, [meant]).estimate_at(3.0), Pose()) < 0.05
    assert fed(SCENE.localizer(known=False), [default]).estimate_at(0.0).pose == Pose()


@each_filter
@pytest.mark.parametrize("yaw", [True, False])
def test_fixes_alone_find_and_track_the_robot(name, yaw):
    events = in_order(SCENE.odometry(0, 8), fixes(SCENE, 0, 8, yaw))
    rows = follow(SCENE.localizer({"filter": name}, known=False), events)
    assert np.abs(offset(rows[-1].estimate, SCENE.truth(rows[-1].time))).max() < 0.03
    assert rows[-1].status is Status.TRACKING


@pytest.mark.parametrize("sigma", [1e3, 1e154, math.inf, None])
@pytest.mark.parametrize(
    "parameters",
    [
        {"motion.lateral_noise": 0.02, "learning.enabled": False},
        pytest.param(
            {},
            marks=pytest.mark.xfail(
                strict=True, raises=AssertionError, reason="the fix of x moves y by 0.15 mm"
            ),
        ),
    ],
)
def test_a_huge_variance_marks_a_component_as_not_measured(sigma, parameters):
    localizer = fed(
        STILL.localizer(parameters),
        [*STILL.odometry(0, 1), Fix(1.0, 1.1, math.nan, 3.0, 0.0, sigma, sigma)],
    )
    assert_sound(localizer.estimate_at(1.0))
    assert localizer.estimate_at(1.0).pose == pytest.approx((1.1, -2.0, 0.3), abs=1e-4)
    assert not localizer.counts


@pytest.mark.parametrize(
    "fix",
    [
        Fix(1.0),
        Fix(1.0, x=math.nan, sigma_x=1),
        Fix(1.0, y=0, sigma_y=-1),
        Fix(1.0, 0, 0, 0, 1, 1, math.nan),
    ],
)
def test_an_unusable_fix_is_dropped_and_counted(fix):
    localizer = fed(STILL.localizer(), [*STILL.odometry(0, 1), fix])
    assert localizer.estimate_at(1.0).pose == pytest.approx(STILL.start)
    assert localizer.counts == {"invalid_fix": 1}


@each_filter
def test_three_stray_fixes_are_resisted_and_the_fourth_is_believed(name):
    localizer = fed(
        STILL.localizer({"filter": name}), in_order(STILL.odometry(0, 3), fixes(STILL, 0, 2))
    )
    strays = fixes(Scene(start=Pose(21.0, 9.0, -2.0), velocity=PARKED), 2, 2.7)
    assert miss(fed(localizer, strays[:3]).estimate_at(3.0), STILL.start) < 0.05
    assert fed(localizer, strays[3:]).estimate_at(3.0).pose == pytest.approx((21, 9, -2), abs=0.05)


def test_stray_fixes_are_never_believed_while_landmarks_speak_for_the_pose():
    events = in_order(SCENE.events(0, 6), fixes(Scene(start=ELSEWHERE), 1, 6))
    assert SCENE.worst_miss(follow(SCENE.localizer(), events), since=1) < 0.1


@each_filter
def test_searching_again_keeps_the_pose_with_a_covariance_that_spans_the_map(name):
    localizer = fed(SCENE.localizer({"filter": name}), SCENE.events(0, 2))
    localizer.search_again()
    last = follow(localizer, SCENE.odometry(2, 3))[-1]
    assert last.status is Status.SEARCHING
    assert miss(last.estimate, SCENE.truth(last.time)) < 0.15 < 7 < position_sigma(last.estimate)
    other = Scene(start=ELSEWHERE)
    assert other.worst_miss(follow(localizer, other.events(3, 4)), since=3.2) < 0.1


@each_filter
@pytest.mark.parametrize(("lattice", "count"), [("square", 8), ("hexagonal", 12)])
def test_every_filter_gives_the_grid_phases_of_its_position(name, lattice, count):
    localizer = SCENE.localizer({"filter": name, "grid.lattice": lattice}, known=False)
    assert localizer.grid_phases_at(0.0) == ()
    phases = fed(localizer, SCENE.events(0, 2)).grid_phases_at(2.0)
    assert len(phases) == count
    for phase in phases:
        along = (SCENE.truth(2.0).position * np.exp(-1j * phase.direction)).real
        assert math.cos(phase.phase - math.tau * along / phase.period) > 0.98
        assert phase.concentration > 1
