import pytest
from support.replays import replayed, short_recording, with_events

from circular_localization.core.events import Scan
from circular_localization.core.outcomes import Level
from circular_localization.evaluation.chronicle import FOUND


def with_a_gap(start, end):
    recording = short_recording(30.0)
    events = recording.events()
    return with_events(
        recording, (e for e in events if not (isinstance(e, Scan) and start <= e.time < end))
    )


def test_the_time_before_the_first_estimate_counts_unless_since_leaves_it_out():
    chronicle = replayed(with_a_gap(0.0, 15.0), start=None)[0].chronicle
    assert chronicle.shares["waiting"] == pytest.approx(0.5, abs=0.02)
    assert 0.4 < chronicle.shares["trusted"] < 0.5
    assert chronicle.times[chronicle.findings[FOUND] > 0].min() == pytest.approx(16.0, abs=1.0)
    later = replayed(with_a_gap(0.0, 15.0), start=None, since=20.0)[0].chronicle
    assert later.shares == {"trusted": 1.0}


def test_a_finding_has_the_times_at_which_the_node_would_report_it():
    chronicle = replayed(with_a_gap(10.0, 20.0))[0].chronicle
    times = chronicle.times[chronicle.findings[Level.WARN, "silent_sensor"] > 0]
    assert (times.min(), times.max()) == pytest.approx((15.0, 20.0), abs=1.1)
    assert FOUND not in chronicle.findings


def test_all_the_untrusted_time_has_a_reason_and_only_the_rest_is_scored_as_trusted():
    run = replayed(with_a_gap(0.0, 15.0), start=None)[0]
    shares, reasons = run.chronicle.shares, run.chronicle.reasons
    assert sum(reasons.values()) == pytest.approx(1.0 - shares["trusted"])
    assert next(iter(reasons)) == "waiting"
    assert run.trusted_score.position_max < 0.2 < 1.0 < run.score.position_max
