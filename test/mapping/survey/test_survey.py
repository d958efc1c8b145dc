"""Maps of simulated sites, against the places that the simulation used."""

import dataclasses
import math
import re

import numpy as np
import pytest
from support.sites import LOOP, Robot, aligned, as_map, as_points, edited, rmse, scattered

from circular_localization.core.events import Odometry, Scan, sighting_of
from circular_localization.core.settings import Settings, starting_at
from circular_localization.mapping.survey.procedure import survey
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.warehouse import WAREHOUSES

SITE = scattered()
WEST, EAST = (pick(SITE, key=lambda name: SITE[name].real) for pick in (min, max))
ANCHORS = as_map({name: SITE[name] for name in (WEST, EAST)})


def misses(landmarks, true=SITE):
    """From each true landmark to the nearest of ours, and from each of ours to the nearest true."""
    apart = abs(np.array(landmarks.points) - np.array(list(true.values()))[:, None])
    return np.append(apart.min(axis=0), apart.min(axis=1))


def test_one_drive_gives_the_map_in_the_frame_of_its_first_pose_and_the_robots_corrections():
    result = survey([Robot(clutter=0.1).drive(SITE)])
    assert result.landmarks.ids == tuple(SITE)
    assert rmse(result.landmarks, SITE, "rigid") < 0.015
    assert rmse(result.landmarks, SITE) < 0.1
    assert result.paths[0][0].tolist() == [0, 0, 0, 0]
    odometry = result.settings[0].odometry
    assert (odometry.speed_gain, odometry.turn_gain) == pytest.approx((1.05, 0.93), abs=0.025)


def test_neither_the_truth_nor_the_recordings_map_is_read():
    recording, settings = Robot(route=LOOP[:3]).drive(SITE)
    lure = as_map({name: 2 * point for name, point in SITE.items()})
    guarded = dataclasses.replace(recording, truth=pytest.fail, landmarks=lure)
    maps = [survey([(each, settings)]).landmarks for each in (recording, guarded)]
    assert maps[0].points == maps[1].points


def test_the_scale_rests_on_a_laser_until_the_distance_that_it_asks_for_is_given():
    drive = Robot(range_scale=1.06).drive(SITE)
    free = survey([drive])
    assert abs(aligned(free.landmarks.points, list(SITE.values()), True)[1]) == pytest.approx(
        1.06, abs=0.004
    )
    first, second, _ = free.notes[3].rpartition(" ")[2].split(",")
    assert abs(SITE[first] - SITE[second]) > 12
    measured = survey([drive], distances=[(first, second, abs(SITE[first] - SITE[second]))])
    assert rmse(measured.landmarks, SITE, "rigid") < 0.015
    assert measured.settings[0].sensors["main"].range_scale == pytest.approx(1.06, abs=0.01)


def test_anchors_stay_exactly_and_set_the_frame_and_the_scale_even_in_utm():
    true = {name: point * np.exp(2j) + 5e5 + 4.2e6j for name, point in SITE.items()}
    anchors = {WEST: true[WEST], EAST: true[EAST], "unseen": 5e5 + 4.3e6j}
    found = survey([Robot(range_scale=0.95).drive(SITE)], anchors=as_map(anchors)).landmarks
    assert as_points(found).items() >= anchors.items()
    assert rmse(found, true | anchors) < 0.025


def test_fixes_set_the_frame_and_the_scale():
    robot = Robot(route=LOOP[1:], range_scale=1.05, fix_sigma=0.1)
    result = survey([robot.drive(SITE)])
    assert rmse(result.landmarks, SITE) < 0.05
    assert result.notes[0] == "The frame and the scale come from the fixes."


def test_a_start_is_the_first_pose():
    recording, settings = Robot(route=LOOP[1:]).drive(SITE)
    result = survey([(recording, starting_at(settings, Pose(14, 0, math.pi / 2)))])
    assert rmse(result.landmarks, SITE) < 0.12


@pytest.mark.parametrize("reports", ["id range bearing", "range bearing"])
def test_two_robots_make_one_map_each_with_its_own_corrections(reports):
    west = Robot(route=(0j, 7 + 0j, 7 + 8j, 8j, 0j), reports=reports)
    east = Robot((14 + 8j, 7 + 8j, 7 + 0j, 14 + 0j, 14 + 7j), 0.8, 0.9, 1.1, 1.04, reports=reports)
    result = survey([west.drive(SITE, 1), east.drive(SITE, 2)])
    assert len(result.landmarks) == len(SITE)
    assert misses(result.landmarks, {n: p / 1.02 for n, p in SITE.items()}).max() < 0.2
    gains = [each.odometry.turn_gain for each in result.settings]
    assert gains == pytest.approx([0.93, 1.1], abs=0.04)
    first, second = (each.sensors["main"].range_scale for each in result.settings)
    assert second / first == pytest.approx(1.04, abs=0.01)


def test_without_ids_people_clutter_and_what_left_are_not_mapped():
    standing = {"person": 7 + 1j}
    robot = Robot(reports="range bearing", people=4, clutter=0.5, changes={"person": (20, 99)})
    result = survey([robot.drive(SITE | standing)])
    assert result.landmarks.ids == tuple(f"L{n}" for n in range(1, 21))
    assert misses(result.landmarks).max() < 0.15


def test_without_ids_a_long_loop_is_closed():
    route = (0j, 60 + 0j, 60 + 40j, 40j, 0j, 25 + 0j)
    site = scattered(3, 330, 60 + 40j, 1.8)
    robot = Robot(
        route, speed=1.5, drift=0.03, bearing_sigma=0.03, reach=5.0, reports="range bearing"
    )
    recording, settings = robot.drive(site)
    result = survey([(recording, settings)])
    path, truth = result.paths[0][:, 1:3] @ (1, 1j), recording.truth()
    true = np.interp(result.paths[0][:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))
    again = abs(true[:60] - true[-1]).argmin()
    assert abs(path[-1] - path[again]) == pytest.approx(abs(true[-1] - true[again]), abs=0.15)
    points = np.array(result.landmarks.points)
    assert np.sort(abs(points - points[:, None]))[:, 1].min() > 1.5


@pytest.mark.parametrize("jolt", [(0.8, 0.4), (-3 + 4j, 1.0)], ids=["slip", "kidnap"])
def test_without_ids_odometry_that_misses_a_jolt_makes_no_doubles(jolt):
    result = survey([Robot(reports="range bearing", slips={150: jolt}).drive(SITE)])
    assert len(result.landmarks) == len(SITE)
    assert misses(result.landmarks).max() < 0.15


def test_a_narrow_camera_on_an_open_path_does_not_shrink_the_angles():
    route = (0j, 40 + 0j, 40 + 9j, 9j, 18j, 40 + 18j)
    robot = Robot(route, half_view=0.6, range_sigma=0.08, lasting=1.0, clutter=0.02)
    settings = survey([robot.drive(scattered(1, 50, 40 + 18j, 2.0))]).settings[0]
    assert settings.sensors["main"].bearing_scale == pytest.approx(1.0, abs=0.08)


def test_without_ids_anchors_are_found_by_their_pattern_or_by_the_made_up_ids():
    drive = Robot(route=LOOP[1:], reports="range bearing").drive(SITE)
    anchors = {f"dock {name}": SITE[name] for name in ("1", "2", "3", "4", "5")}
    by_pattern = survey([drive], anchors=as_map(anchors)).landmarks
    assert as_points(by_pattern).items() >= anchors.items()
    assert misses(by_pattern).max() < 0.06
    two = {
        "L1": 3 + 0j,
        "L9": 3 + 1j * abs(np.subtract(*survey([drive]).landmarks.xy[[0, 8]]) @ (1, 1j)),
    }
    assert as_points(survey([drive], anchors=as_map(two)).landmarks).items() >= two.items()


@pytest.mark.parametrize(("reports", "most"), [("id range", 0.05), ("id bearing", 0.06)])
def test_ranges_alone_and_bearings_alone(reports, most):
    result = survey([Robot(reports=reports, reach=10.0).drive(SITE)], anchors=ANCHORS)
    assert len(result.landmarks) == len(SITE)
    assert rmse(result.landmarks, SITE) < most


def test_a_beacons_height_comes_from_its_slant_ranges():
    warehouse = WAREHOUSES["warehouse-uwb"]
    found = survey([(warehouse.recording(0), Settings())]).landmarks
    assert found.z == pytest.approx(warehouse.landmarks.z, abs=0.3)
    assert rmse(found, as_points(warehouse.landmarks), "scaled") < 0.05


def test_without_ids_what_racks_hide_for_most_of_the_drive_is_kept():
    warehouse = WAREHOUSES["warehouse-cones"]
    found = survey([(warehouse.recording(1), Settings())]).landmarks
    assert sorted(found.classes) == sorted(warehouse.landmarks.classes)


def test_a_long_wait_with_the_same_readings_makes_it_no_surer():
    recording, settings = Robot(route=LOOP[:4], reports="range bearing").drive(SITE)
    first = next(event for event in recording.events() if isinstance(event, Scan))
    wait = [e for t in np.arange(-300, 0, 0.5) for e in (Odometry(t, 0, 0), first._replace(time=t))]
    longer = dataclasses.replace(recording, events=lambda: iter([*wait, *recording.events()]))
    short, long = (survey([(each, settings)]).landmarks for each in (recording, longer))
    assert len(long) == len(short)
    assert np.median(long.sigmas) > 0.7 * np.median(short.sigmas)


def test_a_parameter_that_is_held_stays():
    recording, settings = Robot(route=LOOP[:4]).drive(SITE)
    held = settings.updated({"learning.hold": ["odometry.speed_gain"]})
    assert survey([(recording, held)], anchors=ANCHORS).settings[0].odometry.speed_gain == 1.0


def test_a_gyros_bias_is_fitted():
    result = survey([Robot(gyro_bias=-0.02, half_view=0.8).drive(SITE)])
    assert result.settings[0].odometry.gyro_bias == pytest.approx(-0.02, abs=0.004)
    assert rmse(result.landmarks, SITE, "scaled") < 0.05


@pytest.mark.xfail(strict=True, reason="wheels that are 5% off pull the scale: 0.19 m")
def test_a_true_camera_gives_the_true_scale():
    result = survey([Robot(gyro_bias=-0.02, half_view=0.8).drive(SITE)])
    assert rmse(result.landmarks, SITE, "rigid") < 0.05


def test_tags_get_their_class_and_their_facing_though_the_detector_flips():
    facings = {name: float(name) for name in ("1", "2", "3")}
    robot = Robot(facings=facings, classes={"2": "blue"})
    found = survey([robot.drive(SITE)], anchors=ANCHORS).landmarks
    assert found.yaws[:3] == pytest.approx([1, 2, 3], abs=0.05)
    assert np.isnan(found.yaws[3:]).all()
    assert found.classes[:3] == (None, "blue", None)


def test_a_tag_that_moved_during_the_drive_or_was_misread_once_is_named():
    site = SITE | {"cart": 7 + 2j, "door": 7 + 5j, "typo": 99j}
    changes = {"cart": (46, 5 + 6j), "door": (20, 7 + 6j), "typo": (10, 7 + 0j)}
    recording, settings = Robot(changes=changes).drive(site)

    def once():
        for event in recording.events():
            if hasattr(event, "sightings") and event.time != 10:
                event = event._replace(
                    sightings=tuple(s for s in event.sightings if s.id != "typo")
                )
            yield event

    result = survey([(dataclasses.replace(recording, events=once), settings)])
    assert result.landmarks.ids == tuple(SITE)
    assert re.search(r"'cart' .* seen at \(7\.0\d, [12]\.\d\d\) and at \([45]\.", result.verdict[1])
    assert result.verdict[2].startswith("'door' is not placed")
    assert "Left out, seen too seldom: 'typo'." in result.notes


def test_the_ellipses_hold_the_landmarks_as_often_as_they_promise_though_errors_last():
    squares = []
    for seed in range(10):  # one map's errors go together, so few maps would say little
        found = survey([Robot(lasting=2.0).drive(SITE, seed)], anchors=ANCHORS)
        free = found.landmarks.sigmas > 0
        errors = (found.landmarks.xy - as_map(SITE).xy)[free, :, None]
        squares += (errors * np.linalg.solve(found.covariances[free], errors)).sum((1, 2)).tolist()
    assert np.mean(np.array(squares) < 5.99) >= 0.9
    assert 1.0 < np.mean(squares) < 3.0  # 2 is exact


def test_a_landmark_that_was_glimpsed_from_afar_is_weak_and_following_the_advice_mends_it():
    site = SITE | {"far": 7 - 5.8j}
    first = survey([Robot().drive(site)])
    assert list(first.weak) == ["far"]
    spot = complex(*map(float, first.weak["far"].split("(")[1].split(")")[0].split(",")))
    second = survey([Robot(route=(0j, spot - 1, spot + 1, *LOOP[1:])).drive(site)])
    assert "far" not in second.weak
    assert second.landmarks.sigmas[-1] < first.landmarks.sigmas[-1]


@pytest.mark.parametrize("reports", ["id range bearing", "range bearing"])
def test_a_part_of_the_robot_that_is_always_in_view_is_left_out(reports):
    def with_a_mast(event):
        if not isinstance(event, Scan):
            return event
        wobble = 0.01 * math.sin(7.0 * event.time)
        mast = sighting_of("mast" if "id" in reports else None, 0.7 + wobble, wobble)
        return event._replace(sightings=(*event.sightings, mast))

    drive = Robot(reports=reports, half_view=0.9).drive(SITE)
    result, plain = survey([edited(drive, event=with_a_mast)]), survey([drive])
    assert "what stays at (0.70, 0.00) in the base frame is part of" in " ".join(result.verdict)
    assert result.landmarks.points == pytest.approx(plain.landmarks.points, abs=0.01)


def test_anchors_rescale_a_drive_that_has_a_part_which_cannot_be_placed():
    def elsewhere(time, each):
        return each._replace(id=f"other {each.id}") if time > 70.0 else each

    drive = edited(Robot(range_scale=1.07, gap=(64.0, 70.0)).drive(SITE), elsewhere)
    result = survey([drive], anchors=as_map({name: SITE[name] for name in "1234"}))
    assert len(result.landmarks) == len(SITE)
    assert rmse(result.landmarks, SITE) < 0.04


def test_the_sigmas_cover_a_centimetre_of_error_in_two_close_anchors():
    site = SITE | {"a": -1.0 + 4j, "b": -1.0 + 5j}
    result = survey([Robot().drive(site)], anchors=as_map({"a": -1.01 + 4j, "b": -0.99 + 5j}))
    misses = np.abs(np.subtract(result.landmarks.points, [site[n] for n in result.landmarks.ids]))
    assert misses.max() > 0.2
    assert np.all(misses <= np.maximum(3.0 * result.landmarks.sigmas, 0.011))


def test_what_a_waiting_robot_sees_is_no_part_of_it():
    recording, settings = Robot(half_view=0.9).drive(SITE)
    first = next(each for each in recording.events() if isinstance(each, Scan))
    events = []
    for time in np.arange(-100.0, 0.0, 0.1).tolist():
        seen = [each._replace(range=each.range + 0.02 * math.sin(time)) for each in first.sightings]
        events += [Odometry(time, 1e-4 * math.sin(5.0 * time), 0.0), Scan(time, tuple(seen))]
    waiting = dataclasses.replace(recording, events=lambda: iter([*events, *recording.events()]))
    assert "part of the robot" not in " ".join(survey([(waiting, settings)]).verdict)
