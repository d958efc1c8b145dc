"""Finding the robot, finding it again, and doing without ids."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from support.geometry import assert_sound, miss, nees, position_sigma, view
from support.scenes import PARKED, ROOM, Scene, by_kind, edited, fed, follow, in_order, only

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import Tour, scattered_landmarks
from circular_localization.tracking.localizer import Localizer

SCENE = Scene()
ELSEWHERE = Pose(-2.0, 2.5, -2.2)
each_filter = pytest.mark.parametrize("name", FILTER_NAMES)
with_and_without_ids = pytest.mark.parametrize("tagged", [True, False])


def clutter(begin, end, count=8):
    rng = np.random.default_rng(0)
    return [
        Scan(
            scan.time,
            tuple(
                Sighting(None, *row) for row in rng.uniform((1, -3), (8, 3), (count, 2)).tolist()
            ),
        )
        for scan in SCENE.scans(begin, end)
    ]


def assert_never_confidently_wrong(rows, truth):
    for row in rows:
        if row.estimate and miss(row.estimate, truth(row.time)) > 0.5:
            assert nees(row.estimate, truth(row.time)) < 30, row


@each_filter
@with_and_without_ids
def test_with_no_start_the_robot_is_found(name, tagged):
    for start in (SCENE.start, ELSEWHERE, Pose(9.0, 9.0, 3.1)):
        scene = Scene(start=start, tagged=tagged)
        rows = follow(scene.localizer({"filter": name}, known=False), scene.events(0, 2))
        assert rows[0][1:] == (None, Status.WAITING)
        assert scene.worst_miss(rows, since=0.05 if tagged else 0.5) < 0.2
        assert rows[-1].status is Status.TRACKING


@each_filter
def test_one_landmark_gives_a_ring_and_the_covariance_says_so(name):
    scene = Scene(velocity=PARKED)
    localizer = scene.localizer({"filter": name}, known=False)
    last = follow(localizer, only(scene.events(0, 5), "1"))[-1]
    assert last.status is Status.SEARCHING
    assert miss(last.estimate, (2, 3, 0)) < 0.3
    assert position_sigma(last.estimate) == pytest.approx(math.hypot(1, 5), rel=0.03)
    assert last.estimate.covariance.var_yaw > 3
    rows = follow(localizer, only(scene.events(5, 6), "2"))
    assert scene.worst_miss(rows, since=5.05) < 0.2
    assert rows[-1].status is Status.TRACKING


def test_driving_about_one_landmark_never_closes_the_ring():
    rows = follow(SCENE.localizer(known=False), only(SCENE.events(0, 30), "1"))
    assert {row.status for row in rows[1:]} == {Status.SEARCHING}
    assert_never_confidently_wrong(rows, SCENE.truth)


@each_filter
@with_and_without_ids
def test_a_kidnapped_robot_is_back_within_two_seconds(name, tagged):
    before, after = Scene(tagged=tagged), Scene(start=ELSEWHERE, tagged=tagged)
    localizer = fed(before.localizer({"filter": name}), before.events(0, 3))
    rows = follow(localizer, after.events(3, 6))
    assert after.worst_miss(rows, since=5) < 0.15
    assert rows[-1].status is Status.TRACKING


@each_filter
@with_and_without_ids
def test_a_wrong_initial_pose_is_put_right(name, tagged):
    scene = Scene(start=ELSEWHERE, tagged=tagged)
    rows = follow(SCENE.localizer({"filter": name}), scene.events(0, 3))
    assert scene.worst_miss(rows, since=2) < 0.15


def test_a_sensor_that_sees_one_landmark_at_a_time_recovers_too():
    after = Scene(start=ELSEWHERE)
    scans = [only([s], "123"[n // 3 % 3])[0] for n, s in enumerate(after.scans(3, 7))]
    rows = follow(fed(SCENE.localizer(), SCENE.events(0, 3)), in_order(after.odometry(3, 7), scans))
    assert after.worst_miss(rows, since=5.3) < 0.15


def test_old_clutter_that_happens_to_fit_the_new_pose_does_not_delay_the_recovery():
    after = Scene(start=ELSEWHERE)
    # The odometry's frame carries on, so a thing seen before the kidnap lies here after it.
    frame = SCENE.truth(8.0).compose(after.truth(8.0).inverse())
    chance = Sighting(None, *map(float, view(SCENE.truth(1.0), frame.apply(ROOM.points[0]))))
    strays = [Scan(scan.time, (Sighting(None, 0.6, 3.0),)) for scan in SCENE.scans(1, 8)]
    localizer = SCENE.localizer({"motion.turn_noise": 0.005})
    fed(localizer, in_order(only(SCENE.events(0, 8), "456"), [Scan(1.0, (chance,))], strays))
    events = edited(
        only(after.events(8, 11), "123"), lambda s: s._replace(id=None) if s.id == "1" else s
    )
    assert after.worst_miss(follow(localizer, events), since=10) < 0.15


def test_a_kidnap_with_one_landmark_in_view_is_owned_up_to():
    after, localizer = Scene(start=ELSEWHERE), fed(SCENE.localizer(), SCENE.events(0, 3))
    rows = follow(localizer, only(after.events(3, 5), "1"))
    assert rows[-1].status is Status.LOST
    assert nees(rows[-1].estimate, after.truth(rows[-1].time)) < 11.3


@each_filter
@pytest.mark.parametrize("wrong", ["234561", "213456", "111111", None])
def test_a_burst_of_wrong_ids_causes_no_jump(name, wrong):
    rng = np.random.default_rng(0)

    def relabel(sighting):
        return sighting._replace(
            id=wrong[int(sighting.id) - 1] if wrong else str(rng.integers(1, 7))
        )

    events = SCENE.events(0, 2) + edited(SCENE.events(2, 5), relabel) + SCENE.events(5, 6)
    rows = follow(SCENE.localizer({"filter": name}), events)
    assert SCENE.worst_miss(rows, since=2) < 0.3
    assert SCENE.worst_miss(rows, since=5.9) < 0.15


def test_two_landmarks_whose_ids_are_swapped_for_a_while_cause_no_jump():
    """Alone, they fit a pose turned half way round about their middle perfectly."""
    swapped = edited(only(SCENE.events(2, 5), "12"), lambda s: s._replace(id=str(3 - int(s.id))))
    rows = follow(SCENE.localizer(), SCENE.events(0, 2) + swapped + SCENE.events(5, 6))
    assert SCENE.worst_miss(rows, since=2) < 0.3


@pytest.mark.parametrize("ids", ["", "1", "123"])
def test_untagged_landmarks_are_told_apart_alone_or_among_tagged_ones(ids):
    localizer, verdicts = SCENE.localizer(known=False), []
    events = edited(SCENE.events(0, 3), lambda s: s if s.id in ids else s._replace(id=None))
    extra = {scan.time: scan.sightings for scan in clutter(0, 3, count=3)}
    localizer.on_scan = lambda outcome: verdicts.append([v.landmark for v in outcome.verdicts])
    events = [
        e._replace(sightings=e.sightings + extra[e.time]) if isinstance(e, Scan) else e
        for e in events
    ]
    assert SCENE.worst_miss(follow(localizer, events), since=1) < 0.1
    assert verdicts[-10:] == [[0, 1, 2, 3, 4, 5, None, None, None]] * 10


def test_a_scan_is_paired_jointly_where_each_sightings_nearest_landmark_is_wrong():
    row = LandmarkMap("abcd", [(4, 0), (4, 0.8), (4, 1.6), (4, 3.6)])
    truth = Scene(row, Pose(0.0, 0.55, 0.0), PARKED, tagged=False)
    believed = {
        "initial_pose.y": 0.0,
        "initial_pose.position_sigma": 0.3,
        "initial_pose.yaw_sigma": 0.01,
    }
    localizer, outcomes = truth.localizer(believed), []
    localizer.on_scan = outcomes.append
    assert truth.worst_miss(follow(localizer, truth.events(0, 0.1)), since=0.05) < 0.1
    assert [verdict.landmark for verdict in outcomes[0].verdicts] == [0, 1, 2, 3]


@pytest.mark.parametrize("seed", range(3))
def test_a_hall_of_identical_reflectors_with_clutter(seed):
    hall = scattered_landmarks(400, 3.0, seed)
    sensor = {"sensors.main.range_sigma": 0.03, "sensors.main.bearing_sigma": 0.005}
    tour = Tour(hall, sensor, 8.0, start_within=20.0, tagged=False, clutter=3.0, missed=0.1)
    recording = tour.recording(seed)
    rows, poses = follow(Localizer(hall, tour.settings()), recording.events()), recording.truth()

    def truth(time):
        return poses[round(100 * time), 1:]

    assert max(miss(row.estimate, truth(row.time)) for row in rows if row.time >= 5) < 0.1
    assert_never_confidently_wrong(rows, truth)


@pytest.mark.parametrize(
    "points",
    [
        pytest.param([(x, y) for x in (-6, 0, 6) for y in (-4, 4)], id="a rectangle"),
        pytest.param(
            [(6 * math.cos(a), 6 * math.sin(a)) for a in np.arange(7) * math.tau / 7], id="a ring"
        ),
        pytest.param(list(itertools.product((-7, -3.5, 0, 3.5, 7), repeat=2)), id="a lattice"),
    ],
)
def test_a_symmetric_map_is_never_published_as_certain_until_one_id_decides(points):
    scene = Scene(LandmarkMap(map(str, range(len(points))), points))
    localizer = scene.localizer(known=False)
    rows = follow(localizer, replace(scene, tagged=False).events(0, 8))
    assert {row.estimate for row in rows} == {None}
    assert "ambiguous" in by_kind(localizer.findings(8.0))
    one_id = edited(scene.events(8, 12), lambda s: s if s.id == "0" else s._replace(id=None))
    rows = follow(localizer, one_id)
    assert scene.worst_miss(rows, since=11) < 0.15
    assert_never_confidently_wrong(rows, scene.truth)


def test_a_symmetric_map_is_tracked_from_a_known_start():
    scene = Scene(LandmarkMap("abcd", [(-6, -4), (-6, 4), (6, 4), (6, -4)]), tagged=False)
    rows = follow(scene.localizer(), scene.events(0, 5))
    assert scene.worst_miss(rows, since=0.5) < 0.1


@each_filter
def test_scans_of_only_clutter_neither_find_a_robot_nor_move_one(name):
    events = in_order(SCENE.odometry(2, 5), clutter(2, 5))
    assert {row.estimate for row in follow(SCENE.localizer({"filter": name}, False), events)} == {
        None
    }
    rows = follow(fed(SCENE.localizer({"filter": name}), SCENE.events(0, 2)), events)
    assert SCENE.worst_miss(rows) < 0.3
    assert_sound(rows[-1].estimate)


@each_filter
@with_and_without_ids
@pytest.mark.parametrize("known", [True, False])
def test_a_robot_on_a_landmark_and_two_landmarks_at_one_place(name, tagged, known):
    landmarks = LandmarkMap("12345678", [*ROOM.xy.tolist(), (2, 3), SCENE.start[:2]])
    scene = Scene(landmarks, velocity=PARKED, tagged=tagged)
    rows = follow(scene.localizer({"filter": name}, known), scene.events(0, 3))
    for row in rows[20:]:
        assert_sound(row.estimate)
    assert scene.worst_miss(rows, since=1) < 0.15
