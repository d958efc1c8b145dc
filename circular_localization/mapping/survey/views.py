"""Finds when a place was in a sensor's view, and whether it then saw a landmark there."""

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.drive_log import Table
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import IntArray
from circular_localization.mapping.survey.registration import tree_of
from circular_localization.maths.angles import unit

# `offset` is from the landmark to the sensor, in the map frame. `turn` rises with time.
VIEW = np.dtype([("landmark", int), ("offset", complex), ("seen", bool), ("turn", int)])
SECTORS = 36
_FURTHER, _OFTEN = 1.5, 12  # times as far as a landmark was ever seen from, and so many views


def views_of(graph: FactorGraph, points: ComplexArray) -> Table:
    """Returns a row for each time that a point was in view; the graph's own points come first.

    A sensor's view is where it saw most of what it saw.
    """
    views, tree = [np.zeros(0, VIEW)], tree_of(points)
    for trajectory, start in zip(graph.trajectories, graph.starts, strict=False):
        used, table = graph.rows(trajectory), trajectory.log.sightings
        is_looking = np.append(
            True, trajectory.odometry.distance + trajectory.odometry.angle > 0.01
        )
        is_looking[table["keyframe"]] = True  # most scans of a parked robot were left out
        for sensor in np.unique(table["sensor"][used]):
            rows = used[table["sensor"][used] == sensor]
            origins, yaws = trajectory.rays(rows)[:2]
            seen = (points[trajectory.landmarks[rows]] - origins) * unit(-yaws)
            nearest, farthest = np.percentile(np.abs(seen), [2, 80])
            counts = np.bincount(sectors(seen), minlength=SECTORS)
            is_open = counts > 0.25 * np.median(counts[counts > 0])
            is_open &= np.roll(is_open, 1) & np.roll(is_open, -1)  # its edges are in part shut

            poses = trajectory.poses[table["keyframe"][rows[0]]]
            arm, facing = (origins[0] - complex(*poses[:2])) * unit(-poses[2]), yaws[0] - poses[2]
            places = trajectory.positions + arm * unit(trajectory.poses[:, 2])
            near = tree_of(places).sparse_distance_matrix(tree, farthest, output_type="ndarray")
            keyframes, landmarks = near["i"], near["j"]
            offsets = places[keyframes] - points[landmarks]
            ahead = -offsets * unit(-trajectory.poses[keyframes, 2] - facing)
            inside = is_open[sectors(ahead)] & (near["v"] >= nearest)
            inside &= is_looking[keyframes]
            found = np.zeros(np.count_nonzero(inside), VIEW)
            found["landmark"], found["offset"] = landmarks[inside], offsets[inside]
            found["turn"] = start + keyframes[inside]
            hits = table["keyframe"][rows] * len(points) + trajectory.landmarks[rows]
            found["seen"] = np.isin((keyframes * len(points) + landmarks)[inside], hits)
            views.append(found)
    return np.concatenate(views)


def sectors(offsets: ComplexArray) -> IntArray:
    return np.asarray(np.floor(np.angle(offsets) / (2.0 * np.pi) * SECTORS) % SECTORS, int)


def tallies(views: Table, count: int) -> tuple[IntArray, IntArray]:
    """Returns how often each landmark was seen, and how often it was in view."""
    places = views["landmark"]
    return np.bincount(places[views["seen"]], minlength=count), np.bincount(places, minlength=count)


def poor_rate(views: Table, count: int) -> float:
    """Returns how often a poorly visible one of the first `count` landmarks is seen in view."""
    seen, chances = tallies(np.compress(views["landmark"] < count, views), count)
    rates = np.repeat(seen / np.maximum(chances, 1), seen)
    return float(np.percentile(rates, 10)) if len(rates) else 0.0


def least_reach(views: Table, count: int) -> float:
    """Returns the range beyond which one of the first `count` landmarks is missed, as if small."""
    views = views[views["landmark"] < count]
    places, distances, reach = views["landmark"], np.abs(views["offset"]), np.zeros(count)
    np.maximum.at(reach, places[views["seen"]], distances[views["seen"]])
    beyond = np.bincount(places[distances > _FURTHER * reach[places]], minlength=count)
    return float(reach.min(initial=np.inf, where=(beyond >= _OFTEN) & (reach > 0.0)))


def spans(views: Table, count: int) -> tuple[FloatArray, FloatArray]:
    """Returns the turns of each landmark's first sighting and of its last."""
    first, last, hits = np.full(count, np.inf), np.full(count, -np.inf), views[views["seen"]]
    np.minimum.at(first, hits["landmark"], hits["turn"])
    np.maximum.at(last, hits["landmark"], hits["turn"])
    return first, last


def while_there(views: Table, count: int) -> Table:
    """Returns the views from each landmark's first sighting to its last."""
    first, last = spans(views, count)
    places = views["landmark"]
    return np.compress((first[places] <= views["turn"]) & (views["turn"] <= last[places]), views)


def unhidden(views: Table, count: int) -> Table:
    """Returns the views along clear lines, where the landmark was once seen from as far."""
    lines = views["landmark"] * SECTORS + sectors(views["offset"])
    reach, distances = np.zeros(count * SECTORS), np.abs(views["offset"])
    np.maximum.at(reach, lines[views["seen"]], distances[views["seen"]])
    return np.compress(distances <= 1.1 * reach[lines], views)
