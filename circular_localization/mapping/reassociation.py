"""Gives each sighting without an id to the landmark that it fits, once the path is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.sighted_points import (
    alike,
    kinds_of,
    point_covariances,
    squared_distances,
)
from circular_localization.mapping.solver import OUTLIER_GATE, BoolArray, IntArray
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory
from circular_localization.maths.point_sets import as_rows

_NEAREST = 4  # landmarks that a sighting is compared with
_EXPLAINED = 0.7  # of its sightings that others could take, before a landmark is needless
_RESOLUTION = 1.5  # times the σ of a usual range

# Says of pairs of landmarks whether the drift between them is so small that nearness counts.
Ties = Callable[[IntArray, IntArray], BoolArray]


class _Candidates(NamedTuple):
    """Each entry is a sighting with a landmark that it fits, the best fits first."""

    rows: IntArray
    landmarks: IntArray
    slots: IntArray  # equal for one landmark in one scan


def reassociate(graph: FactorGraph, classes: np.ndarray, are_tied: Ties | None = None) -> None:
    """Pairs greedily, the best fits first. One scan sees each landmark once."""
    for trajectory in graph.trajectories if len(graph.landmarks) else ():
        rows, landmarks, slots = _candidates(graph, trajectory, classes, are_tied)
        trajectory.landmarks[lacking(trajectory.log.sightings["id"])] = UNPAIRED
        while len(rows):
            firsts = [np.unique(each, return_index=True)[1] for each in (rows, slots)]
            best = np.intersect1d(firsts[0], firsts[1])
            trajectory.landmarks[rows[best]] = landmarks[best]
            left = ~(np.isin(rows, rows[best]) | np.isin(slots, slots[best]))
            rows, landmarks, slots = rows[left], landmarks[left], slots[left]
        noise.discount_repeats(trajectory)


def doubles(graph: FactorGraph, classes: np.ndarray, are_tied: Ties) -> BoolArray:
    """Returns the landmarks whose sightings fit better seen ones, which those scans then lacked.

    Two real landmarks that are so close would be seen together.
    """
    counts = graph.counts()
    ranks, explained = np.argsort(np.argsort(counts, kind="stable")), np.zeros(len(counts))
    for trajectory in graph.trajectories:
        rows, landmarks, slots = _candidates(graph, trajectory, classes, are_tied)
        owners = trajectory.landmarks[rows]
        is_free = (owners != UNPAIRED) & ~np.isin(slots, slots[owners == landmarks])
        rows = np.unique(rows[is_free & (ranks[landmarks] > ranks[owners])])
        explained += np.bincount(trajectory.landmarks[rows], minlength=len(counts))
    return np.asarray(graph.unnamed & (explained > _EXPLAINED * counts))


def unresolved(graph: FactorGraph, classes: np.ndarray, are_tied: Ties) -> IntArray:
    """Returns an owner for each landmark: itself, or its neighbour if the sensor cannot part them.

    Cameras whose views overlap report one thing twice, so being seen together proves nothing here.
    """
    owners, kinds = np.arange(len(graph.points)), kinds_of(classes)
    if len(owners) < 2:
        return owners
    distances, nearest = (
        each[:, 0] for each in cKDTree(as_rows(graph.points)).query(as_rows(graph.points), [2])
    )
    are_one = (distances < _RESOLUTION * noise.blur(graph)) & (nearest[nearest] == owners)
    are_one &= graph.unnamed & graph.unnamed[nearest] & alike(kinds, kinds[nearest])
    are_one[are_one] = are_tied(owners[are_one], nearest[are_one])
    return np.where(are_one, np.minimum(owners, nearest), owners)


def _candidates(
    graph: FactorGraph, trajectory: Trajectory, classes: np.ndarray, are_tied: Ties | None
) -> _Candidates:
    table = trajectory.log.sightings
    rows = np.flatnonzero(lacking(table["id"]))
    rows = rows[trajectory.measured(rows).all(axis=1)]
    points, ranks = trajectory.seen_at(rows), np.arange(min(_NEAREST, len(graph.points))) + 1
    nearest = cKDTree(as_rows(graph.points)).query(as_rows(points), ranks)[1]
    squares: FloatArray = squared_distances(
        points[:, None] - graph.points[nearest], point_covariances(trajectory, rows)[:, None]
    )
    kinds = kinds_of(np.concatenate([classes, table["class"][rows]]))
    fits = (squares < OUTLIER_GATE) & alike(kinds[nearest], kinds[len(classes) :, None])
    if are_tied and len(paired := np.flatnonzero(trajectory.landmarks != UNPAIRED)):
        # A sighting has drifted with its own landmark, or else with the last one that was seen.
        last = paired[(np.searchsorted(paired, rows, side="right") - 1).clip(0)]
        fits[fits] = are_tied(trajectory.landmarks[last][np.nonzero(fits)[0]], nearest[fits])
    order = np.argsort(squares[fits], kind="stable")
    rows, landmarks = rows[np.nonzero(fits)[0][order]], nearest[fits][order]
    scans = table["keyframe"][rows] * len(trajectory.log.sensors) + table["sensor"][rows]
    return _Candidates(rows, landmarks, scans * len(graph.points) + landmarks)
