import math

import pytest

pytest.importorskip("rclpy")

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import DetailedSighting, Sighting
from circular_localization.core.outcomes import ScanOutcome, Status, Verdict
from circular_localization.maths.se2 import Pose
from circular_localization.ros.display import markers

ROBOT = Estimate(Pose(1.0, 2.0, math.pi / 2), Covariance.from_sigmas(0.1, 0.1))


def outcome(sighting, estimate=ROBOT):
    verdicts = (Verdict(sighting, 0, True),)
    return ScanOutcome(0.0, "main", Pose(0.5), verdicts, estimate, Status.TRACKING, Pose())


def places(marker):
    return [complex(point.x, point.y) for point in marker.points]


def test_a_range_alone_is_a_ring_and_a_bearing_alone_a_ray():
    ring = places(markers.rays([outcome(DetailedSighting("a", range=3.0))])[0])
    assert [abs(place - (1 + 2.5j)) for place in ring] == pytest.approx([3.0] * 96)
    ray = places(markers.rays([outcome(DetailedSighting("a", bearing=0.0))])[0])
    assert ray == pytest.approx([1 + 2.5j, 1 + 7.5j])


def test_what_was_seen_is_on_the_map_or_else_about_the_robot():
    seen = Sighting(None, 2.0, 0.0)
    assert places(markers.seen([outcome(seen)], on_map=True)) == pytest.approx([1 + 4.5j])
    assert places(markers.seen([outcome(seen, None)], on_map=False)) == pytest.approx([2.5])
