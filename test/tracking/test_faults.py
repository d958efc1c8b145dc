"""No fault leaves the localizer sure and wrong, and each is named by its cause."""

import numpy as np
import pytest
from support import robots
from support.faults import KINDS, ONSET, kidnapped
from support.geometry import miss
from support.scenes import Scene, fed, follow, in_order, only

from circular_localization import Settings, read_recording, survey
from circular_localization.core.events import Fix
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.evaluation.replay import replay
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

SCENE, ELSEWHERE = Scene(), Scene(start=Pose(-2.0, 2.5, -2.2))


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", KINDS)
def test_a_fault_is_named_and_misleads_nobody(name, seed):
    kind = KINDS[name]
    run = kind.drive(seed, 24.0).run()
    assert run.rmse < kind.rmse
    assert run.misleading.mean() <= 0.02
    assert run.kinds - {"large_correction"} == {kind.finding} - {None}


def test_a_sound_drive_is_trusted_and_within_its_bound():
    run = robots.with_planted_flaws(1, duration=30.0).drive(1).run().since(5.0)
    assert run.trusted.mean() > 0.95
    assert np.all(run.distances < run.bounds)


def test_a_missing_turn_rate_is_not_taken_for_a_head_that_pans():
    assert KINDS["no turn rate"].drive(11, 24.0).run().kinds == {"no_turn_rate"}


def test_a_reversed_turn_is_named_even_after_its_gain_was_learned_away():
    assert KINDS["turn reversed"].drive(2, 24.0).run().kinds == {"reversed_odometry"}


@pytest.mark.parametrize(("in_view", "tagged"), [(2, True), (50, True), (8, False)])
def test_a_kidnap_is_untrusted_by_the_second_scan_and_soon_over(in_view, tagged):
    run = kidnapped(0, in_view, tagged, duration=ONSET + 3).run().since(ONSET + 0.1)
    assert not np.any(run.trusted & (run.distances > 0.3))
    assert run.found_after(ONSET) < 1.5
    assert run.trusted[-1]
    (finding,) = run.localizer.summary()
    assert "found 5.0 m from" in finding.message


@pytest.mark.parametrize("seed", [0, 6, 7, 9, 10, 15, 16, 19])
def test_chance_fits_of_two_unnamed_landmarks_do_not_restore_trust_after_a_kidnap(seed):
    run = kidnapped(seed, 2, False, duration=ONSET + 30).run().since(ONSET + 0.1)
    assert run.distances[0] > 4.0
    assert not np.any(run.trusted & (run.distances > 0.3))


def test_one_landmark_cannot_restore_trust_after_a_kidnap():
    nudged = Scene(start=SCENE.start._replace(x=SCENE.start.x + 1.5))
    localizer = fed(SCENE.localizer(), SCENE.events(0, 3) + only(nudged.events(3, 9), "1"))
    trust = localizer.trust_at(9.0)
    assert not trust.trusted
    assert miss(localizer.estimate_at(9.0), nudged.truth(9.0)) < trust.error_bound
    assert fed(localizer, nudged.events(9, 11)).trust_at(11.0).trusted


@pytest.mark.parametrize("clutter", [0.0, 2.0])
def test_a_blind_robot_says_so_and_is_never_trusted_in_the_wrong_cell(clutter):
    robot = robots.on_a_grid(3, duration=42.0, blind=(5.0, 38.0), clutter=clutter)
    run = robot.drive(3).run()
    assert "blind" in run.kinds
    assert not np.any(run.trusted & (run.distances > 2.0))


def test_good_fixes_find_a_lost_robot():
    localizer = fed(SCENE.localizer(), SCENE.events(0, 3) + only(ELSEWHERE.events(3, 7), "1"))
    assert localizer.status is Status.LOST
    fixes = [Fix(time, *ELSEWHERE.truth(time), 0.1, 0.1, 0.05) for time in np.arange(7, 12, 0.5)]
    fed(localizer, in_order(ELSEWHERE.odometry(7, 12), fixes))
    assert localizer.status is Status.TRACKING
    assert miss(localizer.estimate_at(12.0), ELSEWHERE.truth(12.0)) < 0.1


def test_a_correction_is_spread_over_time_and_what_is_owed_is_in_the_bound():
    off = {"initial_pose.x": SCENE.start.x + 0.4, "correction_speed": 0.1}
    localizer, misses = SCENE.localizer(off), []
    for event in SCENE.events(0, 6):
        (row, *_) = follow(localizer, [event]) or [None]
        if row:
            misses.append(miss(row.estimate, SCENE.truth(row.time)))
            assert misses[-1] < localizer.trust_at(row.time).error_bound
    assert misses[0] > 0.39 > 0.03 > misses[-1]
    assert np.abs(np.diff(misses)).max() < 0.1 / SCENE.odometry_rate + 1e-3


def test_being_found_elsewhere_is_never_smoothed():
    localizer = SCENE.localizer({"correction_speed": 0.05, "correction_turn_rate": 0.05})
    rows = follow(localizer, SCENE.events(0, 3) + ELSEWHERE.events(3, 5))
    assert ELSEWHERE.worst_miss(rows, since=4.0) < 0.3


def test_wrong_ids_do_not_make_landmarks_seem_moved():
    drive, rng = robots.in_a_room(0, duration=20.0, reach=5.0).drive(0), np.random.default_rng(0)

    def mislabelled(sighting):
        name = str(rng.choice(drive.landmarks.ids))
        return sighting._replace(id=name) if rng.random() < 0.2 else sighting

    run = drive.edited(sighting=mislabelled).run()
    assert "moved_landmark" not in run.kinds
    assert run.rmse < 0.05


def test_a_map_with_its_ids_shuffled_is_never_trusted():
    drive = robots.in_a_room(0, duration=25.0, reach=6.0).drive(0)
    places = np.random.default_rng(1).permutation(drive.landmarks.xy)
    run = drive._replace(landmarks=LandmarkMap(drive.landmarks.ids, places)).run().since(0.5)
    assert not run.trusted.any()
    assert "unexplained" in run.kinds
    assert "moved_landmark" not in run.kinds


def assert_never_sure_and_wrong(run):
    assert not np.any(run.trusted & (run.distances > np.maximum(0.3, 1.5 * run.bounds)))


def from_the_onset(drive, change):
    """Passes each sighting from then on through a function."""
    changed = drive.edited(sighting=change).events
    pairs = zip(drive.events, changed, strict=True)
    return drive._replace(events=[new if old.time >= ONSET else old for old, new in pairs])


@pytest.mark.parametrize("seed", [1, 2])
def test_a_sensor_that_is_knocked_round_is_followed(seed):
    drive = robots.in_a_room(seed, duration=30.0).drive(seed)
    run = from_the_onset(drive, lambda s: s._replace(bearing=wrap(s.bearing - 1.5))).run()
    assert_never_sure_and_wrong(run)
    assert run.learned["sensors.main.mount_correction.yaw"].value == pytest.approx(1.5, abs=0.1)


def test_fast_fixes_that_jump_do_not_overrule_slow_scans():
    drive = robots.in_a_room(1, duration=20.0, scan_period=1.0).drive(1)
    fixes = [
        Fix(time, x + 2.0 * (time > ONSET), y, yaw, 0.1, 0.1, 0.05)
        for time, x, y, yaw in drive.truth[np.isclose(drive.truth[:, 0] * 10 % 1, 0)].tolist()
    ]
    assert len(fixes) > 100
    assert drive._replace(events=in_order(drive.events, fixes)).run().distances.max() < 0.2


def test_real_logs_are_blamed_for_what_is_wrong_with_them(data):
    def findings(name, start=None):
        recording = read_recording(data / name)
        settings = Settings().updated(recording.parameters)
        return replay(recording, recording.landmarks, settings, start).findings

    exchanged = findings("mbot")
    assert [each.kind for each in exchanged] == ["moved_landmark"] * 2
    assert {each.message.split()[1] for each in exchanged} == {"'5'", "'6'"}
    assert findings("tiers", Pose(0.654, 7.102, -3.039)) == ()


def test_a_nudge_before_the_first_turn_is_not_taken_for_a_wrong_wiring(data):
    """This robot moves at 7 s, while its odometry has turned by a milliradian."""
    recording = read_recording(data / "mbot")
    site = survey(recording)
    sigmas = {
        k: 0.7 * v
        for k, v in site.settings[0].values().items()
        if "main.range_sig" in k or "main.bearing_sig" in k
    }
    findings = replay(recording, site.landmarks, site.settings[0].updated(sigmas), None).findings
    assert not {"reversed_odometry", "wrong_unit"} & {each.kind for each in findings}
