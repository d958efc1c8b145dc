"""Fits one drive a stretch at a time, so that each stretch starts near its answer."""

import numpy as np

from circular_localization.mapping import solver
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.noise import in_turn
from circular_localization.mapping.solver import (
    HELD,
    OUTLIER_GATE,
    SHARED,
    BoolArray,
    IntArray,
    pseudo_huber,
)
from circular_localization.mapping.survey.triangulation import place
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory

_STRETCH = 30  # keyframes with sightings
_SOON, _NEAR = 2.0, 1.5  # s, m
_GROWTH = 1.4  # between fits of all so far, which together then cost a few fits of the whole


def fit_incrementally(graph: FactorGraph) -> None:
    """Makes the first fit of a graph with one trajectory."""
    (trajectory,) = graph.trajectories
    every, trajectory.landmarks = (
        trajectory.landmarks,
        np.where(_is_seconded(trajectory), trajectory.landmarks, UNPAIRED),
    )
    seeing = np.unique(trajectory.log.sightings["keyframe"][trajectory.landmarks != UNPAIRED])
    ends = [0, *seeing[_STRETCH::_STRETCH].tolist(), len(trajectory.poses) - 1]
    whole = 0
    for number in range(1, len(ends)):
        first, done, last = ends[max(number - 2, 0)], ends[number - 1], ends[number]
        trajectory.dead_reckon(done, last)
        unplaced = np.isnan(graph.points)
        if last >= _GROWTH * whole or number == len(ends) - 1:
            _place_among(graph, trajectory, trajectory.rows_between(0, last), last, again=True)
            graph.between(0, last).solve(pseudo_huber, 1e-2, 8)
            whole = last
        else:
            _place_among(graph, trajectory, trajectory.rows_between(done, last), last, again=False)
            recent = graph.between(first, last)
            blocks = recent.blocks()
            blocks[: graph.starts[0]][np.repeat(~unplaced, 3)] = HELD
            blocks[blocks == SHARED] = HELD
            solver.minimise(recent, blocks, pseudo_huber, 1e-1, 6)
    is_lone, trajectory.landmarks = trajectory.landmarks != every, every
    _place_among(graph, trajectory, np.arange(len(every)), ends[-1], again=False)
    rows = graph.rows(trajectory)
    every[rows[is_lone[rows] & (graph.sighting_factors(trajectory).squares > OUTLIER_GATE)]] = (
        UNPAIRED
    )


def _is_seconded(trajectory: Trajectory) -> BoolArray:
    """Returns whether each sighting agrees with its landmark's one before or after.

    A lone misread id would bend the path. Where few are, the sensor is just slow, and all count.
    """
    rows = np.arange(len(trajectory.landmarks))
    trajectory.dead_reckon(0, len(trajectory.poses) - 1)
    order, gaps = in_turn(trajectory, rows)
    agrees = (gaps < _SOON) & ~(np.abs(np.diff(trajectory.seen_at(order), prepend=np.nan)) > _NEAR)
    seconded = np.zeros(len(rows), bool)
    seconded[order] = agrees | np.roll(agrees, -1)
    return seconded | (
        np.count_nonzero(seconded) < 0.7 * np.count_nonzero(trajectory.landmarks != UNPAIRED)
    )


def _place_among(
    graph: FactorGraph, trajectory: Trajectory, rows: IntArray, last: int, again: bool
) -> None:
    """Places the landmarks that these sightings are the first to determine.

    `again` also gives a new start to those that most of their sightings miss, as when the first
    had the wrong id, or ranges from a straight path gave the mirror image.
    """
    wanted = np.zeros(len(graph.landmarks) + 1, bool)
    wanted[trajectory.landmarks[rows]] = True
    wanted[:-1] &= np.isnan(graph.points) | (again and outlier_shares(graph.between(0, last)) > 0.3)
    wanted[UNPAIRED] = False
    so_far = trajectory.rows_between(0, last)
    place(graph, trajectory, so_far[wanted[trajectory.landmarks[so_far]]])


def outlier_shares(graph: FactorGraph) -> np.ndarray:
    """Returns the share of each landmark's sightings that are outliers."""
    far = np.zeros(len(graph.landmarks))
    for trajectory in graph.trajectories:
        seen = trajectory.landmarks[graph.rows(trajectory)]
        far += np.bincount(
            seen, graph.sighting_factors(trajectory).squares > OUTLIER_GATE, len(far)
        )
    return far / np.maximum(graph.counts(), 1)
