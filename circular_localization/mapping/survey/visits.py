"""Tells when each landmark was seen: its visits, and which others were seen with it."""

import numpy as np
from scipy import sparse

from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import Table
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import OUTLIER_GATE, IntArray
from circular_localization.mapping.survey.triangulation import place
from circular_localization.mapping.trajectory import Trajectory

A_WHILE = 6.0  # s, in which the odometry keeps a pattern's shape
_ABSENCE = 3.0  # s out of sight that end a visit
_ASTRAY = 0.15  # m; less is an error of the view, however sharp the sensor
# `first` and `last` are keyframes of the trajectory numbered `drive`.
VISIT = np.dtype([(name, int) for name in ("landmark", "drive", "first", "last", "sightings")])


def visits_of(graph: FactorGraph) -> Table:
    """Returns a row for each run of sightings of one landmark, by landmark and then by time."""
    tables = []
    for drive, trajectory in enumerate(graph.trajectories):
        rows, numbers = _numbered(graph, trajectory)
        _, starts, counts = np.unique(numbers, return_index=True, return_counts=True)
        table, keyframes = np.zeros(len(starts), VISIT), trajectory.log.sightings["keyframe"][rows]
        table["landmark"], table["drive"] = trajectory.landmarks[rows[starts]], drive
        table["first"], table["last"] = keyframes[starts], keyframes[starts + counts - 1]
        table["sightings"] = counts
        tables.append(table)
    return np.sort(np.concatenate(tables))


def first_visits(graph: FactorGraph) -> Table:
    """Returns the first visit of each landmark. Every landmark must have one."""
    visits = visits_of(graph)
    return np.take(visits, np.unique(visits["landmark"], return_index=True)[1])


def counts_in_view(graph: FactorGraph) -> list[IntArray]:
    """Returns for each trajectory how many landmarks stayed in view through each interval."""
    visits = visits_of(graph)
    own = [visits[visits["drive"] == drive] for drive in range(len(graph.trajectories))]
    return [
        covering(each["first"], each["last"], len(trajectory.poses))
        for each, trajectory in zip(own, graph.trajectories, strict=True)
    ]


def ties(graph: FactorGraph, drive: int) -> IntArray:
    """Counts for each interval the landmarks that were seen before and after it, with no break."""
    trajectory, visits = graph.trajectories[drive], visits_of(graph)
    own = visits[visits["drive"] == drive]
    is_first = np.diff(own["landmark"] + 1j * trajectory.stretches[own["first"]], prepend=-1) != 0
    firsts, lasts = own["first"][is_first], own["last"][np.roll(is_first, -1)]
    return covering(firsts, lasts, len(trajectory.poses))


def covering(starts: IntArray, ends: IntArray, size: int) -> IntArray:
    """Counts for each interval between `size` keyframes the spans of keyframes that hold it."""
    return np.cumsum(np.bincount(starts, minlength=size) - np.bincount(ends, minlength=size))[:-1]


def part_with_misfits(graph: FactorGraph) -> None:
    """Undoes false closures: a visit that does not fit its landmark gets one of its own."""
    for trajectory in graph.trajectories:
        rows, numbers = _numbered(graph, trajectory)
        is_far = np.zeros(len(trajectory.landmarks))
        is_far[graph.rows(trajectory)] = graph.sighting_factors(trajectory).squares > OUTLIER_GATE
        is_far[rows] *= (
            np.abs(trajectory.seen_at(rows) - graph.points[trajectory.landmarks[rows]]) > _ASTRAY
        )
        misfits = (np.bincount(numbers, is_far[rows]) > 0.6 * np.bincount(numbers))[numbers]
        rows, numbers = rows[misfits], numbers[misfits]
        _, starts, own = np.unique(numbers, return_index=True, return_inverse=True)
        copies, first = graph.landmarks[trajectory.landmarks[rows[starts]]], len(graph.landmarks)
        graph.landmarks, trajectory.landmarks[rows] = (
            np.append(graph.landmarks, copies),
            first + own,
        )
        place(graph, trajectory, rows)
        noise.discount_repeats(trajectory)
    graph.keep(graph.counts() > 0)


def seen_together(graph: FactorGraph, seconds: float = 0.0) -> sparse.csr_matrix:
    """Returns which landmarks were seen within about `seconds`; with 0, in one scan."""
    shared = sparse.csr_matrix((len(graph.landmarks),) * 2)
    for trajectory in graph.trajectories:
        rows = graph.rows(trajectory)
        table, sensors = trajectory.log.sightings, len(trajectory.log.sensors)
        scans = table["keyframe"][rows] * sensors + table["sensor"][rows]
        landmarks = trajectory.landmarks[rows]
        if seconds:  # each sighting is in two spans, which overlap unless the drive breaks
            spans = ((table["time"][rows] - trajectory.log.times[0]) // seconds).astype(int)
            spans += 2 * trajectory.stretches[table["keyframe"][rows]]
            scans, landmarks = np.append(spans, spans + 1), np.tile(landmarks, 2)
        shape = scans.max(initial=0) + 1, len(graph.landmarks)
        seen = sparse.csr_matrix((np.ones(len(scans)), (scans, landmarks)), shape)
        shared += seen.T @ seen
    counts, shared = shared.diagonal(), shared.tocoo()
    # A reflector that one scan splits in two is still one.
    firm = shared.data > np.minimum(0.1 * np.minimum(counts[shared.row], counts[shared.col]), 5)
    firm &= shared.row != shared.col
    return sparse.csr_matrix((firm[firm], (shared.row[firm], shared.col[firm])), shared.shape)


def _numbered(graph: FactorGraph, trajectory: Trajectory) -> tuple[IntArray, IntArray]:
    """Returns the sightings of the fit by landmark and time, and the number of each one's visit."""
    rows = graph.rows(trajectory)
    rows = rows[np.argsort(trajectory.landmarks[rows], kind="stable")]
    table, stretches = trajectory.log.sightings[rows], trajectory.stretches
    is_new = np.diff(trajectory.landmarks[rows], prepend=-1) != 0
    is_new |= np.diff(table["time"], prepend=0.0) > _ABSENCE
    is_new |= np.diff(stretches[table["keyframe"]], prepend=0) != 0
    return rows, np.cumsum(is_new) - 1
