"""The facing that a real detector gives of rendered tags."""

import cmath
import math

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support.tag_camera import TagCamera

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

TAG = LandmarkMap(["7"], [(0.0, 0.0)], yaws=[0.0])


def views(distance, slant, count):
    """From `slant` off the tag's normal: each sighting, and the facing's slant in it."""
    camera, rng = TagCamera(TAG), np.random.default_rng(0)
    for aside in rng.uniform(-0.3, 0.3, count):
        place = cmath.rect(distance, slant)
        (seen,) = camera.scan(1.0, Pose(place.real, place.imag, slant + math.pi - aside)).sightings
        assert (seen.id, seen.bearing) == ("7", pytest.approx(aside, abs=0.005))
        assert seen.range == pytest.approx(
            distance, rel=0.02 * distance
        )  # under a pixel of its width
        yield wrap(seen.bearing + math.pi - seen.yaw)


@pytest.mark.parametrize("slant", [0.6, -0.6])
def test_a_near_tag_gives_its_facing(slant):
    assert list(views(1.0, slant, 5)) == pytest.approx([slant] * 5, abs=0.03)


def test_a_far_tag_flips_about_the_line_of_sight():
    slants = np.array(list(views(3.5, 0.4, 40)))
    assert np.median(np.abs(slants)) == pytest.approx(0.4, abs=0.1)
    assert 0.05 < np.mean(slants < 0) < 0.6
