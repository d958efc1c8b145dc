import math

import numpy as np
import pytest
from scipy import stats

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.sensor import RangeBearingSensor

MAP = LandmarkMap(["ahead", "left", "behind", "far"], [(1, 3), (-2, 1), (1, -1), (1, 30)])
FACING_NORTH = Pose(1.0, 1.0, math.pi / 2)


def sensor(range_sigma=1e-9, bearing_sigma=1e-6):
    return RangeBearingSensor(MAP, range_sigma, bearing_sigma, np.random.default_rng(0))


def test_it_sees_what_is_within_its_range_and_view():
    ahead, left = sensor().sight_visible(FACING_NORTH, max_range=10.0, field_of_view=4.0)
    assert (ahead.id, left.id) == ("ahead", "left")
    assert (*ahead[1:], *left[1:]) == pytest.approx((2, 0, 3, math.pi / 2), abs=1e-4)
    assert sensor().sight_visible(FACING_NORTH, max_range=1.0) == ()


def test_it_picks_landmarks_evenly_with_gaussian_ranges_and_von_mises_bearings():
    seen = sensor(0.1, 0.8).sight_one_from_each(np.tile(FACING_NORTH, (12_000, 1)))
    ranges, bearings = np.array([sighting[1:] for sighting in seen if sighting.id == "ahead"]).T
    assert len(ranges) == pytest.approx(3000, rel=0.05)
    assert stats.kstest(ranges, stats.norm(2.0, 0.1).cdf).pvalue > 0.01
    assert stats.kstest(bearings, stats.vonmises(0.8**-2).cdf).pvalue > 0.01
