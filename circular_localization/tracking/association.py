"""Which landmark each sighting of a scan is, decided for the whole scan at once."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters import gaussian, lie_ekf
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.outliers import GATE
from circular_localization.tracking.sensors import Reading

MOST_HYPOTHESES = 8
_MOST_CANDIDATES = 5  # for a sighting; with more, the belief is too wide to tell
_CLUTTER_DENSITY = 0.03  # false sightings per m², against one of a given landmark
_HOPELESS = 6.0  # log-odds behind the best hypothesis
_SURE = 0.85  # the probability that a pairing needs
_WIDEST_HEADING = 0.3  # rad²; beyond it a Gaussian does not describe the belief


class _Hypothesis(NamedTuple):
    score: float
    belief: Estimate
    pairing: tuple[int | None, ...]


def nearby(
    landmarks: LandmarkMap,
    estimate: Estimate,
    mount: Pose,
    readings: Sequence[Reading],
    taken: Collection[int],
) -> list[list[int]]:
    """For each reading, the landmarks that it could be."""
    pose, covariance = estimate
    if covariance.var_yaw > _WIDEST_HEADING:
        return [[] for _ in readings]
    sensor = pose.compose(mount)
    points = [reading.point(sensor) for reading in readings]
    sigma, yaw_sigma = math.sqrt(covariance.var_x + covariance.var_y), math.sqrt(covariance.var_yaw)
    radii = [
        math.sqrt(GATE * ((sigma + yaw_sigma * abs(point - pose.position)) ** 2 + r.point_variance))
        for point, r in zip(points, readings, strict=True)
    ]
    distances, places = landmarks.tree.query(
        [(point.real, point.imag) for point in points],
        k=_MOST_CANDIDATES + 1,
        distance_upper_bound=max(radii),
    )
    return [
        []
        if row[-1] <= radius
        else [p for d, p in zip(row, found, strict=True) if d <= radius and p not in taken]
        for row, found, radius in zip(distances.tolist(), places.tolist(), radii, strict=True)
    ]


def pair_jointly(
    landmarks: LandmarkMap,
    estimate: Estimate,
    mount: Pose,
    readings: Sequence[Reading],
    candidates: Sequence[Sequence[int]],
) -> list[int | None]:
    """For each reading its landmark, or None if it is clutter or cannot be told.

    A beam search: each pairing updates the belief against which the next one is judged.
    """
    order = sorted(
        (place for place, options in enumerate(candidates) if options),
        key=lambda place: (len(candidates[place]), readings[place].sighting.range),
    )
    beam = [_Hypothesis(0.0, estimate, ())]
    for place in order:
        beam = _extend(beam, readings[place], candidates[place], landmarks, mount)
    weights = [math.exp(hypothesis.score - beam[0].score) for hypothesis in beam]
    pairing: list[int | None] = [None] * len(readings)
    for depth, place in enumerate(order):
        choice = beam[0].pairing[depth]
        support = sum(w for w, h in zip(weights, beam, strict=True) if h.pairing[depth] == choice)
        if support >= _SURE * sum(weights):
            pairing[place] = choice
    return pairing


def _extend(
    beam: list[_Hypothesis],
    reading: Reading,
    options: Sequence[int],
    landmarks: LandmarkMap,
    mount: Pose,
) -> list[_Hypothesis]:
    clutter = math.log(_CLUTTER_DENSITY * reading.sighting.range)  # per metre and radian
    measurements = {place: reading.of(landmarks.points[place], mount) for place in options}
    branches: list[tuple[float, _Hypothesis, int | None, gaussian.Innovation | None]] = []
    for parent in beam:
        branches.append((parent.score, parent, None, None))
        for place, measurement in measurements.items():
            if place not in parent.pairing:
                innovation = gaussian.innovate(parent.belief, measurement)
                fit = gaussian.judge(innovation, measurement)
                if fit.distance_squared <= GATE:
                    score = parent.score + fit.log_likelihood - clutter
                    branches.append((score, parent, place, innovation))
    branches.sort(key=lambda branch: -branch[0])
    children = []
    for score, parent, choice, found in branches[:MOST_HYPOTHESES]:
        if score < branches[0][0] - _HOPELESS:
            break
        belief = parent.belief
        if choice is not None and found is not None:
            correction = gaussian.correct(belief.covariance, found, measurements[choice], 1.0)
            belief = lie_ekf.retract(belief.pose, correction)
        children.append(_Hypothesis(score, belief, (*parent.pairing, choice)))
    return children
