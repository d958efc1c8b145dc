"""Brings the landmarks in view into the joint state, and drops those that have left it.

A landmark has its lasting errors there, and its place. Even a place that the map gives as exact is
a variable, with a tiny variance, since `map_errors` reads from it whether the map is out of date.
"""

import math
from collections.abc import Collection, Hashable, Mapping

import numpy as np

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import Numbers
from circular_localization.models import lasting
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.view import View
from circular_localization.tracking import range_errors
from circular_localization.tracking.hypothesis import Errors, Hypothesis, LastSeen, Place

MOST_IN_VIEW = 16  # landmarks in the joint state; one that two sensors see counts twice
MOST_MOVED = 256  # landmarks whose new places are remembered
_MAP_ERROR = 0.1  # m; any map may be so far off
_MOVE_PER_METRE = 0.02  # of range; nor is a sensor sure to be better
_DETOUR = 0.4  # m by which a radio's path may stay too long
_EXACT = 1e-5**2  # m²
_UNSEEN = (0.0,) * lasting.SIZE, (1.0,) * lasting.SIZE


def place_of(
    hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int
) -> tuple[complex, float]:
    """Returns where a landmark is thought to be, and the variance of that on each axis."""
    mean, covariance, layout = hypothesis.joint
    place, variance = expected_place(hypothesis, landmarks, landmark)
    if at := layout.get(Place(landmark)):
        x, y = at.start, at.start + 1
        place += complex(mean.item(x), mean.item(y))
        variance = 0.5 * (covariance.item(x, x) + covariance.item(y, y))
    return place, variance


def expected_place(
    hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int
) -> tuple[complex, float]:
    """Returns the same as it was when the landmark came into the state, which is the prior."""
    if landmark in hypothesis.moved:
        return hypothesis.moved[landmark]
    return mapped_place(hypothesis, landmarks, landmark)


def mapped_place(
    hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int
) -> tuple[complex, float]:
    """Returns where the map has a landmark, and the variance of that on each axis."""
    variance = landmarks.sigmas.item(landmark) ** 2 + hypothesis.roughness**2
    return landmarks.points[landmark], variance + _EXACT


def admitted(
    hypothesis: Hypothesis,
    view: View,
    seen: Collection[int],
    now: DeadReckoning,
    at_rest: float,
) -> Hypothesis:
    """Adds the variables of these landmarks, or lets their errors fade since they were last seen.

    There may be no more of them than `MOST_IN_VIEW`.
    """
    scan, sensor = view.scan, view.sensor
    keys = [Errors(scan.sensor, landmark) for landmark in seen]
    others = [key for key in hypothesis.in_view if key not in keys]
    if (excess := len(others) + len(keys) - MOST_IN_VIEW) > 0:
        hypothesis = released(hypothesis, view.landmarks, others[:excess])
    joint, in_view = hypothesis.joint, dict(hypothesis.in_view)
    position, kept = joint.pose.position, None
    new: dict[Hashable, tuple[Numbers, Numbers]] = {}
    for key in keys:
        last = in_view.pop(key, None)
        in_view[key] = LastSeen(scan.time, now, scan.time - last.time if last else math.inf)
        if last and key in joint.layout:
            seconds, then, change = scan.time - last.time, last.reckoning, 0.0
            if at_rest < seconds:
                distance = abs(view.landmarks.points[key.landmark] - position) + 1e-9
                metres, radians = abs(now.position - then.position), now.yaw - then.yaw
                change = lasting.view_change(metres, radians, distance)
            kept = np.ones(len(joint.mean)) if kept is None else kept
            kept[joint.layout[key]] = lasting.correlations(sensor, seconds, change)
        elif sensor.correlation_time > 0.0:
            new[key] = _UNSEEN
        if Place(key.landmark) not in joint.layout:
            _, variance = expected_place(hypothesis, view.landmarks, key.landmark)
            new[Place(key.landmark)] = (0.0, 0.0), (variance, variance)
    joint = joint if kept is None else joint.decay(kept)
    hypothesis = hypothesis._replace(joint=joint.augment(new) if new else joint, in_view=in_view)
    return range_errors.admitted(hypothesis, view, seen)


def released(
    hypothesis: Hypothesis, landmarks: LandmarkMap, keys: Collection[Errors]
) -> Hypothesis:
    """Marginalizes these landmarks. The new place of one that has moved is remembered."""
    in_view = {key: each for key, each in hypothesis.in_view.items() if key not in keys}
    gone = {key.landmark for key in keys} - {key.landmark for key in in_view}
    moved = dict(hypothesis.moved)
    for landmark in gone & moved.keys():
        moved[landmark] = place, _ = place_of(hypothesis, landmarks, landmark)
        if abs(place - landmarks.points[landmark]) < _MAP_ERROR:
            del moved[landmark]
    joint = hypothesis.joint.marginalize({*keys, *map(Place, gone)})
    hypothesis = hypothesis._replace(joint=joint, in_view=in_view, moved=moved)
    return range_errors.released(hypothesis, keys)


def moved_to(
    hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int, place: complex, variance: float
) -> Hypothesis:
    """Forgets what is known of a landmark, and has it near this place."""
    keys = [key for key in hypothesis.in_view if key.landmark == landmark]
    return noted_as_moved(released(hypothesis, landmarks, keys), {landmark: (place, variance)})


def noted_as_moved(
    hypothesis: Hypothesis, places: Mapping[int, tuple[complex, float]]
) -> Hypothesis:
    """Gives these landmarks another `expected_place`, and leaves the joint state as it is."""
    others = [item for item in hypothesis.moved.items() if item[0] not in places]
    return hypothesis._replace(moved=dict([*others, *places.items()][-MOST_MOVED:]))


def put_back(hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int) -> Hypothesis:
    """Has a landmark where the map says again."""
    hypothesis = moved_to(hypothesis, landmarks, landmark, 0j, 0.0)
    return hypothesis._replace(moved={k: v for k, v in hypothesis.moved.items() if k != landmark})


def least_move(distance: float, is_range_alone: bool = False) -> float:
    """Returns the metres below which a misfit is an error of the map or the sensor, not a move."""
    return _MAP_ERROR + _MOVE_PER_METRE * distance + _DETOUR * is_range_alone


def displacement(hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int) -> complex:
    """Returns how far a landmark is from its mapped place, or 0 unless it has clearly moved."""
    if landmark not in hypothesis.moved:
        return 0j
    place, variance = place_of(hypothesis, landmarks, landmark)
    offset = place - landmarks.points[landmark]
    slack = least_move(abs(place - hypothesis.joint.pose.position))
    slack += 2.0 * math.sqrt(abs(variance) + landmarks.sigmas[landmark] ** 2)
    return offset if abs(offset) > slack else 0j
