"""An earlier map, with planted changes."""

import math

import numpy as np
import pytest
from support import random_sites
from support.sites import LOOP, Robot, aisles, as_map, as_points, edited, scattered

from circular_localization import InputError, LandmarkMap, Pose
from circular_localization.core.settings import starting_at
from circular_localization.mapping.survey.procedure import survey

OLD = {name: point + 1e-7j for name, point in scattered().items()} | {"elsewhere": 60 + 0j}
OLD["5"] = 10.5 + 6j  # among the others, so that lines of sight pass it


def repaired(site, seed=0, **robot):
    drive = Robot(route=(*LOOP[1:], 7 + 0j), range_scale=1.03, **robot).drive(site, seed)
    known = as_map(OLD, sigmas=[0.011] * len(OLD), classes=["pole"] * len(OLD))
    return survey([drive], repairing=known)


@pytest.mark.parametrize("reports", ["id range bearing", "range bearing"])
def test_what_was_moved_added_and_removed_changes_and_nothing_else(reports):
    moved = {"3": OLD["3"] + 0.2, "8": OLD["8"] - 0.6j}
    site = {name: point for name, point in OLD.items() if name != "5"} | moved | {"L1": 5 + 6.2j}
    result = repaired(site, reports=reports)
    found = as_points(result.landmarks)
    assert list(found) == list(site)
    for name, point in site.items():
        assert found[name] == (pytest.approx(point, abs=0.03) if name in (*moved, "L1") else point)
    assert [
        change.split(" by")[0].split(" at")[0].split(",")[0] for change in sorted(result.changes)
    ] == [
        "added 'L1'",
        "moved '3'",
        "moved '8'",
        "removed '5'",
    ]
    assert np.count_nonzero(result.landmarks.sigmas != 0.011) == 3
    assert result.landmarks.classes == (*["pole"] * 20, None)


def test_two_exchanged_tags_are_named_as_such():
    site = OLD | {"2": OLD["9"], "9": OLD["2"]}
    result = repaired(site)
    assert result.changes == ("exchanged '2' and '9'",)
    assert as_points(result.landmarks) == pytest.approx(site, abs=0.03)


def test_a_right_map_is_left_as_it_is_by_a_poor_camera():
    result = repaired(OLD, range_sigma=0.1, bearing_sigma=0.02, lasting=2.0, half_view=0.6)
    assert (result.changes, as_points(result.landmarks)) == ((), OLD)


def test_what_a_wall_may_hide_is_kept_and_named_unless_it_faces_the_robot():
    corridor = {str(n): complex(1.3 * n, 1.5 * (-1) ** n) for n in range(20)}
    old = corridor | {"behind": 11.7 + 1.8j, "next aisle": 14 - 3.5j, "facing": 14.3 + 1.5j}
    yaws = [-math.pi / 2 if name == "facing" else math.nan for name in old]
    drive = Robot(route=(0j, 25 + 0j, 0j), reach=8.0).drive(corridor)
    result = survey([drive], repairing=as_map(old, yaws=yaws))
    assert [change.split(",")[0] for change in result.changes] == ["removed 'facing'"]
    assert (
        "Kept, though never seen while within reach: 'behind' and 'next aisle'" in result.notes[-1]
    )


def test_a_right_map_of_regular_aisles_is_left_as_it_is():
    site, route = aisles()
    recording, settings = Robot(route, reach=4.0, reports="range bearing").drive(site)
    result = survey([(recording, starting_at(settings, Pose(-3, 0, 0)))], repairing=as_map(site))
    assert (result.changes, as_points(result.landmarks)) == ((), site)


@pytest.mark.parametrize("classes", [None, ["reflector"] * 20 + ["tag"] * 3])
def test_a_laser_neither_removes_nor_moves_the_tags_that_it_cannot_see(classes):
    reflectors = {f"L{name}": point for name, point in scattered().items()}
    tags = {"50": 5 + 2.5j, "51": 11 + 5j, "52": 3 + 7j}
    site = reflectors | {"new": tags["50"] + 0.8}
    drive = Robot(LOOP[:5], reports="range bearing").drive(site)
    result = survey([drive], repairing=as_map(reflectors | tags, classes=classes))
    assert [change.split()[0] for change in result.changes] == ["added"]


@pytest.mark.parametrize("has_ids", [True, False])
def test_anchors_are_the_maps_own_landmarks_however_they_are_named(has_ids):
    site, chosen = scattered(), ("10", "11", "12")
    old = LandmarkMap(site if has_ids else None, as_map(site).xy)
    names = [f"tag_{name}" for name in chosen] if has_ids else None
    anchors = LandmarkMap(names, as_map({name: site[name] for name in chosen}).xy)
    drive = Robot(LOOP[:5], reports="id " * has_ids + "range bearing").drive(site)
    found = survey([drive], repairing=old, anchors=anchors).landmarks
    assert found.ids == old.ids
    assert found.xy == pytest.approx(old.xy)


def test_a_repair_does_not_guess_which_half_of_a_site_moved():
    site = scattered(0, 30)
    east = sorted(site, key=lambda name: site[name].real)[13:]
    drive = Robot().drive(site | {name: site[name] + 0.5 for name in east})
    with pytest.raises(InputError, match="cannot tell which group"):
        survey([drive], repairing=as_map(site))


def test_small_tags_that_the_drive_never_came_close_to_are_kept():
    site, robot = random_sites.draw(2)
    drive = edited(
        robot.drive(site, 2), lambda _, it: it if int(it.id) % 4 or it.range < 1.5 else None
    )
    assert survey([drive], repairing=as_map(site)).changes == ()
