import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.replays import replayed, short_recording, with_events

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan
from circular_localization.core.settings import Settings
from circular_localization.evaluation import replay as replay_module
from circular_localization.evaluation.metrics import score
from circular_localization.evaluation.replay import true_start

RECORDING = short_recording()
EVENTS = list(RECORDING.events())


def shifted(events, seconds):
    return [event._replace(time=event.time + seconds) for event in events]


def kinds(run):
    return {finding.kind for finding in run.findings}


@pytest.fixture(scope="module")
def clean():
    return replayed(RECORDING)[1]


@pytest.mark.parametrize(("origin", "rate"), [(0.0, 50), (1_700_000_000.123456, 50), (12.3, 7)])
def test_there_is_a_row_each_period_from_the_first_odometry_stamp(origin, rate):
    _, rows = replayed(with_events(RECORDING, shifted(EVENTS, origin)), parameters={"rate": rate})
    assert rows[:, 0] - origin == pytest.approx(np.arange(10 * rate + 1) / rate, abs=1e-6)


@pytest.mark.parametrize("origin", [0.0, 0.1, 1_700_000_000.3])
def test_a_row_uses_all_data_up_to_its_time_and_none_later(origin):
    events = shifted(EVENTS, origin)
    _, rows = replayed(with_events(RECORDING, events))
    _, cut = replayed(with_events(RECORDING, [e for e in events if e.time < origin + 5.01]))
    np.testing.assert_array_equal(cut, rows[:251])
    shrinks = np.flatnonzero(np.diff(rows[:, 9]) < 0) + 1
    assert len(shrinks) > 40
    assert set(shrinks % 10) == {0}  # on the very rows that have a sighting's stamp


def test_an_unknown_start_has_no_rows_before_its_first_sighting():
    run, rows = replayed(RECORDING, start=None)
    assert 0.2 <= rows[0, 0] <= 2.0
    assert np.diff(rows[:, 0]) == pytest.approx(0.02)
    assert rows[-1, 1:3] == pytest.approx(RECORDING.truth()[-1, 1:3], abs=0.1)
    assert run.residuals.while_searching > 0


def test_the_score_covers_every_row_though_the_track_is_thinned(monkeypatch):
    monkeypatch.setattr(replay_module, "MOST_TRACK_ROWS", 100)
    recording = short_recording(50.0)
    run, rows = replayed(recording, since=20.0)
    assert len(run.track) <= 100 < run.rows == len(rows)
    assert run.score == pytest.approx(score(rows, recording.truth(), since=20.0))
    assert run.residuals.times.min() == 20.0


def test_the_truth_does_not_change_the_estimates(clean):
    run, rows = replayed(replace(RECORDING, truth=lambda: None))
    assert run.score is None
    np.testing.assert_array_equal(rows, clean)


@pytest.mark.parametrize(
    ("place", "wild"),
    [
        (0, Odometry(-1e9, 0.5, 0.2)),
        (0, Odometry(1e9, 0.5, 0.2)),
        (0, Scan(-1e9, ())),
        (200, Odometry(30.0, 0.5, 0.2)),
        (200, Odometry(-1e9, 0.5, 0.2)),
        (200, Odometry(math.nan, 0.5, 0.2)),
        (200, Scan(1e300, ())),
        (len(EVENTS), Odometry(1e9, 0.5, 0.2)),
        (len(EVENTS), Scan(math.inf, ())),
    ],
)
def test_one_wild_stamp_changes_nothing_and_is_named(clean, place, wild):
    run, rows = replayed(with_events(RECORDING, [*EVENTS[:place], wild, *EVENTS[place:]]))
    np.testing.assert_array_equal(rows, clean)
    assert "stray_stamps" in kinds(run)


@pytest.mark.parametrize("place", [0, 200])
def test_a_burst_stamped_zero_changes_nothing(place):
    events = shifted(EVENTS, 1.7e9)
    burst = [*events[:place], *[Odometry(0.0, 0.5, 0.2)] * 50, *events[place:]]
    expected, found = (replayed(with_events(RECORDING, each))[1] for each in (events, burst))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("offset", [-1.7e9, 1.7e9])
def test_sightings_on_another_clock_are_blamed_on_use_sim_time(offset):
    events = [e._replace(time=e.time + offset) if isinstance(e, Scan) else e for e in EVENTS]
    run, rows = replayed(with_events(RECORDING, sorted(events, key=lambda event: event.time)))
    assert len(rows) == 501
    assert any("use_sim_time" in finding.message for finding in run.findings)


def test_a_clock_that_goes_back_starts_the_run_afresh(clean):
    run, rows = replayed(with_events(RECORDING, EVENTS + EVENTS))
    np.testing.assert_array_equal(rows, np.vstack([clean, clean]))
    assert "clock_went_back" in kinds(run)


def test_a_pause_in_the_data_is_filled_with_rows():
    _, rows = replayed(with_events(RECORDING, EVENTS + shifted(EVENTS, 130.0)))
    assert rows[:, 0] == pytest.approx(np.arange(140 * 50 + 1) / 50)


def test_a_clock_that_leaps_years_ahead_leaves_a_hole():
    _, rows = replayed(with_events(RECORDING, EVENTS + shifted(EVENTS, 1.7e9)))
    times = np.arange(501) / 50
    assert rows[:, 0] == pytest.approx(np.concatenate([times, times + 1.7e9]), abs=1e-5)


@given(st.lists(st.tuples(st.integers(0, 60), st.floats(), st.booleans()), max_size=6))
def test_any_stamps_give_a_bounded_run_of_finite_rows(wild):
    events = EVENTS[:60]
    for place, time, is_scan in wild:
        events.insert(place, Scan(time, ()) if is_scan else Odometry(time, 0.5, 0.2))
    _, rows = replayed(with_events(RECORDING, events), parameters={"rate": 1})
    assert 1 <= len(rows) < 4000
    assert np.isfinite(rows).all()


def test_a_recording_without_odometry_is_refused():
    with pytest.raises(InputError, match="no usable odometry"):
        replayed(with_events(RECORDING, [event for event in EVENTS if isinstance(event, Scan)]))


def test_the_true_start_is_interpolated_at_the_first_odometry_stamp():
    truth = np.array([[-0.1, 0.0, 4.0, 3.0], [0.3, 4.0, 0.0, -3.0]])
    start = true_start(replace(RECORDING, truth=lambda: truth), Settings())
    assert start == pytest.approx((1.0, 3.0, 3.0 + (math.tau - 6.0) / 4))
    with pytest.raises(InputError, match=r"nearest is 9\.9 s away"):
        true_start(replace(RECORDING, truth=lambda: truth + 10), Settings())
