"""Makes one factor graph of several, each of which was fitted in a frame of its own."""

from dataclasses import replace

import numpy as np

from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.mapping.survey import loop_closure
from circular_localization.mapping.survey.culling import FEWEST_WITH_ID
from circular_localization.mapping.survey.registration import placements
from circular_localization.maths.point_sets import Similarity


def joined(graphs: list[FactorGraph]) -> list[FactorGraph]:
    """Joins the graphs that share landmarks, each group in the frame of its earliest."""
    groups, rest = [], list(graphs)
    while rest:
        group = rest.pop(0)
        while link := next(((n, way) for n, s in enumerate(rest) if (way := _way(s, group))), None):
            other = rest.pop(link[0])
            transform(other, link[1])
            group = united([group, other])
            settle(group)
        groups.append(group)
    return groups


def transform(graph: FactorGraph, way: Similarity) -> None:
    """Moves the graph into another frame, and to that frame's scale."""
    graph.landmarks["point"] = way(graph.points)
    for trajectory in graph.trajectories:
        positions = way(trajectory.positions)
        trajectory.poses[:, 0], trajectory.poses[:, 1] = positions.real, positions.imag
        trajectory.poses[:, 2] += np.angle(way.turn)
        lengths = [*trajectory.range_scales, trajectory.speed_gain]
        trajectory.corrections[lengths] *= abs(way.turn) ** trajectory.is_free[lengths]


def united(graphs: list[FactorGraph]) -> FactorGraph:
    """Returns one graph from several in one frame, with one landmark for each id."""
    landmarks, start = np.concatenate([graph.landmarks for graph in graphs]), 0
    firsts: dict[object, int] = {}
    owners = np.array([firsts.setdefault(name or n, n) for n, name in enumerate(landmarks["id"])])
    for graph in graphs:
        graph.relabel(owners[start : start + len(graph.landmarks)])
        start += len(graph.landmarks)
    trajectories = [trajectory for graph in graphs for trajectory in graph.trajectories]
    whole = replace(graphs[0], trajectories=trajectories, landmarks=landmarks)
    whole.keep(owners == np.arange(len(owners)))
    return whole


def settle(graph: FactorGraph) -> None:
    """Fits a graph that was just united, and closes the loops between its parts."""
    graph.solve(pseudo_huber, 1e-1, 4)
    if graph.unnamed.any():
        loop_closure.close_loops(graph)


def shared_ids(first: FactorGraph, second: FactorGraph) -> list[str]:
    """Returns the ids that both graphs saw more often than a misread id would be."""
    ours, theirs = (
        s.landmarks["id"][(s.counts() >= FEWEST_WITH_ID) & ~s.unnamed] for s in (first, second)
    )
    return sorted(set(ours) & set(theirs))


def _way(graph: FactorGraph, target: FactorGraph) -> Similarity | None:
    shared = shared_ids(graph, target)
    if len(shared) > 1:
        points = [dict(zip(s.landmarks["id"], s.points, strict=True)) for s in (graph, target)]
        return Similarity.of_most(*(np.array([each[name] for name in shared]) for each in points))
    ways = placements(*(s.points[s.unnamed] for s in (graph, target)))
    return ways[0] if len(ways) == 1 else None
