"""Smooths a drive: finds its best trajectory in hindsight, in a known map."""

from collections.abc import Iterator, Sequence

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import DriveLog, lacking
from circular_localization.mapping.factor_graph import MAP_SIGMA, FactorGraph, new_landmarks
from circular_localization.mapping.preintegrated import dead_reckoning
from circular_localization.mapping.reassociation import reassociate
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.point_sets import as_rows

_DRAWS = 128
_NARROW = 1.0, 0.1  # m², rad²: a filter's estimate that is wider is no start for the fit
_UNSEEN_ANGLE = 0.01  # rad, between a sensor's axis and the robot's, which no drive can tell
_BEST_MAP = 1e-3  # m
_BATCH = 4096
_UPPER = np.triu_indices(3)


def smooth(log: DriveLog, landmarks: LandmarkMap, filtered: FloatArray) -> Iterator[FloatArray]:
    """Yields batches of rows as in the estimates file, starting from the filter's rows."""
    trajectory = Trajectory(log)
    trajectory.is_free &= log.settings.learning.enabled
    noise.start_wide(trajectory)
    if not start_from(trajectory, filtered):
        return
    graph = graph_in_map(trajectory, landmarks)
    if not (graph.counts().any() or len(log.fixes)):
        raise InputError(f"{log.name}: cannot be smoothed: no sighting fits a landmark of the map")
    if not converge(graph):
        raise InputError(f"{log.name}: cannot be smoothed: the fit did not converge")
    covariances = np.zeros((len(log.times), 3, 3))
    for errors in noise.draw_errors(graph, _DRAWS):
        errors = errors[graph.starts[0] + len(trajectory.names) :].reshape(len(log.times), 3, -1)
        covariances += errors @ errors.transpose(0, 2, 1) / _DRAWS
    floors = (
        max(log.settings.position_floor, noise.lasting_error(graph)),
        max(log.settings.yaw_floor, _UNSEEN_ANGLE),
    )
    covariances += np.diag(np.array(floors)[[0, 0, 1]] ** 2)
    yield from _between_keyframes(trajectory, covariances)


def start_from(trajectory: Trajectory, filtered: FloatArray) -> bool:
    """Takes the filter's poses where they are narrow, and reckons the rest from those."""
    times, narrow = trajectory.log.times, filtered[:, 4] + filtered[:, 7] < _NARROW[0]
    rows = filtered[narrow & (filtered[:, 9] < _NARROW[1])]
    if not len(rows):
        return False
    trajectory.dead_reckon(0, len(times) - 1)
    positions, yaws = trajectory.positions, trajectory.poses[:, 2]
    # Each keyframe goes by the next such estimate, so that a search is undone in hindsight.
    stamps, x, y, yaw = rows[np.searchsorted(rows[:, 0], times).clip(max=len(rows) - 1), :4].T
    turns = yaw - np.interp(stamps, times, yaws)
    positions = x + 1j * y + (positions - np.interp(stamps, times, positions)) * unit(turns)
    trajectory.poses[:] = np.column_stack([positions.real, positions.imag, yaws + np.unwrap(turns)])
    return True


def graph_in_map(
    trajectory: Trajectory, landmarks: LandmarkMap, moved: Sequence[int] = ()
) -> FactorGraph:
    """Returns a nearly fitted graph of the trajectory and the unmoved landmarks that it saw."""
    ids = trajectory.log.sightings["id"]
    found = {name: landmarks.find(name) if name else None for name in set(ids)}
    trajectory.landmarks = np.array([UNPAIRED if found[n] is None else found[n] for n in ids], int)
    unnamed = trajectory.seen_at(np.flatnonzero(lacking(ids)))
    near = landmarks.tree.query(as_rows(unnamed[np.isfinite(unnamed)]))[1]
    places = np.setdiff1d(np.append(trajectory.landmarks, near), [UNPAIRED, *moved])
    is_paired = np.isin(trajectory.landmarks, places)
    trajectory.landmarks[~is_paired] = UNPAIRED
    trajectory.landmarks[is_paired] = np.searchsorted(places, trajectory.landmarks[is_paired])

    table = new_landmarks([None] * len(places))
    table["point"] = table["known"] = landmarks.xy[places] @ (1, 1j)
    table["z"], table["known_sigma"] = landmarks.z[places], landmarks.sigmas[places]
    unstated = table["known_sigma"] == 0.0
    table["known_sigma"][unstated] = MAP_SIGMA
    graph = FactorGraph([trajectory], table, uses_fixes=True, holds_start=False, holds_scale=False)
    classes = np.array(landmarks.classes, object)[places]
    for _ in range(2):
        reassociate(graph, classes)
        graph.solve(pseudo_huber, 1e-2, 6)
        refine(graph, 2)
    # A map that states no σ is as good as the drive finds it.
    if len(misses := np.abs(graph.points - table["known"])[unstated & (graph.counts() > 0)]):
        table["known_sigma"][unstated] = max(np.median(misses), _BEST_MAP)
    return graph


def _between_keyframes(trajectory: Trajectory, covariances: FloatArray) -> Iterator[FloatArray]:
    """Blends where the odometry leads from the keyframe before, and back from the one after."""
    times, rate = trajectory.log.times, trajectory.log.settings.rate
    clock, track, headings = dead_reckoning(trajectory.log, trajectory.settings())
    turns = trajectory.poses[:, 2] - np.interp(times, clock, headings)
    shifts = trajectory.positions - np.interp(times, clock, track) * unit(turns)
    wander = trajectory.odometry_variances(slice(None))
    wander[:, :2] = wander[:, :2].mean(axis=1, keepdims=True)
    count = int((times[-1] - times[0]) * rate + 1e-3) + 1
    for first in range(0, count, _BATCH):
        ticks = times[0] + np.arange(first, min(first + _BATCH, count)) / rate
        interval = (np.searchsorted(times, ticks, side="right") - 1).clip(max=len(times) - 2)
        late = (ticks - times[interval]) / (times[interval + 1] - times[interval])
        ends, shares = np.array([interval, interval + 1]), np.array([1.0 - late, late])
        places = np.interp(ticks, clock, track) * unit(turns[ends]) + shifts[ends]
        position = np.sum(shares * places, axis=0)
        yaw = (
            np.interp(ticks, clock, headings)
            + turns[interval]
            + late * wrap(np.diff(turns[ends], axis=0)[0])
        )
        spread = np.sum(shares[..., None, None] * covariances[ends], axis=0)
        spread += (shares.prod(axis=0)[:, None] * wander[interval])[..., None] * np.eye(3)
        columns = ticks, position.real, position.imag, wrap(yaw), spread[:, _UPPER[0], _UPPER[1]]
        yield np.column_stack(columns)
