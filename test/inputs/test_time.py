"""Late, early, shuffled and wild stamps."""

import math

import numpy as np
import pytest
from support.geometry import assert_sound, miss
from support.scenes import Scene, fed, follow, in_order, numbers, only

from circular_localization.core.events import Fix, Odometry, Scan, Sighting
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.tracking import localizer as engine
from circular_localization.tracking.tracker import Tracker

SCENE = Scene()


def final(events, parameters=(), time=6.0):
    return numbers(fed(SCENE.localizer(parameters), events).estimate_at(time))


def arrive_late(localizer, events, lateness):
    """Each event comes `lateness(event)` after its stamp, and is followed by a query."""
    for arrival, event in sorted(((e.time + lateness(e), e) for e in events), key=lambda p: p[0]):
        localizer.add(event)
        localizer.estimate_at(arrival)
    return localizer


@pytest.mark.parametrize("name", FILTER_NAMES)
@pytest.mark.parametrize("known", [True, False])
def test_late_and_shuffled_sightings_give_the_same_estimate(name, known):
    rng, events, reported = np.random.default_rng(0), SCENE.events(0, 4), []
    late = SCENE.localizer({"filter": name}, known)
    late.on_scan = lambda outcome: reported.append(outcome.time)
    arrive_late(late, events, lambda e: rng.uniform(0, 0.5) * isinstance(e, Scan))
    expected = fed(SCENE.localizer({"filter": name}, known), events).estimate_at(4.0)
    assert late.estimate_at(4.0) == expected
    assert sorted(reported) == [scan.time for scan in SCENE.scans(0, 4)]
    assert not late.counts


@pytest.mark.parametrize("with_pose", [False, True])
@pytest.mark.parametrize("delay", [0.0, 0.2, -0.2])
def test_shuffled_odometry_and_fixes_give_the_same_estimate(with_pose, delay):
    scene, rng, parameters = (
        Scene(with_pose=with_pose),
        np.random.default_rng(0),
        {"odometry.delay": delay},
    )
    odometry = [e._replace(v=0.5 + 0.2 * math.sin(9 * e.time)) for e in scene.odometry(0, 6)]
    fixes = [Fix(t, *scene.truth(t), 0.1, 0.1, 0.1) for t in np.arange(0.5, 6, 0.37).tolist()]
    events = in_order(odometry, scene.scans(0, 6), fixes)
    late = arrive_late(
        scene.localizer(parameters), events, lambda e: e.time and rng.uniform(0, 0.5)
    )
    assert numbers(late.estimate_at(6.0)) == pytest.approx(final(events, parameters), abs=1e-12)
    assert not late.counts


def test_a_sensors_delay_does_not_use_up_the_history():
    events = SCENE.events(0, 6)
    stamped = [e._replace(time=e.time + 1.0) if isinstance(e, Scan) else e for e in events]
    late = SCENE.localizer({"sensors.main.delay": 1.0, "history": 0.6})
    arrive_late(late, in_order(stamped, SCENE.odometry(6, 8)), lambda e: 0.5 * isinstance(e, Scan))
    expected = final(events + SCENE.odometry(6, 8), time=8.0)
    assert numbers(late.estimate_at(8.0)) == pytest.approx(expected, abs=1e-9)


def test_an_estimate_uses_no_data_stamped_after_it():
    events = SCENE.events(0, 6)
    assert final(events, time=4.5) == final([e for e in events if e.time <= 4.5], time=4.5)


def test_there_is_no_estimate_beyond_the_history_or_at_an_impossible_time():
    localizer = fed(SCENE.localizer(), SCENE.events(0, 6))
    assert [localizer.estimate_at(t) for t in (1.0, math.nan, math.inf, 1e300)] == [None] * 4
    assert_sound(localizer.estimate_at(3.0))


@pytest.mark.parametrize("lead", [0.04, 0.5, 1.5])
def test_a_sighting_newer_than_the_odometry_is_not_lost(lead):
    odometry = [e._replace(omega=0.2 + 0.1 * math.sin(9 * e.time)) for e in SCENE.odometry(0, 6)]
    events = in_order(odometry, SCENE.scans(0, 6))
    late = arrive_late(SCENE.localizer(), events, lambda e: lead * isinstance(e, Odometry))
    assert numbers(late.estimate_at(6.0)) == pytest.approx(final(events), abs=1e-12)
    assert not late.counts


@pytest.mark.parametrize("stamp", [-100.0, 1e3, 1.7e9, 1.7e12, math.nan, math.inf])
@pytest.mark.parametrize(
    "wild", [Odometry(0.0, 5.0, 3.0), SCENE.scan(0.0), Fix(0.0, 9.0, 9.0, 0.0, 0.01, 0.01, 0.01)]
)
def test_one_wild_stamp_is_dropped_and_counted(wild, stamp):
    localizer = fed(SCENE.localizer(), [*SCENE.events(0, 1), wild._replace(time=stamp)])
    follow(localizer, SCENE.events(1, 2))
    assert numbers(localizer.estimate_at(2.0)) == final(SCENE.events(0, 2), time=2.0)
    assert localizer.counts.total() == 1


@pytest.mark.parametrize("history", [0.1, 1.0, 3.0])
@pytest.mark.parametrize("leads", [[1.0], [1.9], [1.9, 3.8, 5.7]])
def test_stamps_a_little_ahead_cause_no_reset_and_no_freeze(history, leads):
    localizer = SCENE.localizer({"history": history})
    follow(localizer, SCENE.events(0, 4))
    fed(localizer, [Scan(4.0 + lead, ()) for lead in leads])
    assert SCENE.worst_miss(follow(localizer, SCENE.events(4, 7))) < 0.05
    assert set(localizer.counts) <= {"too_new"}


def test_a_sensor_on_another_clock_does_not_drag_the_odometry_along():
    ahead = [
        e._replace(time=e.time + 500) if isinstance(e, Scan) else e for e in SCENE.events(0, 3)
    ]
    localizer = SCENE.localizer()
    assert SCENE.worst_miss(follow(localizer, ahead)) < 0.1
    assert localizer.counts == {"too_new": 30}


@pytest.mark.parametrize("stamp", [0.0, 1.7e9])
def test_a_wild_stamp_that_comes_first_does_no_harm(stamp):
    events = [event._replace(time=event.time + 1000) for event in SCENE.events(0, 2)]
    for first in (Scan(stamp, ()), Odometry(stamp, 0.0, 0.0)):
        localizer = fed(SCENE.localizer(), [first, *events])
        assert miss(localizer.estimate_at(1002.0), SCENE.truth(2.0)) < 0.05


@pytest.mark.parametrize("known", [True, False])
def test_a_clock_that_jumps_back_starts_afresh(known):
    localizer = SCENE.localizer(known=known)
    follow(localizer, in_order(SCENE.odometry(0, 40), SCENE.scans(38, 40)))
    assert SCENE.worst_miss(follow(localizer, SCENE.events(0, 3)), since=0.5) < 0.1
    assert localizer.counts["clock_went_back"] == 1


def test_a_burst_stamped_zero_is_no_new_clock():
    events = [event._replace(time=event.time + 1000) for event in SCENE.events(0, 2)]
    localizer = fed(
        SCENE.localizer(), [*events[:30], *[Odometry(0.0, 0.5, 0.2)] * 50, *events[30:]]
    )
    assert localizer.counts == {"too_old": 50}
    assert miss(localizer.estimate_at(1002.0), SCENE.truth(2.0)) < 0.05


def test_a_clock_that_leaps_ahead_is_followed():
    later = [event._replace(time=event.time + 1e6) for event in SCENE.events(2, 5)]
    localizer = fed(SCENE.localizer(), SCENE.events(0, 2) + later)
    assert miss(localizer.estimate_at(1e6 + 5), SCENE.truth(5.0)) < 0.05
    assert localizer.status is Status.TRACKING


def test_unix_stamps_give_the_same_result():
    events = SCENE.events(0, 6)
    shifted = [event._replace(time=event.time + 1.7e9) for event in events]
    assert final(shifted, time=1.7e9 + 6) == pytest.approx(final(events), abs=1e-5)


@pytest.mark.parametrize(
    "scene",
    [
        Scene(sigmas=(0.0, 0.0)),
        pytest.param(
            SCENE,
            marks=pytest.mark.xfail(
                strict=True, raises=AssertionError, reason="each part is linearized elsewhere"
            ),
        ),
    ],
)
def test_three_sensors_with_one_stamp_are_all_used(scene):
    parts = {"a": "12", "b": "34", "c": "56"}
    whole = scene.scan(0.0)
    scans = [only([whole], ids)[0]._replace(sensor=name) for name, ids in parts.items()]

    def after(scans, learning):
        names = [scan.sensor for scan in sorted(scans, key=lambda scan: scan.sensor)]
        parameters = {"sensor_names": names, "learning.enabled": learning}
        return final([*SCENE.odometry(0, 0.1), *scans], parameters, 0.0)

    assert all(after(scans, each) == after(scans[::-1], each) for each in (True, False))
    # Three sensors have three sets of corrections to learn, so only without that are they as one.
    assert after(scans, False) == pytest.approx(after([whole._replace(sensor="a")], False))


def test_sensors_with_one_stamp_may_all_see_the_same_stray_things():
    def seen_by_three(time, *bearings):
        strays = tuple(Sighting(None, 1.0, bearing) for bearing in bearings)
        return [Scan(time, strays, sensor) for sensor in "abc"]

    events = in_order(SCENE.events(0, 2), seen_by_three(1.0, 0.0), seen_by_three(1.2, 2.0, -2.0))
    assert SCENE.worst_miss(follow(SCENE.localizer(), events), since=1) < 0.05


def test_a_flood_is_cut_at_the_stated_limit_and_then_forgotten(monkeypatch):
    monkeypatch.setattr(engine, "MOST_BUFFERED", 100)
    localizer = fed(SCENE.localizer(), [*SCENE.odometry(0, 0.1), *[Scan(0.1, ())] * 150])
    assert localizer.counts == {"too_many": 51}  # the start has a place too
    follow(localizer, SCENE.events(0.1, 4))
    before = localizer.counts["too_many"]
    assert SCENE.worst_miss(follow(localizer, SCENE.events(4, 8)), since=5) < 0.05
    assert localizer.counts["too_many"] == before


def test_late_odometry_does_not_redo_the_scans_after_it(monkeypatch):
    applied, apply = [], Tracker.apply
    monkeypatch.setattr(Tracker, "apply", lambda *given: applied.append(given[2]) or apply(*given))
    late = arrive_late(
        SCENE.localizer(), SCENE.events(0, 6), lambda e: 0.3 * isinstance(e, Odometry)
    )
    assert len(applied) < 1.3 * len(SCENE.scans(0, 6))
    assert miss(late.estimate_at(6.3), SCENE.truth(6.3)) < 0.05
