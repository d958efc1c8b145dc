"""Tagged landmarks: mounts, bad numbers, outliers, blind stretches and repeated errors."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.geometry import assert_sound, miss, nees, offset, position_sigma
from support.scenes import PARKED, ROOM, Scene, by_kind, edited, fed, follow, numbers, only

from circular_localization.core.events import Fix, InitialPose, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.inputs.scans import MOST_SIGHTINGS
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

SCENE = Scene()
MOUNT = Pose(0.5, -0.3, 2.0)
each_filter = pytest.mark.parametrize("name", FILTER_NAMES)


def verdicts_of(localizer, events):
    found = []
    localizer.on_scan = lambda outcome: found.extend(outcome.verdicts)
    fed(localizer, events).estimate_at(events[-1].time)
    return found


@each_filter
def test_the_mount_comes_from_the_parameters_unless_the_scan_has_its_own(name):
    scene, chosen = Scene(mount=MOUNT), {"filter": name, "initial_pose.yaw_sigma": 0.05}
    events = scene.events(0, 3)
    mount = {f"sensors.main.mount.{part}": value for part, value in MOUNT._asdict().items()}
    rows = follow(scene.localizer(chosen | mount), events)
    assert scene.worst_miss(rows) < 0.1
    carried = [e._replace(mount=MOUNT) if isinstance(e, Scan) else e for e in events]
    assert follow(scene.localizer(chosen | {"sensors.main.mount.x": 9.0}), carried) == rows


def test_tags_that_share_an_id_are_told_apart_by_their_places():
    points = [(2, 3), (-4, 1), (3, -3), (-1, -4)]
    localizer, outcomes = Localizer(LandmarkMap(["1", "2", "7 (1)", "7 (2)"], points)), []
    localizer.on_scan = outcomes.append
    ranges, bearings = np.hypot(*np.transpose(points)), np.arctan2(*np.transpose(points)[::-1])
    sightings = tuple(map(Sighting, ["1", "2", "7", "tag16h5:7"], ranges, bearings))
    for step in range(60):
        localizer.add(Odometry(step / 10, 0.0, 0.0))
        localizer.add(Scan(step / 10, sightings))
    assert not localizer.counts
    assert [verdict.landmark for verdict in outcomes[-1].verdicts] == [0, 1, 2, 3]


def test_each_sensor_has_its_own_mount_and_corrections():
    rear = edited(Scene(mount=MOUNT).scans(0, 0.1), lambda s: s._replace(range=s.range / 2))
    parameters = {f"sensors.rear.mount.{part}": value for part, value in MOUNT._asdict().items()}
    parameters |= {"sensor_names": ["main", "rear"], "sensors.rear.range_scale": 2.0}
    events = [*SCENE.events(0, 0.1), rear[0]._replace(sensor="rear")]
    assert [v.accepted for v in verdicts_of(SCENE.localizer(parameters), events)] == [True] * 12


@pytest.mark.parametrize(
    ("distance", "bearing"),
    [
        (math.nan, 0),
        (math.inf, 0),
        (-1.0, 0),
        (0.0, 0),
        (1e308, 0),
        (2.0, math.nan),
        (2, -math.inf),
    ],
)
@pytest.mark.parametrize("name", ["1", None])
def test_an_unusable_sighting_is_dropped_and_counted(name, distance, bearing):
    *events, scan = SCENE.events(0, 1)[:-1]
    spoilt = scan._replace(sightings=(Sighting(name, distance, bearing), *scan.sightings))
    localizer = fed(SCENE.localizer(), [*events, spoilt])
    assert localizer.estimate_at(1.0) == fed(SCENE.localizer(), [*events, scan]).estimate_at(1.0)
    assert localizer.counts == {"invalid_sighting": 1}


def test_a_scan_with_an_unusable_mount_is_dropped_and_counted():
    localizer = SCENE.localizer()
    assert not verdicts_of(localizer, [SCENE.scan(0.0)._replace(mount=Pose(0.0, math.nan, 0.0))])
    assert localizer.counts == {"invalid_mount": 1}


@each_filter
@pytest.mark.parametrize("bearing", [-3.13, math.tau - 3.13])
def test_a_bearing_across_the_seam_is_accepted(name, bearing):
    behind = LandmarkMap(["1"], [(3 * math.cos(3.13), 3 * math.sin(3.13))])
    scene = Scene(behind, Pose(), PARKED)
    localizer = scene.localizer({"filter": name, "initial_pose.yaw_sigma": 0.02})
    events = [*scene.odometry(0, 0.1), Scan(0.1, (Sighting("1", 3.0, bearing),))]
    (verdict,) = verdicts_of(localizer, events)
    assert verdict.accepted
    assert verdict.bearing_residual == pytest.approx(math.tau - 6.26)
    assert np.abs(offset(localizer.estimate_at(0.1), Pose())).max() < 0.07


@pytest.mark.parametrize("empty_scans", [False, True])
def test_with_no_landmarks_the_pose_goes_on(empty_scans):
    localizer = fed(SCENE.localizer(), SCENE.events(0, 2))
    rows = follow(localizer, only(SCENE.events(2, 7), "") if empty_scans else SCENE.odometry(2, 7))
    assert SCENE.worst_miss(rows) < 0.05
    assert (np.diff([row.estimate.covariance.var_yaw for row in rows]) > 0).all()
    assert {row.status for row in rows} == {Status.TRACKING}


@each_filter
@pytest.mark.parametrize("tagged", [True, False])
def test_landmarks_are_picked_up_after_an_hour_blind(name, tagged):
    scene = Scene(tagged=tagged)
    localizer = scene.localizer({"filter": name})
    # Messages 10 s apart make the hour cheap. They overstate the turn, by 3 rad in all.
    blind = replace(scene, velocity=(0.5, 0.0, 0.2008), odometry_rate=0.1, with_pose=True)
    for row in follow(localizer, blind.odometry(0, 3600)):
        assert_sound(row.estimate)
    rows = follow(localizer, scene.events(3600, 3604))
    for row in rows:
        assert_sound(row.estimate)
    assert scene.worst_miss(rows, since=3602) < 0.2
    assert localizer.status is Status.TRACKING


@pytest.mark.parametrize("name", ["coupled", "ekf", "lie_ekf"])
def test_one_landmark_that_disagrees_after_a_blind_stretch_is_not_locked_out(name):
    localizer = SCENE.localizer(
        {"filter": name, "motion.turn_noise": 0.01, "learning.enabled": False}
    )
    follow(localizer, SCENE.events(0, 2))
    follow(localizer, [event._replace(omega=0.3) for event in SCENE.odometry(2, 6)])
    verdicts = verdicts_of(localizer, only(SCENE.events(6, 16), "1"))
    assert verdicts[0].distance_squared > 30
    assert all(verdict.accepted for verdict in verdicts[-20:])


@each_filter
def test_a_fifth_of_the_sightings_being_wild_costs_little(name):
    rng = np.random.default_rng(0)

    def spoil(sighting):
        wild = Sighting(sighting.id, rng.uniform(0.5, 10), rng.uniform(-3, 3))
        return wild if rng.random() < 0.2 else sighting

    clean, spoilt = (
        follow(SCENE.localizer({"filter": name}), events)
        for events in (SCENE.events(0, 8), SCENE.events(0, 1) + edited(SCENE.events(1, 8), spoil))
    )
    assert SCENE.worst_miss(spoilt, 1) < SCENE.worst_miss(clean, 1) + 0.03
    assert {row.status for row in spoilt} == {Status.TRACKING}


@each_filter
def test_ten_minutes_before_one_biased_tag_give_no_false_certainty(name):
    scene = Scene(velocity=PARKED, odometry_rate=1.0, scan_rate=2.0)
    biased = edited(
        only(scene.events(0, 600), "3"),
        lambda s: s._replace(range=s.range + 0.08, bearing=s.bearing + 0.02),
    )
    rows = follow(scene.localizer({"filter": name}), biased)
    early, late = rows[10].estimate, rows[-1].estimate
    assert miss(late, early.pose) < 0.1
    assert position_sigma(late) > 0.7 * position_sigma(early)
    assert nees(late, scene.start) < 7.8


@pytest.mark.parametrize("learning", [False, True])
def test_a_faster_detector_with_lasting_errors_is_no_surer(learning):
    def sigma(rate, lasts):
        scene = Scene(velocity=(0.1, 0.0, 0.0), scan_rate=rate)
        localizer = scene.localizer(
            {"sensors.main.correlation_time": lasts, "learning.enabled": learning}
        )
        return position_sigma(fed(localizer, scene.events(0, 8)).estimate_at(8.0))

    assert sigma(30, 1.0) == pytest.approx(sigma(3, 1.0), rel=0.1)
    assert sigma(30, 0.0) < 0.7 * sigma(3, 0.0) < 0.7 * sigma(3, 1.0)


def with_one_moved(begin, end):
    moved = LandmarkMap(ROOM.ids, ROOM.xy + np.outer(np.arange(6) == 0, (0.5, 0.0)))
    return replace(SCENE, landmarks=moved).events(begin, end)


@pytest.mark.parametrize("name", ["mixture", "grid"])
def test_the_papers_filters_are_too_unsure_to_see_a_landmark_move_but_say_so(name):
    rows = follow(SCENE.localizer({"filter": name}), SCENE.events(0, 2) + with_one_moved(2, 8))
    assert max(nees(row.estimate, SCENE.truth(row.time)) for row in rows) < 7.8


@pytest.mark.parametrize("name", ["coupled", "ekf", "lie_ekf"])
def test_a_moved_landmark_is_named_and_the_pose_holds(name):
    events = SCENE.events(0, 2) + with_one_moved(2, 12)
    localizer = SCENE.localizer({"filter": name})
    rows, clean = (
        follow(localizer, events),
        follow(SCENE.localizer({"filter": name}), SCENE.events(0, 12)),
    )
    assert SCENE.worst_miss(rows, 2) < SCENE.worst_miss(clean, 2) + 0.05
    assert {row.status for row in rows} == {Status.TRACKING}
    for findings in (localizer.findings(12.0), localizer.summary()):
        (finding,) = findings
        assert finding.message.startswith("Landmark '1' seems to have moved by 0.")
        assert float(finding.message.split()[7]) == pytest.approx(0.5, abs=0.1)


def test_a_landmark_that_is_put_back_is_used_again():
    localizer = SCENE.localizer()
    away = verdicts_of(localizer, with_one_moved(0, 6))
    assert [verdict.suspect for verdict in away[-6:]] == [True] + [False] * 5
    assert all(verdict.accepted for verdict in verdicts_of(localizer, SCENE.events(6, 9))[-30:])


def test_an_id_that_is_not_in_the_map_is_named_and_changes_nothing():
    events = SCENE.events(0, 2)
    localizer = SCENE.localizer()
    rows = follow(localizer, edited(events, lambda s: s._replace(id="=99") if s.id == "1" else s))
    assert rows == follow(SCENE.localizer(), only(events, "23456"))
    assert localizer.counts == {"unknown_id": 20}
    assert "'=99'" in by_kind(localizer.findings(2.0))["unknown_landmark"].message


@each_filter
@pytest.mark.parametrize(("known", "tagged"), [(True, True), (False, True), (False, False)])
def test_a_map_in_utm_coordinates_gives_the_same_result_shifted(name, known, tagged):
    near, shift = Scene(tagged=tagged), (5e5, 5e6)
    start = Pose(*np.add(near.start, (*shift, 0)).tolist())
    far = replace(near, landmarks=LandmarkMap(ROOM.ids, ROOM.xy + shift), start=start)
    here, there = (
        numbers(fed(scene.localizer({"filter": name}, known), near.events(0, 3)).estimate_at(3.0))
        for scene in (near, far)
    )
    assert np.subtract(there, here) == pytest.approx([*shift] + [0] * 7, abs=1e-6)


def test_of_too_many_sightings_the_nearest_are_kept():
    sightings = tuple(Sighting(None, 200.0 - place, 0.0) for place in range(MOST_SIGHTINGS + 7))
    localizer = SCENE.localizer()
    verdicts = verdicts_of(localizer, [Scan(0.0, sightings)])
    assert {verdict.sighting for verdict in verdicts} == set(sightings[7:])
    assert localizer.counts == {"excess_sighting": 7}


@pytest.mark.parametrize("name", [1, np.int64(1), 1.0])
def test_a_whole_number_is_an_id(name):
    def seen_as(name):
        events = edited(only(SCENE.events(0, 1), "1"), lambda s: s._replace(id=name))
        return fed(SCENE.localizer(), events).estimate_at(1.0)

    assert seen_as(name) == seen_as("1") != seen_as("9")


@pytest.mark.parametrize(
    "event",
    [
        Scan(1.0, (Sighting(1.5, 3.0, 0.0),)),
        Scan(1.0, (Sighting("1", "far", 0.0),)),
        Scan(1.0, (Sighting(["1"], 3.0, 0.0),)),
        Scan(1.0, (7,)),
        Scan(1.0, None),
        Scan(None, ()),
        Scan(1.0, (), mount="front"),
        Odometry(1.0, None, 0.0),
        Odometry(1.0, 10**400, 0.0),
        Odometry(1.0, 0.5, 0.2, pose=(1, 2, 3, 4)),
        Fix(1.0, x="here", sigma_x=1.0),
        InitialPose(1.0, None),
        "an event",
        None,
    ],
)
def test_what_is_not_a_number_is_dropped_and_counted(event):
    localizer = fed(SCENE.localizer(), [*SCENE.events(0, 1), event])
    assert localizer.counts.total() == 1
    assert localizer.estimate_at(1.0) == fed(SCENE.localizer(), SCENE.events(0, 1)).estimate_at(1.0)


def test_a_sensor_that_is_not_among_several_borrows_nothing():
    parameters = {"sensor_names": ["main", "rear"], "sensors.main.mount.yaw": 2.0}
    parameters["sensors.main.range_scale"] = 2.0
    localizer, stray = SCENE.localizer(parameters), SCENE.scan(0.0)._replace(sensor="side")
    assert verdicts_of(localizer, [*SCENE.odometry(0, 0.05), stray]) == []
    assert localizer.counts == {"unknown_sensor": 1}
    mounted = SCENE.scan(0.01)._replace(sensor="side", mount=Pose())
    assert [verdict.accepted for verdict in verdicts_of(localizer, [mounted])] == [True] * 6


def test_a_restart_forgets_the_findings():
    localizer = fed(SCENE.localizer(), [*with_one_moved(0, 6), Scan(6.0, (Sighting("x", 1, 0),))])
    assert by_kind(localizer.summary()).keys() == {"moved_landmark", "unknown_landmark"}
    localizer.restart()
    assert fed(localizer, SCENE.events(0, 1)).summary() == []


def test_a_landmark_that_moves_again_is_followed_again():
    further = LandmarkMap(ROOM.ids, ROOM.xy + np.outer(np.arange(6) == 0, (0.5, 1.5)))
    events = SCENE.events(0, 2) + with_one_moved(2, 10)
    localizer = fed(SCENE.localizer(), events + replace(SCENE, landmarks=further).events(10, 18))
    (finding,) = localizer.findings(18.0)
    assert float(finding.message.split()[7]) == pytest.approx(np.hypot(0.5, 1.5), abs=0.1)


def test_one_wild_bearing_does_not_rule_out_a_camera_of_depths():
    localizer = fed(SCENE.localizer(), [*SCENE.odometry(0, 1), Scan(1.0, (Sighting("1", 2, 1.4),))])
    localizer.estimate_at(1.0)
    (depth,) = (each for each in localizer.learned() if each.name.endswith("range_as_depth"))
    assert depth.high > 0.3
