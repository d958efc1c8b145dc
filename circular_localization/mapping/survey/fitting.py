"""Fits one drive by itself: its tracks and its noise, with no loop closed."""

from collections.abc import Callable, Mapping

import numpy as np

from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import DriveLog, lacking
from circular_localization.mapping.excesses import Excess
from circular_localization.mapping.factor_graph import FactorGraph, new_landmarks
from circular_localization.mapping.refining import refine
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.mapping.survey import front_end, hidden_excesses
from circular_localization.mapping.survey.incremental import fit_incrementally
from circular_localization.mapping.survey.triangulation import place
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory

_REHEARSAL = 200  # keyframes with sightings, from which the front end's noise is fitted
_MOST_REPEATS = 2
_MARGIN = 1.5  # times that noise, since the front end takes errors that last for independent ones


def open_fit(log: DriveLog, advance: Callable[[float], object]) -> FactorGraph:
    """Returns a fit with a landmark for each track, and no loop closed.

    An excess cuts the tracks, so they are followed anew once one has been found.
    """
    graph = _followed(log, {}, advance)
    for _ in range(_MOST_REPEATS):
        if not graph.counts().any():
            break
        (trajectory,) = graph.trajectories
        if not (hidden_excesses.wake_outsized(trajectory) or hidden_excesses.wake_evident(graph)):
            break
        graph = _followed(log, trajectory.excesses, lambda _: None)
    return graph


def _followed(
    log: DriveLog, excesses: Mapping[Excess, float], advance: Callable[[float], object]
) -> FactorGraph:
    trajectory = _started(log, excesses)
    if (lacking(log.sightings["id"])).any():
        seeing = np.unique(log.sightings["keyframe"])
        rehearsal = _started(log.up_to(max(seeing[:_REHEARSAL][-1], 1)), excesses)
        if _fitted(rehearsal, lambda _: None).counts().any():
            trajectory.corrections[:] = np.where(
                trajectory.is_free, rehearsal.corrections, trajectory.configured
            )
            trajectory.noise = {
                name: value * (_MARGIN if "sigma" in name or "noise" in name else 1.0)
                for name, value in rehearsal.noise.items()
            }
            trajectory.preintegrate()
    return _fitted(trajectory, advance)


def _started(log: DriveLog, excesses: Mapping[Excess, float]) -> Trajectory:
    noise.start_wide(trajectory := Trajectory(log))
    trajectory.wake(excesses)
    return trajectory


def _fitted(trajectory: Trajectory, advance: Callable[[float], object]) -> FactorGraph:
    ids, tracks = trajectory.log.sightings["id"], front_end.follow(trajectory, advance)
    # One visit does not place what has only ranges or only bearings, so its id must be believed.
    is_partial = ~trajectory.measured(np.arange(len(ids))).all(axis=1) & ~lacking(ids)
    believed = set(ids[is_partial])
    keys: dict[object, str | None] = {UNPAIRED: None}  # each landmark's, with its id
    own = [
        name if name in believed else track
        for name, track in zip(ids, tracks.tolist(), strict=True)
    ]
    for key, name in zip(own, ids, strict=True):
        if key != UNPAIRED:
            keys[key] = keys.get(key) or name
    places = {key: place for place, key in enumerate(keys, UNPAIRED)}
    trajectory.landmarks = np.array([places[key] for key in own], int)
    graph = FactorGraph([trajectory], new_landmarks(list(keys.values())[1:]))
    noise.discount_repeats(trajectory)
    if believed:
        fit_incrementally(graph)
    else:
        place(graph, trajectory, np.flatnonzero(trajectory.landmarks != UNPAIRED))
        graph.solve(pseudo_huber, 1e-2, 6)
    if graph.counts().any():
        refine(graph, 4)
    return graph
