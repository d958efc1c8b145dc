import cmath

import numpy as np
import pytest

from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

POINTS = np.array([(2, 3), (-4, 1), (3, -3), (-1, -4), (6, 0.5)])
HERE, UPSTAIRS = Pose(0.8, -0.6, 0.7), Pose(-2.0, 1.5, -2.0)
CONFIGURED_START = Settings().updated({"set_initial_pose": True, "initial_pose.x": 40.0})


def stand(localizer, pose, start, seconds=3.0):
    """The robot stands at `pose` and sees every landmark. Returns the error at the end."""
    landmarks = localizer.landmarks
    ids = [None if name.startswith("unnamed") else name for name in landmarks.ids]
    offsets = [pose.inverse().apply(point) for point in landmarks.points]
    sightings = tuple(Sighting(i, *cmath.polar(at)) for i, at in zip(ids, offsets, strict=True))
    for time in np.arange(start, start + seconds, 0.1).tolist():
        localizer.add(Odometry(time, 0.0, 0.0))
        localizer.add(Scan(time, sightings))
    assert localizer.status is Status.TRACKING
    return abs(localizer.estimate_at(time).pose.position - pose.position)


@pytest.mark.parametrize("ids", ["12345", None])
def test_a_repair_keeps_the_pose(ids):
    localizer = Localizer(LandmarkMap(ids, POINTS), CONFIGURED_START)
    localizer.search_again()
    assert stand(localizer, HERE, 0.0) < 0.02
    localizer.change_map(LandmarkMap(ids, [(0, 5), *POINTS[1:]]))
    localizer.add(Odometry(3.0, 0.0, 0.0))
    assert localizer.estimate_at(3.0).pose == pytest.approx(HERE, abs=0.02)
    assert stand(localizer, HERE, 3.1) < 0.02


@pytest.mark.parametrize(("ids", "shift"), [("abcde", 0), ("12345", 2), (None, 2)])
def test_on_another_floor_the_robot_is_searched_for(ids, shift):
    localizer = Localizer(LandmarkMap(ids and "12345", POINTS), CONFIGURED_START)
    localizer.search_again()
    stand(localizer, HERE, 0.0)
    localizer.change_map(LandmarkMap(ids, POINTS + shift))
    localizer.add(Odometry(3.0, 0.0, 0.0))
    assert localizer.status is not Status.TRACKING
    assert stand(localizer, UPSTAIRS, 3.1) < 0.02
