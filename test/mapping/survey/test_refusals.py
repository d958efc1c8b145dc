"""Each bad input gets a message that names its cause."""

import dataclasses
import math

import pytest
from support import random_sites
from support.sites import LOOP, Robot, as_map, edited, scattered

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.mapping import drive_log
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.survey import miswiring
from circular_localization.mapping.survey.procedure import survey

SITE = scattered()
DRIVE = Robot(route=LOOP[:4]).drive(SITE)


def some(*names, **changed):
    return as_map({name: SITE[name] + changed.get(f"_{name}", 0) for name in names})


def steady(speed, sightings, seconds=20):
    events = []
    for time in range(seconds):
        events += [Odometry(float(time), speed, 0.0), Scan(float(time), sightings(time))]
    return Recording("steady", lambda: iter(events), seconds), Settings()


def test_a_robot_that_never_moves():
    with pytest.raises(InputError, match="steady: the robot never moves"):
        survey([steady(0.0, lambda _: (Sighting("1", 2.0, 0.0), Sighting("2", 3.0, 1.0)))])


def test_a_drive_without_sightings():
    with pytest.raises(InputError, match="no usable sighting"):
        survey([steady(1.0, lambda _: (Sighting("1", float("nan"), 0.0),))])


@pytest.mark.parametrize(
    ("shared", "words"), [((), "no landmark"), (("1",), "only the landmark '1'")]
)
def test_drives_that_share_too_little(shared, words):
    other = {name if name in shared else f"b{name}": point for name, point in SITE.items()}
    with pytest.raises(InputError, match=f"'drive' has {words} in common with 'other'"):
        survey([DRIVE, Robot(route=LOOP[:4]).drive(other, name="other")])


def test_anchors_in_each_of_two_drives_that_share_nothing_tie_them():
    other = {f"b{name}": point for name, point in SITE.items()}
    anchors = {"1": SITE["1"], "3": SITE["3"], "b1": SITE["1"] + 50, "b3": SITE["3"] + 50}
    found = survey([DRIVE, Robot(route=LOOP[:4]).drive(other)], anchors=as_map(anchors)).landmarks
    assert found.points[found.find("b7")] == pytest.approx(SITE["7"] + 50, abs=0.1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"anchors": some("1")}, "a lone anchor, '1'"),
        ({"anchors": as_map({"1": 0j, "77": 5j})}, "saw only '1' of '1' and '77'"),
        ({"distances": [("1", "77", 3.0)]}, "'77' was not seen"),
        (
            {"distances": [("1", "3", 100 * abs(SITE["1"] - SITE["3"]))]},
            r"site (99|100).* times as large",
        ),
        (
            {
                "distances": [
                    (a, b, abs(SITE[a] - SITE[b]) + (a == "4")) for a, b in ("13", "25", "46")
                ]
            },
            "distances contradict the drive: from '4' to '6'",
        ),
        ({"anchors": as_map({"1": 0j, "3": 100j})}, "anchors contradict the drive: they make"),
        (
            {"anchors": some("1", "2", "3", "4", "5", _4=1.0)},
            r"contradict the drive: '4' is 1.0\d m",
        ),
        ({"anchors": as_map({n: SITE[n].conjugate() for n in "12345"})}, "mirror image"),
        ({"repairing": as_map(scattered(seed=5))}, "the map does not fit|contradict the drive"),
    ],
)
def test_measurements_that_cannot_be_used(given, words):
    with pytest.raises(InputError, match=words):
        survey([DRIVE], **given)


def test_an_anchor_that_was_only_glimpsed_does_not_count():
    def events():
        yield from DRIVE[0].events()
        yield Scan(DRIVE[0].duration, (Sighting("dock", 2.0, 0.0),))

    anchors = as_map({"1": SITE["1"], "dock": -1.6 + 8j})
    with pytest.raises(InputError, match="saw only '1' of '1' and 'dock'"):
        survey([(dataclasses.replace(DRIVE[0], events=events), Settings())], anchors=anchors)


def test_a_mirrored_sensor_makes_no_map():
    with pytest.raises(InputError, match=r"did not converge.*turns one way by its odometry"):
        survey([Robot(mirrored=True).drive(SITE)])


@pytest.mark.parametrize("seed", [0, 1, 2])  # a camera with ids, one without, and a laser
@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        ({"shift": math.pi}, "drives backwards.* Or else: Sensor 'main' faces back"),
        ({"speed": -1.0}, "drives backwards"),
        ({"turn": -1.0}, "turns one way by its odometry"),
        ({"turn": math.degrees(1.0)}, "turn rate is in degrees"),
        ({"bearing": math.degrees(1.0)}, "bearings of sensor 'main' are in degrees"),
    ],
)
def test_a_wrong_sign_axis_or_unit_is_named(seed, wiring, cause):
    speed, turn, bearing = (wiring.get(name, 1.0) for name in ("speed", "turn", "bearing"))
    site, robot = random_sites.draw(seed)
    drive = edited(
        robot.drive(site, seed),
        lambda _, it: it._replace(bearing=bearing * it.bearing + wiring.get("shift", 0.0)),
        lambda it: (
            it if isinstance(it, Scan) else it._replace(v=speed * it.v, omega=turn * it.omega)
        ),
    )
    with pytest.raises(InputError, match=cause):
        survey([drive])


def test_a_mirrored_sensor_is_named_though_a_sound_one_lets_the_fit_converge():
    front, settings = Robot(reports="range bearing").drive(SITE)
    rear, _ = Robot(reports="range bearing", mirrored=True).drive(SITE)
    scans = [each._replace(sensor="rear") for each in rear.events() if isinstance(each, Scan)]
    events = sorted([*front.events(), *scans], key=lambda each: each.time)
    both = dataclasses.replace(front, events=lambda: iter(events))
    with pytest.raises(InputError, match="bearings of sensor 'rear' run clockwise"):
        survey([(both, settings.updated({"sensor_names": ["main", "rear"]}))])


def test_a_view_that_only_jitters_is_named():
    def frozen(event):
        if not isinstance(event, Scan):
            return event
        return event._replace(sightings=(Sighting("1", 3.0 + 0.01 * math.sin(event.time), 0.2),))

    with pytest.raises(InputError, match="the view never changes, though the odometry moves"):
        survey([edited(DRIVE, event=frozen)])


def test_the_same_ids_on_another_floor_make_no_map():
    upstairs = scattered(50) | {name: SITE[name] for name in "12"}  # two fit by chance
    with pytest.raises(InputError, match=r"20 ids in common, but only \d in the same places"):
        survey([DRIVE, Robot().drive(upstairs, 1, "upstairs")])


@pytest.mark.parametrize("fault", [None, *random_sites.FAULTS])
def test_no_other_fault_passes_for_a_wrong_wiring(fault):
    for seed in range(4):
        site, robot = random_sites.draw(seed, fault)
        assert miswiring.likeliest(*read_drives(*robot.drive(site, seed))) == []


def test_a_fit_that_runs_out_of_steps_makes_no_map(monkeypatch):
    solve = FactorGraph.solve
    monkeypatch.setattr(
        FactorGraph, "solve", lambda graph, loss, _, steps: solve(graph, loss, 0.0, 1)
    )
    with pytest.raises(InputError, match="did not converge"):
        survey([DRIVE])


def test_too_long_a_drive_is_refused_before_it_is_read():
    half = dataclasses.replace(DRIVE[0], duration=5 * 3600.0, events=pytest.fail)
    with pytest.raises(InputError, match=r"10\.0 hours of driving are more than the 8"):
        survey([(half, Settings())] * 2)


def test_too_many_landmarks_and_sightings(monkeypatch):
    crowded = steady(1.0, lambda t: tuple(Sighting(f"{t}-{n}", 2.0, n) for n in range(90)), 60)
    with pytest.raises(InputError, match="5,400 landmarks are more than the 5,000"):
        survey([crowded])
    monkeypatch.setattr(drive_log, "MOST_SIGHTINGS", 1000)
    with pytest.raises(InputError, match="more than the 1,000 sightings"):
        survey([crowded])
