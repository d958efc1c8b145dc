"""What a map can say of a landmark beyond its place: its class, and how well the place is known."""

import numpy as np
import pytest
from support.geometry import nees, position_sigma
from support.scenes import PARKED, ROOM, Scene, edited, follow

from circular_localization.core.events import DetailedSighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.maths.se2 import Pose


def coloured(scene, seconds, wrong=0.0):
    """Its events, with classes in place of ids."""
    rng, landmarks = np.random.default_rng(0), scene.landmarks

    def change(sighting):
        is_blue = landmarks.classes[landmarks.find(sighting.id)] == "blue"
        colour = "blue" if is_blue != (rng.random() < wrong) else "yellow"
        return DetailedSighting(None, sighting.range, sighting.bearing, colour)

    return edited(scene.events(0, seconds), change)


@pytest.mark.parametrize("start", [Pose(1.0, -2.0, 0.3), Pose(-1.0, 2.0, 0.3 - np.pi)])
def test_colours_find_a_robot_where_the_places_are_symmetric(start):
    places = [(x, y) for x in (-6, 0, 6) for y in (-4, 4)]
    scene = Scene(LandmarkMap("123456", places, classes=["blue", "yellow"] * 3), start)
    rows = follow(scene.localizer(known=False), coloured(scene, 2.0, wrong=0.05))
    assert scene.worst_miss(rows, since=1.0) < 0.15


@pytest.mark.parametrize("classes", [["blue", "yellow"], ["Blue", "YELLOW"]])
def test_a_colour_tells_two_near_cones_apart(classes):
    cones = LandmarkMap("12", [(4, 0.0), (4, 0.5)], classes=classes)
    seen = Scene(LandmarkMap("1", [(4, 0.0)], classes=["blue"]), Pose(), PARKED)
    between = {"initial_pose.y": 0.25, "initial_pose.position_sigma": 0.3}
    localizer, outcomes = Scene(cones, Pose()).localizer(between), []
    localizer.on_scan = outcomes.append
    follow(localizer, coloured(seen, 1.0))
    assert outcomes[-1].verdicts[0].landmark == 0


@pytest.mark.parametrize("tagged", [True, False])
def test_a_landmarks_sigma_does_not_average_away(tagged):
    scene, sigma, scores = Scene(tagged=tagged, scan_rate=5.0), 0.3, []
    for seed in range(4):
        surveyed = np.random.default_rng(seed).normal(ROOM.xy, sigma)
        mapped = Scene(LandmarkMap(ROOM.ids, surveyed, sigmas=[sigma] * 6))
        last = follow(mapped.localizer(known=not tagged), scene.events(0, 12))[-1]
        assert last.status is Status.TRACKING
        # No estimator does better than the mean of the six errors.
        assert position_sigma(last.estimate) > 0.95 * sigma * np.sqrt(2 / 6)
        scores.append(nees(last.estimate, scene.truth(last.time)) / 3)
    assert np.mean(scores) < 2.0
