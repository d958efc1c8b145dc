"""Ranges alone and bearings alone: a start with no pose, kidnaps, mirrors and blocked paths."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.geometry import miss, nees, wrapped
from support.scenes import PARKED, ROOM, Scene, by_kind, edited, fed, follow, only

from circular_localization.core.events import DetailedSighting, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.maths.se2 import Pose

SCENE = Scene(scan_rate=5.0)
ELSEWHERE = Pose(-2.0, 2.5, -2.2)
IN_A_LINE = LandmarkMap("123", [(-5, 1), (0, 1), (6, 1)])


def ranges(events, change=lambda sighting: sighting.range):
    return edited(events, lambda sighting: DetailedSighting(sighting.id, change(sighting)))


def bearings(events):
    return edited(events, lambda sighting: DetailedSighting(sighting.id, None, sighting.bearing))


def tracked(rows):
    return [row for row in rows if row.status is Status.TRACKING]


def test_ranges_give_a_parked_robot_its_position_and_leave_the_heading_open():
    scene = replace(SCENE, velocity=PARKED)
    rows = follow(scene.localizer(known=False), ranges(scene.events(0, 3)))
    assert {row.status for row in rows[1:]} == {Status.SEARCHING}
    assert scene.worst_miss(rows, since=0.05) < 0.1
    assert rows[-1].estimate.covariance.var_yaw > 3


@pytest.mark.parametrize("alone", [ranges, bearings])
@pytest.mark.parametrize("start", [SCENE.start, ELSEWHERE, Pose(9.0, 9.0, 3.1)])
def test_with_no_start_the_robot_is_found(alone, start):
    scene = replace(SCENE, start=start)
    rows = follow(scene.localizer(known=False), alone(scene.events(0, 12)))
    assert rows[-1].status is Status.TRACKING
    assert miss(rows[-1].estimate, scene.truth(rows[-1].time)) < 0.15
    assert max(nees(row.estimate, scene.truth(row.time)) for row in tracked(rows)) < 12


def test_one_scan_of_three_bearings_is_a_resection():
    scene = replace(SCENE, velocity=PARKED, sigmas=(0.0, 0.0))
    localizer = fed(scene.localizer(known=False), bearings(only(scene.events(0, 0.2), "134")))
    assert localizer.estimate_at(0.15).pose == pytest.approx(scene.start, abs=0.01)


def test_bearings_from_the_circle_through_their_landmarks_give_no_pose():
    circle = LandmarkMap("123", [(5, 0), (0, 5), (-5, 0)])
    scene = Scene(circle, Pose(3.0, -4.0, 1.0), PARKED)
    assert not tracked(follow(scene.localizer(known=False), bearings(scene.events(0, 2))))


@pytest.mark.parametrize("alone", [ranges, bearings])
def test_a_kidnapped_robot_is_found_again(alone):
    after = replace(SCENE, start=ELSEWHERE)
    rows = follow(fed(SCENE.localizer(), alone(SCENE.events(0, 3))), alone(after.events(3, 13)))
    assert after.worst_miss(rows, since=11) < 0.2
    assert rows[-1].status is Status.TRACKING


@pytest.mark.parametrize("side", [1, -1])
def test_beacons_in_a_line_leave_a_mirror_image_until_the_robot_turns(side):
    straight = Scene(IN_A_LINE, Pose(-3.0, 1 + 3.0 * side, 0.2), (0.6, 0, 0), scan_rate=5.0)
    localizer = straight.localizer(known=False)
    assert not tracked(follow(localizer, ranges(straight.events(0, 8))))
    assert "ambiguous" in by_kind(localizer.findings(8.0))
    turning = replace(straight, start=Pose(), velocity=(0.6, 0, 0.4))
    turning = replace(turning, start=straight.truth(8).compose(turning.truth(8).inverse()))
    rows = tracked(follow(localizer, ranges(turning.events(8, 18))))
    assert turning.worst_miss(rows) < 0.6


@pytest.mark.parametrize("side", [1, -1])
def test_a_veer_that_the_wheels_report_wrongly_does_not_pick_the_mirror_image(side):
    scene = Scene(IN_A_LINE, Pose(-4.0, 1 + 3.0 * side, 0.0), (0.6, 0, 0.015), scan_rate=5.0)
    events = [
        event._replace(omega=-event.omega) if isinstance(event, Odometry) else event
        for event in ranges(scene.events(0, 12))
    ]
    assert not tracked(follow(scene.localizer(known=False), events))


def test_slant_ranges_to_high_beacons():
    high = LandmarkMap(ROOM.ids, [(x, y, 4.0) for x, y in ROOM.xy.tolist()])
    scene = replace(SCENE, landmarks=high)
    events = ranges(scene.events(0, 8), lambda sighting: math.hypot(sighting.range, 3.5))
    rows = follow(scene.localizer({"sensors.main.mount.z": 0.5}, known=False), events)
    assert scene.worst_miss(rows, since=7) < 0.1


@pytest.mark.parametrize("known", [True, False])
def test_blocked_paths_neither_move_the_robot_nor_raise_an_alarm(known):
    rng, localizer = np.random.default_rng(0), SCENE.localizer(known=known)
    events = ranges(
        SCENE.events(0, 15), lambda s: s.range + rng.uniform(0.3, 3.0) * (rng.random() < 0.2)
    )
    assert SCENE.worst_miss(follow(localizer, events), since=9) < 0.12
    assert localizer.summary() == []


def test_noisy_ranges_are_not_taken_for_slipping_wheels():
    scene = replace(SCENE, sigmas=(0.55, 0.0), scan_rate=2.0)
    localizer = scene.localizer()
    last = follow(localizer, ranges(scene.events(0, 30)))[-1]
    learned = {each.name: each.value for each in localizer.learned()}
    assert learned["sensors.main.range_sigma"] == pytest.approx(0.55, rel=0.3)
    assert "wheel_slip" not in by_kind(localizer.summary())
    assert abs(wrapped(last.estimate.pose.yaw - scene.truth(last.time).yaw)) < 0.3


@pytest.mark.parametrize("name", ["mixture", "grid"])
@pytest.mark.parametrize("alone", [ranges, bearings])
def test_the_papers_filters_say_that_they_cannot_take_these(name, alone):
    localizer = fed(SCENE.localizer({"filter": name}), alone(SCENE.events(0, 1)))
    localizer.estimate_at(1.0)
    assert "set filter to coupled" in by_kind(localizer.findings(1.0))["dropped"].message


def test_a_range_with_no_id_is_dropped_with_advice():
    events = edited(SCENE.events(0, 1), lambda sighting: DetailedSighting(None, sighting.range))
    localizer = fed(SCENE.localizer(), events)
    assert "say which landmark" in by_kind(localizer.findings(1.0))["dropped"].message
