"""Finds the parts of a survey that no odometry connects, and lays one on another.

Each recording begins a part, and so does each break of a drive. Parts that share two landmarks
are one.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.survey.visits import (
    counts_in_view,
    covering,
    first_visits,
    visits_of,
)
from circular_localization.maths.point_sets import Similarity


class Part(NamedTuple):
    """These masks select the landmarks of a part, and its keyframes in each trajectory."""

    landmarks: BoolArray
    keyframes: list[BoolArray]


def parts_of(graph: FactorGraph) -> list[Part]:
    """Returns the parts that have landmarks, in the order in which they begin."""
    of_landmarks, of_keyframes = labels_of(graph)
    return [
        Part(of_landmarks == label, [each == label for each in of_keyframes])
        for label in np.unique(of_landmarks[of_landmarks >= 0])
    ]


def labels_of(graph: FactorGraph) -> tuple[IntArray, list[IntArray]]:
    """Returns the number of each landmark's part, and of each keyframe's in each trajectory."""
    stretches, seen = _stretches(graph, [each.is_broken for each in graph.trajectories])
    labels = np.arange(seen.shape[0])
    while True:
        members = sparse.csr_matrix((np.ones(len(labels)), (labels, np.arange(len(labels)))))
        counts = members @ seen
        has = (counts > 0).astype(int)
        count, joined = connected_components(has @ has.T >= 2, directed=False)
        if count == len(joined):
            break
        labels = joined[labels]
    owners = np.where(graph.counts() > 0, np.asarray(counts.argmax(axis=0)).ravel(), -1)
    return owners, [labels[each] for each in stretches]


class BlindLink(NamedTuple):
    """This is the first interval of a run in which nothing stayed in view."""

    drive: int
    interval: int


def _blind_runs(graph: FactorGraph) -> list[BlindLink]:
    """Returns where each run with nothing in view begins, in the order of the drives."""
    visits, runs = visits_of(graph), []
    for drive, trajectory in enumerate(graph.trajectories):
        own, size = visits[visits["drive"] == drive], len(trajectory.poses)
        is_blind = covering(own["first"], own["last"], size) == 0
        is_first = is_blind & np.isin(np.arange(size - 1), own["last"]) & ~trajectory.is_broken
        runs += [BlindLink(drive, each) for each in np.flatnonzero(is_first).tolist()]
    return runs


def sides_of_links(graph: FactorGraph) -> Iterator[tuple[BlindLink, IntArray]]:
    """Yields each blind run, with a label for each landmark's side once that run is cut."""
    runs, stretches, seen, pieces = _pieces(graph)
    of_landmarks = pieces[np.asarray(seen.argmax(axis=0)).ravel()]
    links = [(*run, *pieces[stretches[run.drive][run.interval : run.interval + 2]]) for run in runs]
    links = [link for link in links if link[2] != link[3]]
    for number, (drive, interval, *_) in enumerate(links):
        _, _, before, after = np.delete(links, number, axis=0).T
        rest = sparse.csr_matrix((np.ones(len(before)), (before, after)), (len(pieces),) * 2)
        sides = connected_components(rest, directed=False)[1]
        yield BlindLink(drive, interval), sides[of_landmarks]


def firm_pieces(graph: FactorGraph) -> list[IntArray]:
    """Numbers each trajectory's keyframes by the piece that landmarks hold together, or by −1."""
    _, stretches, _, pieces = _pieces(graph)
    return [
        np.where(np.append(in_view, 0) > 0, pieces[own], -1)
        for own, in_view in zip(stretches, counts_in_view(graph), strict=True)
    ]


def blind_links(graph: FactorGraph, first: IntArray, second: IntArray) -> Iterator[BlindLink]:
    """Yields the runs whose odometry alone ties the `first` landmarks to the `second`."""
    for link, sides in sides_of_links(graph):
        if set(sides[first]).isdisjoint(sides[second]):
            yield link


def blind_runs_between(graph: FactorGraph, first: IntArray, second: IntArray) -> list[BlindLink]:
    """Returns the runs that lie between the first sightings of both ends of every pair."""
    visits = first_visits(graph)
    ours, theirs = visits[first], visits[second]
    early, late = np.sort([ours["first"], theirs["first"]], axis=0)
    return [
        run
        for run in _blind_runs(graph)
        if np.all((ours["drive"] == run.drive) & (theirs["drive"] == run.drive))
        and np.all((early <= run.interval) & (run.interval < late))
    ]


def move(graph: FactorGraph, part: Part, way: Similarity) -> None:
    """Moves a part into another frame. The robots that are mostly in it take on its scale."""
    graph.landmarks["point"][part.landmarks] = way(graph.points[part.landmarks])
    for trajectory, own in zip(graph.trajectories, part.keyframes, strict=True):
        positions = way(trajectory.positions[own])
        trajectory.poses[own, 0], trajectory.poses[own, 1] = positions.real, positions.imag
        trajectory.poses[own, 2] += np.angle(way.turn)
        is_in = own[trajectory.log.sightings["keyframe"][graph.rows(trajectory)]]
        if 2 * np.count_nonzero(is_in) > len(is_in):
            lengths = [*trajectory.range_scales, trajectory.speed_gain]
            trajectory.corrections[lengths] *= abs(way.turn) ** trajectory.is_free[lengths]


def whole(graph: FactorGraph) -> Part:
    keyframes = [np.ones(len(trajectory.poses), bool) for trajectory in graph.trajectories]
    return Part(np.ones(len(graph.landmarks), bool), keyframes)


def united(graphs: list[FactorGraph]) -> FactorGraph:
    """Returns one graph of several, each of which stays a part of its own."""
    starts = np.cumsum([0, *(len(graph.landmarks) for graph in graphs)])
    for graph, (start, end) in zip(graphs, pairwise(starts), strict=True):
        graph.relabel(np.arange(start, end))
    trajectories = [trajectory for graph in graphs for trajectory in graph.trajectories]
    landmarks = np.concatenate([graph.landmarks for graph in graphs])
    return replace(graphs[0], trajectories=trajectories, landmarks=landmarks)


def _pieces(
    graph: FactorGraph,
) -> tuple[list[BlindLink], list[IntArray], sparse.csr_matrix, IntArray]:
    """Returns the blind runs, the `_stretches` between them, and the piece that each is in."""
    runs, cuts = _blind_runs(graph), [each.is_broken.copy() for each in graph.trajectories]
    for drive, interval in runs:
        cuts[drive][interval] = True
    stretches, seen = _stretches(graph, cuts)
    return runs, stretches, seen, connected_components(seen @ seen.T, directed=False)[1]


def _stretches(
    graph: FactorGraph, cuts: list[BoolArray]
) -> tuple[list[IntArray], sparse.csr_matrix]:
    """Returns each keyframe's stretch between these cuts, and how often each saw each landmark."""
    stretches, viewers, seen, count = [], [], [], 0
    for trajectory, own in zip(graph.trajectories, cuts, strict=True):
        stretches.append(count + np.append(0, np.cumsum(own)))
        rows, count = graph.rows(trajectory), stretches[-1][-1] + 1
        viewers.append(stretches[-1][trajectory.log.sightings["keyframe"][rows]])
        seen.append(trajectory.landmarks[rows])
    places = np.concatenate(viewers), np.concatenate(seen)
    return stretches, sparse.csr_matrix(
        (np.ones(len(places[0])), places), (count, len(graph.landmarks))
    )
