"""Which landmark each sighting of a scan is, decided for the whole scan at once."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters import gaussian
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.tracking.outliers import GATE

Pair = tuple[int, int]  # a sighting's index in its scan, and its landmark

MOST_HYPOTHESES = 8
_JOINTLY = 4  # sightings, at the least
_MOST_CANDIDATES = 5  # for a sighting; with more, the belief is too wide to tell
_CLUTTER_DENSITY = 0.03  # false sightings per m², against one of a given landmark
_HOPELESS = 6.0  # log-odds behind the best hypothesis
_SURE = 0.85  # the probability that a pairing needs
_WIDEST_HEADING = 0.3  # rad²; beyond it a Gaussian does not describe the belief


class _Branch(NamedTuple):
    score: float
    belief: Estimate
    pairing: tuple[int | None, ...]


def pair(
    landmarks: LandmarkMap,
    estimate: Estimate,
    seen: Mapping[int, RangeBearing],
    taken: Collection[int],
) -> list[Pair]:
    """Of sightings without ids. One that is clutter, or cannot be told, is left out."""
    measured = list(seen.values())
    pairing = _pair_jointly(
        landmarks, estimate, measured, _nearby(landmarks, estimate, measured, taken)
    )
    return [(index, found) for index, found in zip(seen, pairing, strict=True) if found is not None]


def consistent_first(
    landmarks: LandmarkMap, estimate: Estimate, seen: Sequence[RangeBearing], tagged: list[Pair]
) -> list[Pair]:
    """A wide belief accepts a wrong id if that comes first, and then rejects the right ones."""
    xx, _, _, yy, _, tt = estimate.covariance
    first = seen[tagged[0][0]]
    if xx + yy < 2.0 * first.point_variance and tt < 4.0 * first.bearing_variance:
        return tagged
    measured, candidates = [seen[index] for index, _ in tagged], [[named] for _, named in tagged]
    ranked = zip(
        _pair_jointly(landmarks, estimate, measured, candidates, len(seen)), tagged, strict=True
    )
    return [pair for _, pair in sorted(ranked, key=lambda rank: rank[0] is None)]


def _nearby(
    landmarks: LandmarkMap, estimate: Estimate, seen: Sequence[RangeBearing], taken: Collection[int]
) -> list[list[int]]:
    """For each sighting, the landmarks that it could be."""
    pose, covariance = estimate
    if covariance.var_yaw > _WIDEST_HEADING:
        return [[] for _ in seen]
    points = [each.point for each in seen]
    sigma, yaw_sigma = math.sqrt(covariance.var_x + covariance.var_y), math.sqrt(covariance.var_yaw)
    radii = [
        math.sqrt(GATE * ((sigma + yaw_sigma * abs(point)) ** 2 + each.point_variance))
        for point, each in zip(points, seen, strict=True)
    ]
    distances, nearest = landmarks.tree.query(
        [(point.real, point.imag) for point in map(pose.apply, points)],
        k=_MOST_CANDIDATES + 1,
        distance_upper_bound=max(radii),
    )
    return [
        []
        if row[-1] <= radius
        else [p for d, p in zip(row, found, strict=True) if d <= radius and p not in taken]
        for row, found, radius in zip(distances.tolist(), nearest.tolist(), radii, strict=True)
    ]


def _pair_jointly(
    landmarks: LandmarkMap,
    estimate: Estimate,
    seen: Sequence[RangeBearing],
    candidates: Sequence[Sequence[int]],
    jointly: int = _JOINTLY,
) -> list[int | None]:
    """A beam search: each pairing updates the belief against which the next one is judged.

    Once the branches agree on the pose, each further sighting is judged by itself.
    """
    order = sorted(
        (index for index, options in enumerate(candidates) if options),
        key=lambda index: (len(candidates[index]), seen[index].range),
    )
    beam, pairing = [_Branch(0.0, estimate, ())], list[int | None]([None] * len(seen))
    for depth, index in enumerate(order):
        if depth >= jointly and all(_agree(beam[0], other, seen[index]) for other in beam[1:]):
            break
        beam = _extend(beam, seen[index], candidates[index], landmarks, update=True)
    best = beam[0]
    for depth, index in enumerate(order):
        if depth < len(best.pairing):
            pairing[index] = _sure_choice(beam, depth)
        else:
            free = [option for option in candidates[index] if option not in pairing]
            alone = _extend(
                [_Branch(0.0, best.belief, ())], seen[index], free, landmarks, update=False
            )
            pairing[index] = _sure_choice(alone, 0)
    return pairing


def _agree(one: _Branch, other: _Branch, seen: RangeBearing) -> bool:
    point = seen.point
    return (
        abs(one.belief.pose.apply(point) - other.belief.pose.apply(point)) ** 2
        < seen.point_variance
    )


def _sure_choice(beam: list[_Branch], depth: int) -> int | None:
    choice, weights = beam[0].pairing[depth], [math.exp(b.score - beam[0].score) for b in beam]
    support = sum(w for w, b in zip(weights, beam, strict=True) if b.pairing[depth] == choice)
    return choice if support >= _SURE * sum(weights) else None


def _extend(
    beam: list[_Branch],
    seen: RangeBearing,
    options: Sequence[int],
    landmarks: LandmarkMap,
    update: bool,
) -> list[_Branch]:
    clutter = math.log(_CLUTTER_DENSITY * seen.range)  # per metre and radian
    choices: list[tuple[float, _Branch, int | None, gaussian.Assessment | None]] = []
    for parent in beam:
        choices.append((parent.score, parent, None, None))
        for option in options:
            if option not in parent.pairing:
                fit = gaussian.assess(parent.belief, seen.of(landmarks.points[option]))
                if fit.distance_squared <= GATE:
                    choices.append(
                        (parent.score + fit.log_likelihood - clutter, parent, option, fit)
                    )
    choices.sort(key=lambda choice: -choice[0])
    return [
        _Branch(
            score,
            LieEkf.retract(belief.pose, found.update) if found and update else belief,
            (*pairing, choice),
        )
        for score, (_, belief, pairing), choice, found in choices[:MOST_HYPOTHESES]
        if score >= choices[0][0] - _HOPELESS
    ]
