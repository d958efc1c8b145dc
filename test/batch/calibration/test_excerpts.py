import numpy as np
import pytest

from circular_localization.batch.calibration import excerpts
from circular_localization.batch.calibration.likelihood import SLOTS, Log


def log_of(seconds, scan_rate, per_scan, odometry_rate=10.0, speed=np.cos):
    stamps = np.arange(0.0, seconds, 1 / odometry_rate)
    odometry = np.zeros((len(stamps) + 2, 4))
    odometry[:, 0], odometry[1:-1, 1] = [-1e12, *stamps, 1e12], speed(stamps)
    times = np.arange(0.0, seconds, 1 / scan_rate)
    scans = np.zeros((len(times), 10))
    scans[:, 0], scans[0, 8], scans[:, 9] = times, 1, per_scan
    sightings = np.zeros((len(times) * per_scan, 6))
    sightings[:, 0] = np.repeat(times, per_scan)  # the range tells which scan it is of
    sightings[:, 2] = sightings[:, 4] = np.tile(np.arange(per_scan), len(times))
    return Log(odometry, scans, sightings)


def test_a_small_log_is_taken_whole():
    log = log_of(100.0, 5.0, 3)
    (taken,) = excerpts.excerpts([log])
    assert np.array_equal(taken.scans, log.scans)
    assert np.array_equal(taken.odometry, log.odometry)


@pytest.mark.parametrize(("seconds", "restarts"), [(600.0, False), (20_000.0, True)])
def test_a_large_log_is_bounded_and_still_spans_the_drive(seconds, restarts):
    (taken,) = excerpts.excerpts([log_of(seconds, 10.0, 6)])
    assert 0.7 < len(taken.sightings) / excerpts.MOST_FITTED_SIGHTINGS < 1.1
    assert np.array_equal(taken.sightings[:, 0], excerpts.sighting_times(taken))
    assert excerpts.span(taken) > 0.8 * seconds
    after_a_hole = np.diff(taken.scans[:, 0], prepend=-np.inf) > 1.0
    assert np.array_equal(taken.scans[:, 8] > 0, after_a_hole)
    assert (after_a_hole.sum() > 1) == restarts


def test_fast_odometry_is_averaged_to_the_same_motion():
    (taken,) = excerpts.excerpts([log_of(20.0, 5.0, 1, odometry_rate=1000.0)])
    times, forward = excerpts.travelled(taken)[:, :2].T
    assert len(times) < 1100
    assert forward == pytest.approx(np.sin(times), abs=2e-3)


def test_scans_while_parked_are_left_out():
    log = log_of(30.0, 5.0, 1, speed=lambda t: 0.3 * ((t < 10) | (t >= 20)))
    times = excerpts.on_the_move(log).scans[:, 0]
    assert not ((times > 11.1) & (times < 19.4)).any()
    assert ((times < 10) | (times >= 20)).sum() == 100


def test_a_slot_is_marked_new_whenever_its_landmark_changes():
    for count in (SLOTS, SLOTS + 3):
        (taken,) = excerpts.excerpts([log_of(2.0, 5.0, count)])
        owners = {}
        for _, _, landmark, _, slot, is_new in taken.sightings:
            assert is_new == (owners.get(slot) != landmark)
            owners[slot] = landmark
        assert sorted(owners) == list(range(SLOTS))
