"""A tag's own size, a radio's own offset, and radios that hang higher than the map says."""

import math
import re
from dataclasses import replace

import pytest
from support.deceptions import CAMERA, among_radios, tags_of_two_sizes, with_ranges
from support.robots import Robot, hypotheses_of, in_a_room

from circular_localization.core.events import InitialPose, Odometry
from circular_localization.simulation.tours import scattered_landmarks
from circular_localization.tracking.landmark_states import MOST_IN_VIEW


def named(run, kind, pattern):
    """Returns each such finding's subject, with the number that follows the pattern."""
    messages = [each.message for each in run.localizer.summary() if each.kind == kind]
    return {m.split("'")[1]: float(re.search(pattern + r"([-+\d.]+)", m)[1]) for m in messages}


def test_the_smaller_tags_are_named_with_their_size_and_no_others():
    run = tags_of_two_sizes(3, duration=90.0)
    sizes = named(run, "wrong_tag_size", "its size is ")
    assert len(sizes) > 1
    assert all(int(tag) % 3 == 1 for tag in sizes)
    assert list(sizes.values()) == pytest.approx([0.8] * len(sizes), abs=0.02)
    assert run.since(30.0).rmse < 0.03


@pytest.mark.parametrize("seed", [1, 11])
def test_a_sound_tag_that_seemed_odd_beside_the_first_ones_is_cleared(seed):
    sizes = named(tags_of_two_sizes(seed, duration=90.0), "wrong_tag_size", "its size is ")
    assert [tag for tag in sizes if int(tag) % 3 != 1] == []


def test_a_tags_size_is_remembered_while_it_is_out_of_the_state():
    landmarks = scattered_landmarks(100, 3.0, 0)
    robot = replace(Robot(landmarks, course=lambda _: (0.8, 0.16), **CAMERA), duration=80.0)
    drive = robot.drive(0)
    scans = [each for each in drive.events if hasattr(each, "sightings")]
    assert len({s.id for scan in scans for s in scan.sightings}) > 2 * MOST_IN_VIEW
    odd = int(scans[50].sightings[0].id)
    run = with_ranges(drive, lambda _, tag, it: it * (1.0 + 0.25 * (tag == odd))).run()
    assert named(run, "wrong_tag_size", "its size is ") == {str(odd): pytest.approx(0.8, abs=0.02)}
    assert run.since(40.0).distances.max() < 0.06  # the second lap


def test_a_detour_is_laid_on_the_radios_that_have_it():
    run = among_radios(0, lambda time, radio, it: it + 0.6 * (time > 15.0 and radio < 2)).run()
    assert named(run, "beacon_offset", "off by ") == pytest.approx({"0": 0.6, "1": 0.6}, abs=0.15)


def test_the_radios_height_is_found():
    run = among_radios(0, lambda _, __, it: math.hypot(it, 3.0), duration=90.0).run()
    assert named(run, "missing_heights", "about ") == pytest.approx({"main": 3.0}, abs=0.3)
    assert run.since(60.0).rmse < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_sound_radios_are_not_blamed_and_lose_no_accuracy(seed):
    run = among_radios(seed, lambda _, __, it: it).run()
    assert (run.kinds, run.rmse < 0.04) == (set(), True)


def test_an_offset_that_grows_downwards_is_told_as_it_ends():
    run = among_radios(
        0, lambda t, radio, it: it - (radio == 1) * 0.45 * ((t > 15) + (t > 35))
    ).run()
    assert named(run, "beacon_offset", "off by ") == pytest.approx({"1": -0.9}, abs=0.2)


def test_the_radios_height_is_told_above_a_sensor_that_is_high_itself():
    drive = among_radios(0, lambda _, __, it: math.hypot(it, 3.5), duration=90.0)
    run = drive.run({"sensors.main.mount.z": 2.0})
    assert named(run, "missing_heights", "about ") == pytest.approx({"main": 3.5}, abs=0.3)


def test_a_tag_of_another_size_does_not_hide_one_that_has_moved():
    drive = in_a_room(0, moved=(30.0, 5, 0.6j), duration=50.0).drive(0)
    run = with_ranges(drive, lambda _, tag, it: it * (1.0 + 0.25 * (tag == 10))).run()
    assert named(run, "wrong_tag_size", "its size is ").keys() == {"10"}
    assert named(run, "moved_landmark", "moved by ").keys() == {drive.landmarks.ids[5]}


def test_a_given_pose_takes_all_ranges_to_be_right_again():
    run = tags_of_two_sizes(3)
    assert hypotheses_of(run.localizer)[0].excesses
    run.localizer.add(InitialPose(50.0, run.localizer.estimate_at(50.0).pose))
    run.localizer.add(Odometry(50.05, 0.0, 0.0))
    run.localizer.estimate_at(50.05)
    assert not hypotheses_of(run.localizer)[0].excesses


def test_ranges_in_whole_decimetres_are_not_taken_for_a_frozen_radio():
    run = among_radios(0, lambda _, __, it: round(it, 1), sigmas=(0.02, 0.01)).run()
    assert (run.kinds, run.rmse < 0.04) == (set(), True)
