"""Each finding: when it comes, what it says, and when it goes."""

import math

import pytest
from support.scenes import Scene, by_kind, edited, fed, in_order, only

from circular_localization.core.events import Fix, InitialPose, Odometry, Scan, Sighting
from circular_localization.core.outcomes import Level
from circular_localization.maths.se2 import Pose

SCENE = Scene()
AS_CONFIGURED = {"learning.enabled": False}


def levels(findings):
    return {finding.kind: finding.level for finding in findings}


@pytest.mark.parametrize("tagged", [True, False])
def test_a_sound_run_has_no_findings(tagged):
    scene = Scene(tagged=tagged, with_pose=True)
    localizer = scene.localizer(known=False)
    for second in range(10):
        assert fed(localizer, scene.events(second, second + 1)).findings(second + 1.0) == []
    assert localizer.summary() == []


def test_it_says_what_it_is_waiting_for_worst_first():
    localizer = SCENE.localizer(known=False)
    for findings in (localizer.findings(0.0), localizer.summary()):
        assert findings[0][:2] == (Level.ERROR, "no_odometry")
        assert by_kind(findings).keys() == {"no_odometry", "no_sightings", "searching"}
    assert levels(fed(localizer, only(SCENE.events(0, 1), "")).findings(1.0)) == {
        "searching": Level.WARN
    }


def test_a_second_sensor_that_is_missing_or_falls_silent_is_named():
    localizer = SCENE.localizer({"sensor_names": ["main", "rear"], "sensors.rear.topic": "tags"})
    (missing,) = fed(localizer, SCENE.events(0, 1)).findings(1.0)
    assert "sensor 'rear' on 'tags'" in missing.message
    assert fed(localizer, [Scan(1.0, (), "rear"), *SCENE.events(1, 2)]).findings(2.0) == []
    (silent,) = fed(localizer, SCENE.events(2, 8)).findings(8.0)
    assert silent[:2] == (Level.WARN, "silent_sensor")
    assert "sensor 'rear' for 7 s" in silent.message


@pytest.mark.parametrize(
    ("now", "side"), [(1.7e9, "behind"), (3660.0, "behind"), (3000.0, "ahead of")]
)
def test_stamps_on_another_clock_name_use_sim_time(now, side):
    localizer = SCENE.localizer()
    localizer.findings(now - 1)
    findings = fed(localizer, SCENE.events(3600, 3601)).findings(now)
    finding = by_kind(findings)["wrong_clock"]
    assert finding.level is Level.ERROR
    assert f"{side} the node's clock. Set use_sim_time" in finding.message
    assert "silent_odometry" not in by_kind(findings)


def test_the_summary_names_a_sensor_on_another_clock_and_a_clock_that_went_back():
    scans = [scan._replace(time=scan.time + 1.7e9) for scan in SCENE.scans(0, 1)]
    localizer = fed(SCENE.localizer(), SCENE.odometry(40, 41) + SCENE.odometry(0, 1) + scans)
    found = by_kind(localizer.summary())
    assert "sensor 'main' are 1700000000 s ahead of the odometry" in found["wrong_clock"].message
    assert "jumped back 1 times" in found["clock_went_back"].message


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("ids", ["123456", "12"])
@pytest.mark.parametrize("scale", [1.75, 0.5, 100.0])
def test_scaled_ranges_are_named_with_a_cure_that_works(scale, ids, known):
    events = edited(only(SCENE.events(0, 3), ids), lambda s: s._replace(range=s.range * scale))
    localizer = fed(SCENE.localizer(known=known), events)
    for findings in (localizer.findings(3.0), localizer.summary()):
        finding = by_kind(findings)["scaled_ranges"]
        assert finding.level is Level.ERROR
        assert "moved_landmark" not in by_kind(findings)
    cure = float(finding.message.rpartition("range_scale by ")[2].rstrip("."))
    assert cure == pytest.approx(1 / scale, rel=0.01)
    if cure > 0.1:
        assert (
            fed(SCENE.localizer({"sensors.main.range_scale": cure}, known), events).summary() == []
        )


def test_scaled_ranges_are_named_by_a_sensor_that_sees_one_landmark_at_a_time():
    scans = [only([scan], "123"[n % 3])[0] for n, scan in enumerate(SCENE.scans(0, 3))]
    events = edited(
        in_order(SCENE.odometry(0, 3), scans), lambda s: s._replace(range=s.range * 1.75)
    )
    assert (
        "1.75 times"
        in by_kind(fed(SCENE.localizer(), events).findings(3.0))["scaled_ranges"].message
    )


def test_noise_set_too_low_is_named_and_no_sound_landmark_is_blamed():
    rough = Scene(sigmas=(0.3, 0.02))
    events = edited(rough.events(0, 20), lambda s: s._replace(range=s.range * 1.06))
    too_low = {"sensors.main.range_sigma": 0.1}
    assert "poor_fit" not in by_kind(fed(rough.localizer(too_low), events).findings(20.0))
    localizer = fed(rough.localizer(too_low | AS_CONFIGURED), events)
    for findings in (localizer.findings(20.0), localizer.summary()):
        assert levels(findings) == {"poor_fit": Level.WARN}
        assert "Run `calibrate`" in findings[0].message
    assert fed(localizer, SCENE.events(20, 55)).findings(55.0) == []
    assert (
        fed(rough.localizer({"sensors.main.range_sigma": 0.5} | AS_CONFIGURED), events).summary()
        == []
    )


@pytest.mark.parametrize(("parameters", "named"), [(AS_CONFIGURED, {"poor_fit"}), ({}, set())])
def test_a_robot_that_outruns_its_odometry_does_not_blame_the_map(parameters, named):
    fast = Scene(velocity=(3.0, 0.0, 0.6), sigmas=(0.01, 0.003))
    events = [
        event._replace(v=1.1 * event.v) if isinstance(event, Odometry) else event
        for event in fast.events(0, 30)
    ]
    localizer, kinds = fast.localizer(parameters), set()
    for second in range(30):
        fed(localizer, [event for event in events if second <= event.time < second + 1])
        kinds |= by_kind(localizer.findings(second + 1.0)).keys()
    assert kinds - {"large_correction"} == named


def test_being_lost_is_an_error_and_is_remembered_in_the_summary():
    after = Scene(start=Pose(-2.0, 2.5, -2.2))
    localizer = fed(SCENE.localizer(), SCENE.events(0, 3) + only(after.events(3, 6), "1"))
    assert levels(localizer.findings(6.0)) == levels(localizer.summary()) == {"lost": Level.ERROR}
    assert fed(localizer, after.events(6, 9)).findings(9.0) == []
    assert levels(localizer.summary()) == {"was_lost": Level.WARN}


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (Odometry(math.nan, 0.0, 0.0), "1 messages with an impossible stamp"),
        (Fix(-9.0), "1 messages later than `history`"),
        (Fix(99.0), "1 messages stamped in the future"),
        (Odometry(0.97, 99.0, 0.0), "1 odometry twists"),
        (Odometry(0.97, 0.5, 0.2, 0.0, Pose(math.inf)), "1 odometry poses"),
        (Scan(1.0, (Sighting("1", -1.0, 0.0),)), "1 sightings whose range"),
        (Scan(1.0, (), mount=Pose(math.inf)), "1 scans whose mount"),
        (Scan(1.0, (Sighting("door", 1.0, 0.0),)), "'door' (1 sightings dropped)"),
        (Fix(1.0), "1 fixes"),
        (InitialPose(1.0, Pose(math.nan)), "1 initial poses"),
    ],
)
def test_what_is_dropped_is_named_for_a_while_and_stays_in_the_summary(event, words):
    localizer = fed(SCENE.localizer(), [*SCENE.events(0, 1), event, *SCENE.events(1, 2)])
    (finding,) = localizer.findings(2.0)
    assert finding.level is Level.WARN
    assert words in finding.message
    fed(localizer, SCENE.odometry(40, 41) + only(SCENE.scans(40, 41), ""))
    assert by_kind(localizer.findings(41.0)).keys() == {"blind"}
    assert [each for each in localizer.summary() if each.kind != "blind"] == [finding]


def test_endless_unknown_ids_give_a_short_message():
    sightings = tuple(Sighting(f"{n}\n" + "x" * 1000, 1.0, 0.0) for n in range(500))
    (finding,) = fed(SCENE.localizer(), [*SCENE.events(0, 1), Scan(1.0, sightings)]).findings(1.0)
    assert len(finding.message) < 700
    assert "\n" not in finding.message
