"""Finds the landmarks that each sighting could be, and how probable each is beforehand."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from circular_localization.core.events import detailed
from circular_localization.core.landmarks import WRONG_CLASS
from circular_localization.maths.angles import TAU
from circular_localization.maths.chi_square import GATE
from circular_localization.models.partial import Range
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.view import View
from circular_localization.tracking.association import Answer, Candidate, Query
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.landmark_states import place_of

MOST_CANDIDATES = 5  # for a sighting; with more, the belief is too wide to tell
_WIDEST_HEADING = 0.3  # rad²; beyond it, too, nothing without an id can be told
_USUAL_REACH = 10.0  # m; by chance, a named landmark is seen anywhere within this
_LEAST_CROWDING = 0.01  # things per m²; there is more around a landmark than the map shows
_WILD = (0.02, 0.3)  # the least share of wild sightings that is reckoned with, and the most
_CLUTTER = (0.01, 0.7)  # the same for things without ids that are not on the map
_REPLACED = (0.005, 0.1)  # the least share of such scans, and the first
_BLOCKED = 0.1  # the least share of ranges alone that come by a detour
_OF_A_RING = 1e-3  # a Gaussian understates the density on a ring, so a stray must do far worse
_MEMORY = 50.0  # sightings, in those shares


class OutlierRates(NamedTuple):
    """The shares of the sightings that fit no landmark while all is well."""

    wild: float = _WILD[0]  # of those with ids
    clutter: float = 0.1  # of those without
    replaced: float = _REPLACED[1]  # of the scans, in which a stray takes a landmark's place
    scans: float = 10.0  # that this share rests on

    def after(
        self, queries: Sequence[Query], answers: Sequence[Answer], news: float, is_replaced: bool
    ) -> "OutlierRates":
        """Takes in a scan. A thing without an id is seen many times, so it counts by `news`."""
        wild, clutter, replaced, scans = self
        replaced += (is_replaced - replaced) / scans
        for query, answer in zip(queries, answers, strict=True):
            is_stray = answer.row < 0
            if query.is_named:
                wild += (is_stray - wild) / _MEMORY
            elif not query.is_undecidable:
                clutter += news * (is_stray - clutter) / _MEMORY
        return OutlierRates(
            min(max(wild, _WILD[0]), _WILD[1]),
            min(max(clutter, _CLUTTER[0]), _CLUTTER[1]),
            max(replaced, _REPLACED[0]),
            min(scans + 1.0, 1.0 / _REPLACED[0]),
        )


def queries_of(
    hypothesis: Hypothesis,
    view: View,
    indices: Sequence[int],
    rates: OutlierRates,
    crowding: float,
) -> list[Query]:
    """Returns a query for each of these sightings, in the order in which they are best answered.

    `crowding` is the number of landmarks per m² nearby.
    """
    named = view.scan.named
    queries = [
        _named(hypothesis, view, i, landmark, rates)
        for i in indices
        if (landmark := named[i]) is not None
    ]
    if unnamed := [index for index in indices if named[index] is None]:
        taken = {query.candidates[0].landmark for query in queries}
        others = _unnamed(hypothesis, view, unnamed, rates, crowding, taken)
        queries += sorted(others, key=lambda query: len(query.candidates) or math.inf)
    return queries


def _named(
    hypothesis: Hypothesis, view: View, index: int, landmark: int, rates: OutlierRates
) -> Query:
    sighting, stray = view.sightings[index], rates.wild
    span = 1.0 if sighting.range is None else max(_USUAL_REACH, 2.0 * sighting.range)
    if sighting.bearing is not None:
        span *= TAU
    elif isinstance(seen := view.measure(index, landmark), Range):
        pose = hypothesis.joint.pose
        stray = _WILD[0] + max(rates.wild, _BLOCKED) * span * seen.detour_density(
            pose.position, pose.yaw
        )
    if not hypothesis.is_settled:
        stray *= _OF_A_RING
    return Query(index, (Candidate(landmark, math.log(span)),), math.log(stray), True)


def _unnamed(
    hypothesis: Hypothesis,
    view: View,
    indices: Sequence[int],
    rates: OutlierRates,
    crowding: float,
    taken: Collection[int],
) -> list[Query]:
    landmarks, (pose, covariance) = view.landmarks, hypothesis.joint.marginal
    if covariance.var_yaw > _WIDEST_HEADING:
        return [Query(index, (), 0.0, False) for index in indices]
    sigma = math.sqrt(abs(covariance.var_x + covariance.var_y))
    yaw_sigma = math.sqrt(abs(covariance.var_yaw))
    points, radii, distances = [], [], []
    for index in indices:
        seen = view.measure(index, None)
        assert isinstance(seen, RangeBearing)  # as the checks ensure
        along, across = view.doubt(seen)
        variance = seen.point_variance + max(along, across * seen.range**2)
        variance += (sigma + yaw_sigma * seen.range) ** 2 + landmarks.widest_sigma**2
        points.append(pose.apply(seen.point))
        radii.append(math.sqrt(GATE * variance))
        distances.append(seen.range)
    gaps, nearest = landmarks.tree.query(
        [(point.real, point.imag) for point in points],
        k=MOST_CANDIDATES + 1,
        distance_upper_bound=2.0 * max(radii),
    )
    moved = {each: place_of(hypothesis, landmarks, each) for each in hypothesis.moved}
    claimed, queries = set(nearest[gaps[:, 0] <= radii, 0].tolist()), []
    for index, point, radius, distance, row, found in zip(
        indices, points, radii, distances, gaps.tolist(), nearest.tolist(), strict=True
    ):
        if row[-1] <= radius:
            queries.append(Query(index, (), 0.0, False))
            continue
        near = [landmark for gap, landmark in zip(row, found, strict=True) if gap <= radius]
        if not near and row[0] <= 2.0 * radius and found[0] not in claimed:
            near = found[:1]  # the heavy tail reaches further
        near += [
            landmark
            for landmark, (place, variance) in moved.items()
            if abs(place - point) ** 2 < radius**2 + GATE * variance and landmark not in near
        ]
        by_chance = max(crowding, _LEAST_CROWDING) * distance  # per metre and radian
        kind, candidates = detailed(view.sightings[index]).class_name, []
        for landmark in near[:MOST_CANDIDATES]:
            odds = (1.0 - rates.clutter) / by_chance
            if kind and landmarks.classes[landmark] not in (None, kind):
                odds *= WRONG_CLASS
            if landmark not in taken:
                candidates.append(Candidate(landmark, math.log(odds)))
        queries.append(Query(index, candidates, math.log(rates.clutter), False))
    return queries
