"""Drives with faults give the right map, or say what they lack."""

import dataclasses
import re

import numpy as np
import pytest
from support import random_sites
from support.sites import LOOP, Robot, aisles, aligned, as_map, as_points, rmse, scattered

from circular_localization import InputError, Odometry, Scan
from circular_localization.mapping.survey import parts, procedure
from circular_localization.mapping.survey.procedure import survey
from circular_localization.mapping.survey.result import Refusal
from circular_localization.maths.point_sets import Similarity

SITE = scattered(count=30)
CAMERA = {"half_view": 0.7, "speed_gain": 1.0}
UNNAMED = {"reports": "range bearing"}
OFTEN_BLIND = [(17, None), (579, "slip"), (939, "carried"), (2155, "dead wheels")]
REFUSED = pytest.mark.xfail(strict=True, reason="it is refused, since no loop spans its blind runs")


def farthest(landmarks, site):
    """The most that one of ours is from a true one, where both have the frame of the start."""
    ours, true = np.array(landmarks.points), np.array(list(site.values()))
    for _ in range(3):
        nearest = true[abs(ours[:, None] - true).argmin(axis=1)]
        ours = aligned(ours, nearest, scaled=True)[0]
    assert len(set(nearest)) == len(ours)
    return abs(ours - nearest).max()


def test_a_sound_drive_passes_and_its_loop_joins_two_moments_at_one_place():
    recording, settings = Robot(route=(*LOOP[:5], 7 + 0j), **CAMERA).drive(SITE)
    result = survey([(recording, settings)])
    assert result.verdict == (
        "Verdict: the map passed its checks, with 1 loop closed.",
        "At times one landmark at most was in view, so the drive cannot tell whether the wheels "
        "slipped then. If they did, landmarks may be 0.5 m off, beyond their sigmas. To rule that "
        "out, drive the route twice.",
    )
    ((first, again, is_closed),), path = result.sketch.loops, result.paths[0]
    assert is_closed
    assert path[again.keyframe, 0] - path[first.keyframe, 0] > 30
    assert np.hypot(*(path[again.keyframe, 1:3] - path[first.keyframe, 1:3])) < 12


def test_an_id_that_is_printed_twice_is_named_and_does_not_fold_the_map():
    ring = (0j, 30 + 0j, 30 + 15j, 15j, 0j, 10 + 0j)
    site = scattered(2, 70, 30 + 15j)
    one, other = (min(site, key=lambda n, at=at: abs(site[n] - at)) for at in (8, 22 + 15j))
    result = survey([Robot(ring, misprints={other: one}, **CAMERA).drive(site)])
    assert result.verdict[1].startswith(f"{one!r} is not placed: it was seen at")
    assert one not in result.landmarks.ids
    assert rmse(result.landmarks, site, "scaled") < 0.1


def test_tags_on_other_robots_are_named_and_left_out():
    recording, settings = Robot(people=2, riders=True).drive(SITE)
    scans = (event for event in recording.events() if isinstance(event, Scan))
    riders = {sighting.id for scan in scans for sighting in scan.sightings} - {*SITE}
    result = survey([(recording, settings)])
    assert result.landmarks.ids == tuple(SITE)
    assert set(re.findall(r"rider \d", result.verdict[1])) == riders != set()
    assert rmse(result.landmarks, SITE, "scaled") < 0.02


def shelf(site, count):
    """The new places of the landmarks nearest to the middle of the first leg."""
    names = sorted(site, key=lambda name: abs(site[name] - 7))[:count]
    return {name: site[name] + 0.6 + 0.3j for name in names}


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.parametrize("is_between_drives", [False, True])
def test_a_shelf_of_tags_that_was_moved_does_not_bend_the_map(seed, is_between_drives):
    site, robot = scattered(seed, 30), Robot(half_view=0.8)
    if is_between_drives:
        drives = [robot.drive(site, seed), robot.drive(site | shelf(site, 8), seed + 50)]
    else:
        robot.changes = {name: (35, place) for name, place in shelf(site, 5).items()}
        drives = [robot.drive(site, seed)]
    result = survey(drives)
    assert "moved during the drive" in result.verdict[1]
    assert len(result.landmarks) >= 22
    assert rmse(result.landmarks, site, "scaled") < 0.04


def test_reflectors_that_were_moved_are_not_mapped_in_both_places():
    site = scattered(2, 30)
    changes = {name: (35, place) for name, place in shelf(site, 5).items()}
    found = survey([Robot(changes=changes, **UNNAMED).drive(site, 2)]).landmarks
    assert len(found) == 25
    assert farthest(found, site) < 0.05


def edited(drive, edit):
    """The drive with each scan's sightings replaced by `edit(scan)`."""
    events = [
        event._replace(sightings=edit(event)) if isinstance(event, Scan) else event
        for event in drive[0].events()
    ]
    return dataclasses.replace(drive[0], events=lambda: iter(events)), drive[1]


def test_a_frozen_detector_is_named_and_not_taken_for_a_carry():
    views = []

    def frozen(scan):
        views.extend([] if 20 < scan.time < 32 else [scan.sightings])
        return views[-1]

    result = survey([edited(Robot(**CAMERA).drive(SITE), frozen)])
    assert re.fullmatch(r"A detector froze for 1[12] s .*", *result.verdict[1:])
    assert rmse(result.landmarks, SITE, "scaled") < 0.05


def test_ranges_in_millimetres_are_named():
    with pytest.raises(Refusal, match="millimetres"):
        survey([Robot(range_scale=1e-3, **CAMERA).drive(SITE)])


BREAKS = {
    "gap": ({"gap": (24, 31)}, "at 2[34] s: the recording has a gap"),
    "carry": ({"slips": {250: (-6 + 1j, 2.0)}}, "at 2[345] s: the robot was carried"),
    "dead wheels": ({"dead": (24, 36)}, "at 2[34] s: the robot (moved while|was carried)"),
}


@pytest.mark.parametrize("fault", BREAKS)
@pytest.mark.parametrize("robot", [CAMERA, UNNAMED], ids=["camera", "no ids"])
def test_a_broken_drive_is_joined_by_what_its_parts_share(fault, robot):
    traits, words = BREAKS[fault]
    result = survey([Robot(**traits, **robot).drive(SITE)])
    assert re.search(f"The drive breaks {words}", result.verdict[1])
    assert len(result.landmarks) >= 0.8 * len(SITE)
    assert farthest(result.landmarks, SITE) < 0.15


def test_a_part_that_shares_nothing_is_left_out_with_where_to_drive():
    site = scattered(1, 60, 60 + 4j)
    result = survey([Robot((0j, 60 + 0j), gap=(45, 65)).drive(site)])
    assert max(point.real for point in result.landmarks.points) < 43
    assert re.search(r"just after that could not be placed.*through \(3[56]\.", result.verdict[1])
    assert result.paths[0][-1, 0] < 45


@pytest.mark.parametrize(
    "metres",
    [0.3, pytest.param(0.1, marks=pytest.mark.xfail(strict=True, reason="one is 0.15 m off"))],
)
def test_regular_aisles_without_ids_are_not_folded(metres):
    site, route = aisles()
    result = survey([Robot(route, reach=5.0, drift=0.004, **UNNAMED).drive(site)])
    assert len(result.landmarks) == len(site)
    shifted = {name: point - route[0] for name, point in site.items()}
    assert farthest(result.landmarks, shifted) < metres


def test_a_loop_that_the_drift_leaves_in_doubt_is_named_with_where_to_drive():
    site, route = aisles()
    with pytest.raises(Refusal, match=r"A loop is open: .* To close it, come back to") as refusal:
        survey([Robot(route, half_view=0.6, reach=5.0, drift=0.02, **UNNAMED).drive(site)])
    assert not all(loop.is_closed for loop in refusal.value.sketch.loops)


def test_a_false_closure_that_tears_the_path_gives_no_map(monkeypatch):
    site = {f"{x} {y}": complex(x, y) for x in range(0, 22, 3) for y in (-1.5, 1.5)}

    def take_the_fifth_bay_for_the_fourth(graph):
        if len(graph.landmarks) == len(site):
            beyond = graph.points.real > 10.5, [graph.trajectories[0].positions.real > 10.5]
            parts.move(graph, parts.Part(*beyond), Similarity(1.0, -3.0))
            graph.merge((abs(graph.points[:, None] - graph.points) < 1.0).argmax(axis=1))

    monkeypatch.setattr(procedure, "close_loops", take_the_fifth_bay_for_the_fourth)
    with pytest.raises(Refusal, match=r"two places look alike.* jump by [23]\.\d m"):
        survey([Robot((0j, 22 + 0j), reach=2.0, speed_gain=1.0, **UNNAMED).drive(site)])


def test_six_drives_that_start_apart_are_joined_by_their_ids():
    starts = [(*LOOP[n % 4 : 4], *LOOP[: n % 4 + 1]) for n in range(6)]
    result = survey([Robot(route, **CAMERA).drive(SITE) for route in starts])
    assert len(result.paths) == 6
    assert rmse(result.landmarks, SITE, "scaled") < 0.03


def test_a_straight_corridor_gives_a_map_and_leaves_the_turn_gain_alone():
    site = scattered(1, 50, 70 + 0j)
    result = survey([Robot((0j, 70 + 0j), **UNNAMED).drive(site)])
    assert len(result.landmarks) == len(site)
    assert result.settings[0].odometry.turn_gain == 1.0
    assert "nothing has checked the drift" in result.verdict[0]


def test_a_thing_that_two_cameras_report_is_one_landmark():
    recording, settings = Robot(range_sigma=0.15, **UNNAMED).drive(SITE)
    rng = np.random.default_rng(0)

    def doubled():
        for event in recording.events():
            if isinstance(event, Scan):
                again = [s for s in event.sightings if abs(s.bearing) < 0.8]
                again = [s._replace(range=s.range + rng.normal(0, 0.2)) for s in again]
                event = event._replace(sightings=(*event.sightings, *again))
            yield event

    result = survey([(dataclasses.replace(recording, events=doubled), settings)])
    assert len(result.landmarks) == len(SITE)


@pytest.mark.parametrize("view", [0.7, 1.3])
@pytest.mark.parametrize(("ranges", "wheels"), [(1.12, 1.0), (0.93, 1.0), (1.0, 1.06)])
def test_the_interval_holds_the_true_scale_when_the_camera_or_wheels_are_off(ranges, wheels, view):
    result = survey([Robot(half_view=view, range_scale=ranges, speed_gain=wheels).drive(SITE)])
    low, high = map(float, re.search(r"is ([\d.]+) to ([\d.]+) times", result.notes[2]).groups())
    found = as_points(result.landmarks)
    true = abs(aligned(list(found.values()), [SITE[name] for name in found], True)[1])
    assert low < true < high < low + 0.25


def test_a_distance_that_is_a_tenth_too_long_is_told_by_how_much():
    metres = 1.1 * abs(SITE["1"] - SITE["2"])
    result = survey([Robot(**CAMERA).drive(SITE)], distances=[("1", "2", metres)])
    assert re.search(r"wheels the site is [89]\.\d% smaller.* sensor [89]\.\d%", result.notes[1])


def test_an_anchor_that_was_not_seen_is_named():
    anchors = as_map({"1": SITE["1"], "2": SITE["2"], "33": SITE["3"]})
    assert "so check them: '33'" in survey([Robot().drive(SITE)], anchors=anchors).notes[2]


def test_one_of_three_anchors_that_is_off_along_a_line_is_noticed():
    ends = [pick(SITE, key=lambda name: SITE[name].real) for pick in (min, max)]
    third = max(SITE, key=lambda name: SITE[name].imag - abs(SITE[name].real - 7))
    anchors, drive = {name: SITE[name] for name in (*ends, third)}, Robot().drive(SITE)
    assert re.search(
        r"fit the shape .* to 0\.0[01]", survey([drive], anchors=as_map(anchors)).notes[2]
    )
    anchors[ends[0]] -= 0.3
    with pytest.raises(InputError, match="one of the three is wrong"):
        survey([drive], anchors=as_map(anchors))


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        *[pytest.param(*each, marks=REFUSED) for each in OFTEN_BLIND],
        (65, None),
        (82, "dead wheels"),
        (247, "gap"),
        *[(seed, "dead wheels") for seed in (2575, 5290)],
        *[(seed, "slip") for seed in (130, 718, 858, 1446, 2119, 2846, 2931, 2958, 2987, 3071)],
        *[(seed, "carried") for seed in (43, 71, 239, 294, 351, 379, 462, 2394, 2562, 2731, 2982)],
    ],
)
def test_hard_random_sites_give_no_wrong_map(seed, fault):
    outcome = random_sites.surveyed(seed, fault)
    assert outcome.wrong == 0, outcome.words


@pytest.mark.parametrize(("seed", "fault"), [(183, "carried"), (2567, "slip")])
def test_a_blind_carry_is_found_by_the_copy_that_it_makes_of_a_few_landmarks(seed, fault):
    assert "no map is made. A loop is open" in random_sites.surveyed(seed, fault).words


@pytest.mark.parametrize("seed", [2059, 2143, 2339, 3291, 3347])
def test_a_carry_that_nothing_shows_gives_no_map_without_ids(seed):
    words = random_sites.surveyed(seed, "carried").words
    assert re.search("no map is made.* (Nothing stayed in view|as if it was carried)", words)


@pytest.mark.parametrize(("seed", "fault"), OFTEN_BLIND)
def test_a_drive_that_is_mostly_beyond_blind_stretches_is_told_how_to_mend_that(seed, fault):
    words = random_sites.surveyed(seed, fault).words
    assert re.search("no map is made.* Nothing stayed in view at .* drive back the same way", words)


def test_stray_poles_at_the_start_are_left_out_and_not_the_piece_after_them():
    outcome = random_sites.surveyed(341)
    assert (outcome.wrong, outcome.found > 0.4) == (0, True), outcome.words


def test_landmarks_without_ids_beyond_a_blind_stretch_are_placed_once_it_is_driven_back():
    site = SITE | {"far": 30 + 1j, "farther": 31 - 2j, "farthest": 33 + 2j}
    one_way, and_back = (
        survey([Robot(route, 1.0, **UNNAMED).drive(site)]) for route in [(0j, 32), (0j, 32, 0j)]
    )
    assert "with nothing in view: 3 without an id. To place them" in " ".join(one_way.verdict)
    assert [np.sum(each.landmarks.xy[:, 0] > 28) for each in (one_way, and_back)] == [0, 3]


def test_the_verdict_gives_the_time_of_a_blind_stretch_that_no_loop_spans():
    two_rooms = {name: place + 20 * (place.real > 7) for name, place in SITE.items()}
    one_way, and_back = (
        " ".join(survey([Robot(route, 1.0).drive(two_rooms)]).verdict)
        for route in ((4j, 34 + 4j), (4j, 34 + 4j, 34 + 5j, 5j))
    )
    said = re.search(r"Nothing stayed in view at (\d+) s.* cannot tell", one_way)
    assert 7 <= int(said[1]) <= 27  # s, which it drives between the rooms
    assert "Nothing stayed in view" not in and_back


@pytest.mark.parametrize("seed", [2, 3])
def test_a_detector_that_drops_out_is_not_taken_for_a_carry(seed):
    drive = Robot(half_view=0.9, **UNNAMED).drive(scattered(seed, 30), seed)
    result = survey([edited(drive, lambda scan: () if 25 < scan.time <= 35 else scan.sightings)])
    assert result.verdict == ("Verdict: the map passed its checks, with 2 loops closed.",)


def test_a_pallet_of_tags_that_is_moved_is_left_out_and_the_rest_is_mapped():
    pallet = {f"P{n}": corner for n, corner in enumerate((0, 0.8, 0.8 + 0.7j, 0.7j))}
    moved = {name: (22, 5 + 6.3j + corner) for name, corner in pallet.items()}
    site = SITE | {name: 6 + 1.5j + corner for name, corner in pallet.items()}
    result = survey([Robot(changes=moved, **CAMERA).drive(site)])
    assert not set(pallet) & set(result.landmarks.ids)
    assert rmse(result.landmarks, SITE, "scaled") < 0.05


def test_a_slip_that_a_loop_absorbs_is_named():
    assert (
        "seem to have slipped while little was in view" in random_sites.surveyed(887, "slip").words
    )


@pytest.mark.parametrize(("seed", "time"), [(2063, 80), (2595, 37)])
def test_a_slip_that_leaves_no_trace_is_owned_and_a_second_lap_finds_it(seed, time):
    site, robot = random_sites.draw(seed, "slip")
    assert "cannot tell whether the wheels slipped" in random_sites.judged(site, robot, seed).words
    twice = dataclasses.replace(robot, route=robot.route[:4] + robot.route)
    assert re.search(f"wheels slipped.* at {time} s", random_sites.judged(site, twice, seed).words)


def test_a_carry_about_the_only_tag_in_view_is_refused():
    site, robot = random_sites.draw(12)
    robot = dataclasses.replace(robot, clutter=0.0, slips={515: (2.1985 + 3.1078j, 1.2)})
    with pytest.raises(Refusal, match="in the same shape but somewhere else"):
        survey([robot.drive(site, 12)])


@pytest.mark.parametrize("is_carried", [True, False])
def test_a_long_stop_breaks_the_drive_only_if_the_view_changes_in_it(is_carried):
    recording, settings = Robot(**UNNAMED).drive(SITE)
    events, skip = list(recording.events()), 8.0 * is_carried
    views = [
        next(e for e in events if isinstance(e, Scan) and e.time >= t) for t in (20, 20 + skip)
    ]
    rng, stop = np.random.default_rng(0), []
    for time in np.arange(20.0, 60.0, 0.1).tolist():
        seen = [s._replace(range=rng.normal(s.range, 0.01)) for s in views[time > 41].sightings]
        stop += [Odometry(time, 0.0, 0.0), Scan(time, tuple(seen))]
    after = [e._replace(time=e.time + 40.0 - skip) for e in events if e.time >= 20.0 + skip]
    events = [*(e for e in events if e.time < 20.0), *stop, *after]
    result = survey([(dataclasses.replace(recording, events=lambda: iter(events)), settings)])
    assert ("The drive breaks" in " ".join(result.verdict)) == is_carried
    assert farthest(result.landmarks, SITE) < 0.1
