"""Registers one set of points on another, when it is not known which point is which."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.solver import IntArray
from circular_localization.maths.point_sets import Similarity, as_rows

NONE = -1
ARMS = 12  # of a constellation: from one landmark to its nearest neighbours
_STRETCH = 0.08  # how far two sensors' scales may differ
_MOST_SEARCHED = 10_000  # points; more would take gigabytes
_SEEDS, _TRIED, _MOST_ARMS = 8, 6, 40


def tree_of(points: ComplexArray) -> Any:
    return cKDTree(as_rows(points))


def spacings(points: ComplexArray) -> FloatArray:
    """Returns the distance from each point to the nearest other, infinite for a lone one."""
    return np.asarray(tree_of(points).query(as_rows(points), [2])[0][:, 0])


def nearest_pairs(
    ours: ComplexArray, theirs: ComplexArray, reach: float
) -> tuple[IntArray, IntArray]:
    """Returns the indices of the points within reach that are each other's nearest."""
    if not (len(ours) and len(theirs)):
        return np.zeros(0, int), np.zeros(0, int)
    distances, nearest = tree_of(theirs).query(as_rows(ours))
    back = tree_of(ours).query(as_rows(theirs[nearest]))[1]
    paired = np.flatnonzero((distances <= reach) & (back == np.arange(len(ours))))
    return paired, nearest[paired]


def overlays(
    arms: ComplexArray, others: ComplexArray, tolerance: float, stretch: float
) -> tuple[IntArray, ComplexArray, IntArray]:
    """Finds the ways to turn one constellation about its centre onto each of some others.

    `others` has a row of arms for each, padded with NaN. Returns for each way the row, the turn,
    and for each of `arms` the arm that it falls on, or NONE.
    """
    lengths = np.abs(arms)
    slack = tolerance + stretch * lengths
    rows, ours, theirs = np.nonzero(
        np.abs(np.abs(others)[:, None] - lengths[:, None]) < slack[:, None]
    )
    turns = others[rows, theirs] / arms[ours]
    turns = turns if stretch else turns / np.abs(turns)
    misses = np.abs(turns[:, None, None] * arms[:, None] - others[rows, None])
    misses[np.isnan(misses)] = np.inf
    return rows, turns, np.where(misses.min(axis=2) < tolerance, misses.argmin(axis=2), NONE)


def placements(ours: ComplexArray, theirs: ComplexArray, rival: float = 0.8) -> list[Similarity]:
    """Returns the best way to lay `ours` on `theirs`, and then each `rival` times as good."""
    if min(len(ours), len(theirs)) < 3 or max(len(ours), len(theirs)) > _MOST_SEARCHED:
        return []
    if len(ours) > len(theirs):
        return [
            Similarity(1 / turn, -shift / turn) for turn, shift in placements(theirs, ours, rival)
        ]
    tolerance = min(0.2 * float(np.median(spacings(theirs))), 0.5)
    is_sparse = np.median(spacings(ours)) > 1.5 * np.median(spacings(theirs))
    own, others = _arms(ours, ARMS // 2), _arms(theirs, _MOST_ARMS if is_sparse else ARMS)
    found: list[tuple[int, Similarity]] = []
    for seed in range(0, len(ours), len(ours) // _SEEDS + 1):
        rows, turns, matches = overlays(own[seed], others, tolerance, _STRETCH)
        counts = (matches != NONE).sum(axis=1)
        order = np.argsort(-counts, kind="stable")
        tried: list[Similarity] = []
        for way in order[counts[order] >= max(counts.max(initial=0) - 1, 2)]:
            start = Similarity(turns[way], theirs[rows[way]] - turns[way] * ours[seed])
            if not any(_agree(start, other, ours[seed] + own[seed], tolerance) for other in tried):
                tried.append(start)
            if len(tried) == _TRIED:
                break
        found += [icp(start, ours, theirs, tolerance, ours[seed]) for start in tried]
    found.sort(key=lambda each: -each[0])
    best: list[Similarity] = []
    for count, way in found:
        least = rival * found[0][0] if best else min(0.6 * len(ours), 8)
        if count >= max(least, 3) and not any(_agree(way, each, ours, tolerance) for each in best):
            best.append(way)
    return best


def sole_placement(
    loose: ComplexArray, fixed: ComplexArray, rival: float
) -> tuple[IntArray, IntArray] | None:
    """Returns the paired indices of `fixed` and of `loose`, unless no way fits or a rival does."""
    if len(ways := placements(loose, fixed, rival)) != 1:
        return None
    return nearest_pairs(fixed, ways[0](loose), 0.2 * float(np.median(spacings(fixed))))


def icp(
    start: Similarity, ours: ComplexArray, theirs: ComplexArray, tolerance: float, centre: complex
) -> tuple[int, Similarity]:
    """Improves a placement by iterative closest points, outwards from `centre`, where it is right.

    Returns how many points fit, and the placement.
    """
    order, count, paired = np.argsort(np.abs(ours - centre)), 3, np.zeros(0, int)
    while count < 4 * len(ours):
        count *= 2
        near = ours[order[:count]]
        paired, partners = nearest_pairs(start(near), theirs, tolerance)
        if len(paired) > 1:
            start = Similarity.of(near[paired], theirs[partners])
    return len(paired), start


def _agree(first: Similarity, second: Similarity, points: ComplexArray, tolerance: float) -> bool:
    return bool(np.median(np.abs(first(points) - second(points))) < 3 * tolerance)


def _arms(points: ComplexArray, count: int) -> ComplexArray:
    ranks = np.arange(2, min(count + 1, len(points)) + 1)
    arms = points[tree_of(points).query(as_rows(points), ranks)[1]] - points[:, None]
    return np.asarray(np.where(arms == 0, np.nan, arms))
