"""The search's stated limits: the work in a slice, the poses that it keeps, and the points."""

import math

import numpy as np
import pytest
from support.geometry import view

from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.relocalization import constellation, matching
from circular_localization.relocalization.constellation import Point
from circular_localization.relocalization.pairs import PairIndex
from circular_localization.simulation.tours import scattered_landmarks

POSE = Pose(7.0, -4.0, 2.0)


def gathered(landmarks, count):
    """The constellation of one exact scan of the nearest landmarks, without their ids."""
    seen = sorted(np.transpose(view(POSE, np.array(landmarks.points))).tolist())[:count]
    measured = [RangeBearing(0j, *row, 1e-3, 1e-4) for row in seen]
    points = [Point(each.point, None, each, DeadReckoning(), 0.0, False, 1) for each in measured]
    return constellation.gather((), points, 10.0)


def searched(landmarks, budget):
    """The finished search, and how many slices it took."""
    index, slices = PairIndex(landmarks), 0
    search = matching.begin(index, gathered(landmarks, 10), DeadReckoning(), None, 0)
    while search.seeds:
        search, slices = matching.advance(index, search, budget), slices + 1
    return search, slices


def test_a_search_in_slices_finds_what_it_finds_at_once():
    hall = scattered_landmarks(900, 4.0, seed=0)
    (whole, one), (sliced, many) = searched(hall, math.inf), searched(hall, 2000)
    assert one == 1 < 4 < many
    assert sliced.candidates[0] == whole.candidates[0]
    assert whole.candidates[0].pose == pytest.approx(POSE)


def test_of_hundreds_of_equal_poses_only_the_stated_number_are_kept():
    search, _ = searched(scattered_landmarks(100, 4.0, seed=0, jitter=0.0), 2000)
    assert len(search.candidates) == matching.MOST_CANDIDATES


def test_the_constellation_holds_only_the_stated_number_of_points():
    assert len(gathered(scattered_landmarks(100, 4.0, seed=0), 100)) == constellation.MOST_POINTS
