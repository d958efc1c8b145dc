"""Tags of another size, radios' offsets and a change of scale are named, and bend no map."""

import re

import pytest
from support import random_sites
from support.sites import LOOP, Robot, as_map, edited, rmse, scattered

from circular_localization.mapping.survey.procedure import survey

SITE = scattered(count=30)
CAMERA = {"half_view": 0.7, "speed_gain": 1.0}
RADIOS, RADIO = scattered(count=8, apart=3.0), {"reports": "id range", "reach": 15.0}
TWICE = (*LOOP[:5], *LOOP[1:5])


def sizes_in(result):
    told = re.findall(r"'(\w+)' is ([\d.]+)", " ".join(result.verdict))
    return {name: float(size) for name, size in told}


@pytest.mark.parametrize("size", [0.4, 0.8, 1.15, 2.0])
def test_tags_of_another_size_are_measured_and_put_in_their_places(size):
    sizes = dict.fromkeys(["3", "8", "14"], size)
    result = survey([Robot(TWICE, sizes=sizes, **CAMERA).drive(SITE)])
    assert sizes_in(result) == pytest.approx(sizes, rel=0.03)
    sound = survey([Robot(TWICE, **CAMERA).drive(SITE)])
    assert rmse(result.landmarks, SITE, "scaled") < 1.2 * rmse(sound.landmarks, SITE, "scaled")


def test_a_repair_does_not_move_a_tag_for_its_size():
    drive = Robot(TWICE, sizes={"3": 0.8}, **CAMERA).drive(SITE)
    result = survey([drive], repairing=as_map(SITE))
    assert (result.changes, list(sizes_in(result))) == ((), ["3"])


def test_an_anchor_of_another_size_needs_no_second_visit():
    site = SITE | {"a": 8 + 1j, "b": 3 - 1j, "c": 13 - 1j}
    drive = Robot((0j, 14 + 0j), sizes={"a": 0.8}, **CAMERA).drive(site)
    result = survey([drive], anchors=as_map({name: site[name] for name in "abc"}))
    assert (list(sizes_in(result)), "did not" in result.verdict[0]) == (["a"], False)


@pytest.mark.parametrize("seed", [7039, 7122, 7123, 7150, 7207])
def test_tags_that_wander_neither_break_the_fit_nor_get_a_place(seed):
    outcome = random_sites.surveyed(seed, "tag on a robot")
    assert outcome.wrong == 0, outcome.words


@pytest.mark.parametrize("velocity", [-0.8, 0.3])
def test_a_tag_that_moves_along_the_way_is_not_taken_for_one_of_another_size(velocity):
    site = SITE | {"truck": (10.0 if velocity < 0 else 4.0) + 0.8j}
    result = survey([Robot((0j, 14 + 0j), speeds={"truck": velocity}, **CAMERA).drive(site)])
    assert "truck" not in result.landmarks.ids
    assert "passed the checks and 1 did not" in result.verdict[0]
    assert "or moving along the robot's way: 'truck'" in " ".join(result.verdict)


@pytest.mark.parametrize("reports", ["id range bearing", "range bearing"])
@pytest.mark.parametrize("zooms", [{30.0: 1.05}, {30.0: 0.85}, {20.0: 1.1, 50.0: 1 / 1.1}])
def test_each_change_of_a_sensors_scale_is_given_with_its_time(zooms, reports):
    robot = Robot(zooms=zooms, reports=reports)
    outcome = random_sites.judged(SITE, robot, 0)
    told = re.findall(r"became ([\d.]+) times as long at (\d+) s", outcome.words)
    assert {float(time): float(factor) for factor, time in told} == pytest.approx(zooms, abs=0.011)
    assert (outcome.wrong, outcome.found) == (0, 1)


def test_a_radios_offset_is_measured_and_does_not_move_it():
    def delayed(_, each):
        return each._replace(range=each.range + {"3": 1.0, "5": -0.15}.get(each.id, 0.0))

    drive = edited(Robot(**RADIO).drive(RADIOS), delayed)
    result = survey([drive])
    (told,) = re.findall(r"to '3' by \+([\d.]+) m\. ", " ".join(result.verdict))
    assert float(told) == pytest.approx(1.0, abs=0.08)
    assert rmse(result.landmarks, RADIOS, "scaled") < 0.05
    assert survey([drive], repairing=as_map(RADIOS)).changes == ()


def test_sound_radios_get_no_change_of_scale_and_so_small_sigmas():
    result = survey([Robot(**RADIO).drive(RADIOS)])
    assert result.landmarks.sigmas.max() < 0.1


def test_a_radio_that_was_moved_has_a_sigma_that_reaches_one_of_its_places():
    robot = Robot(changes={"3": (40.0, RADIOS["3"] + 1.5)}, **RADIO)
    assert random_sites.judged(RADIOS, robot, 0).wrong == 0


def test_wheels_that_change_are_not_laid_on_the_sensor():
    slips = dict.fromkeys(range(20, 150), (0.008, 0.0))  # a tenth further, along the first side
    outcome = random_sites.judged(SITE, Robot(slips=slips), 0)
    assert "ranges of sensor" not in outcome.words
    assert outcome.wrong == 0


@pytest.mark.parametrize("fault", random_sites.FURTHER_FAULTS)
@pytest.mark.parametrize("seed", [0, 3, 9, 103, 123])
def test_random_sites_give_a_right_map(seed, fault):
    outcome = random_sites.surveyed(seed, fault)
    assert outcome.wrong == 0, outcome.words


@pytest.mark.xfail(strict=True, reason="it is refused, since the first fit lies between both sizes")
def test_a_site_with_half_of_its_tags_twice_as_large_gives_a_map():
    assert random_sites.surveyed(135, "tag sizes").wrong == 0


@pytest.mark.xfail(strict=True, reason="the change is put 3 s early, so 17% of the map is off")
def test_a_change_of_scale_while_little_is_in_view_gives_a_right_map():
    assert random_sites.surveyed(9022, "zoom").wrong == 0
