import math
from dataclasses import replace

import numpy as np
import pytest
from support.replays import replayed, short_recording

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import ScanOutcome, Status, Verdict
from circular_localization.diagnostics import residuals as residuals_module
from circular_localization.diagnostics.residuals import ResidualCollector
from circular_localization.maths.se2 import Pose

HALF_NORMAL_MEDIAN = 0.6745


def outcome(*verdicts, status=Status.TRACKING):
    facing_north = Estimate(Pose(0, 0, math.pi / 2), Covariance.from_sigmas(1, 1))
    return ScanOutcome(0.0, "main", Pose(), verdicts, facing_north, status, Pose())


def test_a_matched_robot_leaves_the_sensors_own_noise():
    found = replayed(short_recording(100.0))[0].residuals
    assert found.range_median == pytest.approx(HALF_NORMAL_MEDIAN * 0.05, rel=0.2)
    assert found.bearing_median == pytest.approx(HALF_NORMAL_MEDIAN * 500**-0.5, rel=0.2)
    assert found.consistency == pytest.approx(1.0, abs=0.2)
    assert [row.suspect for row in found.by_landmark()] == [False] * 4


def test_a_moved_landmark_is_the_only_suspect_and_its_offset_says_where_it_is():
    recording = short_recording(60.0)
    points = recording.landmarks.xy.copy()
    points[2] -= (0.3, -0.4)
    run, _ = replayed(replace(recording, landmarks=LandmarkMap(recording.landmarks.ids, points)))
    (suspect,) = (row for row in run.residuals.by_landmark() if row.suspect)
    assert suspect.place == 2
    assert suspect.offset == pytest.approx(0.3 - 0.4j, abs=0.15)


def test_sightings_with_no_pose_or_no_landmark_are_counted_but_leave_no_residual():
    seen = Verdict(Sighting("a", 2.0, 0.0), 0, True, range_residual=0.5)
    collector = ResidualCollector()
    collector.add(outcome(seen, status=Status.SEARCHING))
    collector.add(outcome(seen))  # it ends the search, so it was predicted from no pose
    collector.add(outcome(seen, Verdict(Sighting("?", 2.0, 0.0), None, False)))
    found = collector.residuals()
    assert (len(found), found.while_searching, found.unmatched) == (1, 2, 1)
    assert found.by_landmark()[0].offset == pytest.approx(0.5j)


def test_a_long_run_keeps_a_bounded_sample_and_exact_counts(monkeypatch):
    monkeypatch.setattr(residuals_module, "MOST_RESIDUALS", 2000)
    collector = ResidualCollector()
    for error in np.random.default_rng(0).normal(size=20_000).tolist():
        collector.add(outcome(Verdict(Sighting("a", 9.0, 0.0), 0, True, error)))
    found = collector.residuals()
    assert len(found) <= 2000 < found.seen[0] == 20_000
    assert found.range_median == pytest.approx(HALF_NORMAL_MEDIAN, rel=0.1)
