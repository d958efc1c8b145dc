"""Fixes whose errors last, that are late, or that are of another point than the base."""

import math
import re

import numpy as np
import pytest
from support.deceptions import (
    fixes_jump_outdoors,
    fixes_of_a_turned_frame,
    headings_from_north,
    with_changed_fixes,
    with_fixes,
)

from circular_localization.core.events import Fix, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import JointGaussian
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking import fix_errors
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.localizer import Localizer

BLIND = 0.0, math.inf


def figures(run):
    (finding,) = [each for each in run.localizer.summary() if each.kind == "bad_fixes"]
    return [float(each) for each in re.findall(r"-?\d+\.\d+", finding.message)]


@pytest.mark.parametrize("blind", [(math.inf, math.inf), BLIND], ids=["with tags", "alone"])
def test_an_antennas_place_is_found_and_taken_out(blind):
    run = with_fixes(1, lever=-0.5 + 0.2j, blind=blind, duration=90.0).run()
    assert figures(run) == pytest.approx([-0.5, 0.2], abs=0.08)
    assert run.since(70.0).rmse < 0.08
    assert run.misled < 0.01


def test_a_latency_is_found():
    assert figures(with_fixes(1, late=0.4).run()) == pytest.approx([0.4], abs=0.06)


@pytest.mark.parametrize("known", [True, False])
def test_sound_fixes_alone_are_followed_closely_and_not_blamed(known):
    run = with_fixes(2, blind=BLIND).run(known=known)
    assert run.since(5.0).rmse < 0.03
    assert "bad_fixes" not in run.kinds


@pytest.mark.parametrize("lasts", [5.0, 120.0])
def test_errors_that_last_stay_within_the_bound(lasts):
    runs = [with_fixes(s, sigma=0.5, lasts=lasts, blind=BLIND).run(known=False) for s in range(4)]
    assert np.mean([np.mean(run.distances > run.bounds) for run in runs]) < 0.01


@pytest.mark.parametrize("yaw", [None, 0.0])
def test_standing_still_does_not_average_a_fixs_error_away(yaw):
    localizer = Localizer(LandmarkMap("a", [(50.0, 50.0)]))
    for time in np.arange(0.0, 20.0, 0.1).tolist():
        localizer.add(Odometry(time, 0.0, 0.0))
        localizer.add(Fix(time, 1.0, 2.0, yaw, 0.5, 0.5, 0.05))
        pose, covariance = localizer.estimate_at(time)
    assert pose.position == pytest.approx(1 + 2j, abs=0.01)
    assert 0.5 <= math.sqrt(covariance.var_x) < 0.65


def test_a_datum_that_the_tags_have_shown_is_still_corrected_for_beyond_them():
    run = with_fixes(0, datum=0.3 - 0.5j, blind=(20.0, 50.0)).run()
    (message,) = [each.message for each in run.localizer.summary() if each.kind == "bad_fixes"]
    told = re.search(r"off by x = (\S+) m and y = (\S+) m", message).groups()
    assert list(map(float, told)) == pytest.approx([0.3, -0.5], abs=0.1)
    assert run.since(20.0).distances.max() < 0.15
    assert run.since(20.0).trusted.all()


def test_a_turned_frame_and_an_offset_of_the_headings_are_measured():
    assert figures(fixes_of_a_turned_frame(1))[-1] == pytest.approx(math.degrees(0.15), abs=0.7)
    assert figures(headings_from_north(1)) == pytest.approx([math.pi / 2], abs=0.04)


def test_an_offset_of_the_headings_is_not_laid_on_the_mount():
    run = with_changed_fixes(3, lambda _, pose: pose._replace(yaw=pose.yaw + 0.2)).run()
    assert (run.kinds, run.misled) == ({"bad_fixes"}, 0.0)
    assert run.trusted.mean() > 0.95


@pytest.mark.parametrize("metres", [0.8, 5.0])
def test_a_jump_that_no_landmark_checks_is_within_the_bound_until_it_is_undone(metres):
    run = fixes_jump_outdoors(2, metres)
    assert (run.distances.max() > 0.9 * metres, run.misled) == (True, 0.0)
    assert figures(run) == pytest.approx([metres], abs=0.3)
    assert "fixes" not in run.since(42.0).reasons
    assert run.bounds[-1] < 0.3


@pytest.mark.xfail(strict=True, reason="the reason still comes just after 2 s")
def test_a_long_jump_is_no_reason_for_distrust_two_seconds_after_it_is_undone():
    assert "fixes" not in fixes_jump_outdoors(2, 5.0).since(40.0).reasons


def test_wheels_that_spin_under_sound_fixes_are_not_taken_for_a_jump_of_the_fixes():
    changes = {"blind": BLIND, "slip": (20.0, 23.0, 0.0), "course": lambda time: (2.0, 0.2)}
    run = with_fixes(0, **changes).run()
    assert run.kinds == {"wheel_slip"}
    assert run.since(30.0).bounds.max() < 1.5  # it has slipped by 6 m


def outdoors(seed, error, **changes):
    def change(time, pose):
        place = pose.position + error(time)
        return place.real, place.imag, None

    return with_changed_fixes(seed, change, blind=(10.0, math.inf), **changes).run()


def test_a_jump_that_the_receiver_smooths_over_a_second_is_within_the_bound():
    run = outdoors(0, lambda time: 2j * min(max(time - 25.0, 0.0), 1.0))
    assert (run.distances[-1] > 1.8, run.misled, run.reasons[-1]) == (True, 0.0, "fixes")


def test_a_few_wild_fixes_cost_no_lasting_trust():
    run = outdoors(0, lambda time: 3.0 * (25.0 < time < 25.4))
    assert (run.kinds, run.misled) == (set(), 0.0)
    assert run.since(30.0).trusted.all()


def test_wheels_that_lock_are_not_taken_for_a_jump_of_the_fixes():
    def course(time):
        return 2.0 if time < 20.0 else 0.5, 0.0

    run = outdoors(0, lambda _: 0j, course=course, slip=(20.0, 21.0, 2.5))
    assert run.bounds[(run.times > 20.0) & (run.times < 22.0)].max() > 0.4  # it was noticed
    assert "bad_fixes" not in run.kinds


def test_a_landmark_or_two_minutes_end_the_doubt_of_a_jump():
    def change(time, pose):
        return pose.x + 2.0 * (time > 28.0), pose.y, None

    alone = with_changed_fixes(0, change, blind=(15.0, math.inf), duration=160.0).run()
    assert set(alone.reasons[(alone.times > 40.0) & (alone.times < 145.0)]) == {"fixes"}
    assert "fixes" not in alone.since(155.0).reasons
    checked = with_changed_fixes(0, change, blind=(15.0, 40.0), duration=60.0).run().since(44.0)
    assert (checked.distances.max() < 0.3, checked.trusted.all()) == (True, True)
    assert checked.kinds == {"bad_fixes"}


def test_a_vague_fix_does_not_end_the_doubt_of_a_jump():
    def vague(each):
        return each._replace(sigma_x=1.0, sigma_y=1.0) if 35.0 < each.time < 36.0 else each

    blind = 15.0, math.inf
    drive = with_changed_fixes(0, lambda t, it: (it.x + 2.0 * (t > 28), it.y, None), blind=blind)
    events = [vague(each) if isinstance(each, Fix) else each for each in drive.events]
    assert drive._replace(events=events).run().since(37.0).misled == 0.0


def test_the_way_from_the_base_to_a_turned_source_can_be_undone():
    joint = fix_errors.admitted(JointGaussian(np.zeros(3), np.eye(3), {}))
    joint.mean[:3], joint.mean[joint.layout[OfFixes.TURN]] = (50.0, 0.0, 1.0), 30.0
    fix = PoseFix({0: (0.0, 0.01), 1: (0.0, 0.01)})
    there = fix_errors.of_the_source(joint, fix)
    assert there.pose == pytest.approx((25.0 * math.sqrt(3.0), 25.0, 1.0 + math.pi / 6))
    back = fix_errors.of_the_base(there, fix)
    assert back.pose == pytest.approx(joint.pose)
    assert back.covariance == pytest.approx(joint.covariance, abs=1e-6)


def test_an_antenna_that_swings_about_the_base_is_no_jump():
    def course(time):
        return (0.0, 0.9) if time % 8.0 > 5.0 else (0.5, 0.0)

    run = with_fixes(0, lever=0.8, course=course, blind=(20.0, math.inf)).run()
    assert figures(run) == pytest.approx([0.8, 0.0], abs=0.08)
    assert run.since(20.0).trusted.all()


def test_an_antenna_a_metre_from_the_base_is_found_by_turning_with_no_landmark_in_view():
    def course(time):
        return (0.0, 0.9) if time % 10.0 > 5.0 else (0.5, 0.0)

    run = with_fixes(2, lever=1.0, course=course, blind=BLIND).run()
    assert figures(run) == pytest.approx([1.0, 0.0], abs=0.1)
    assert run.since(6.0).misled == 0.0
