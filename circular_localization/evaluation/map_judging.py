"""Judges each landmark against the track that the odometry and the other landmarks give.

A filter's residuals cannot: its track follows a wrong landmark, which then seems to fit.
"""

import math
from collections.abc import Iterator

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.evaluation.replay import JudgedMap, Judgement, Run
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.map_changes import displacements
from circular_localization.mapping.refining import refine
from circular_localization.mapping.smoothing import graph_in_map, start_from
from circular_localization.mapping.solver import student_t
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.maths.chi_square import quantile
from circular_localization.maths.point_sets import as_rows

_MAP_SIGMA = 0.03  # m, where the map does not say
_LOOSE_SIGMA = 0.08  # m; with much more, a sparse map would fold where the wheels slipped
_NOISE_ROUNDS = 4
_FEWEST_LANDMARKS = 3  # of two that disagree, either may be wrong
_FEWEST_SIGHTINGS = 5  # after thinning
_NINETY_FIVE = math.sqrt(quantile(2, 0.05))  # σ


def judge_map(run: Run, recording: Recording) -> JudgedMap:
    """Judges the map by the longest stretch of the recording that is on one clock."""
    try:
        graph = _fitted(run, recording)
    except InputError as error:
        return JudgedMap(obstacle=str(error).removeprefix(f"{recording.name}: "))
    return JudgedMap(dict(_judgements(graph, run.landmarks)))


def _fitted(run: Run, recording: Recording) -> FactorGraph:
    """Returns a fit in which each landmark may give way a little, or wholly if the rest insist."""
    stretches = np.split(run.track, np.flatnonzero(np.diff(run.track[:, 0]) < 0) + 1)
    track = max(stretches, key=len)
    if not run.residuals.seen or not len(track):
        raise InputError("none was seen from a known pose")
    log = min(
        read_drives(recording, run.settings), key=lambda log: abs(log.times[-1] - track[-1, 0])
    )
    trajectory = Trajectory(log)
    noise.start_wide(trajectory)
    if not start_from(trajectory, track):
        raise InputError("the robot's pose was never known well enough")
    graph = graph_in_map(trajectory, run.landmarks)
    if (count := np.count_nonzero(graph.counts() >= _FEWEST_SIGHTINGS)) < _FEWEST_LANDMARKS:
        raise InputError(f"too few are seen to tell: {count}, where it takes {_FEWEST_LANDMARKS}")
    # The noise is fitted with the map held loosely, or it would grow until a wrong landmark fitted.
    stated = graph.landmarks["known_sigma"].copy()
    graph.landmarks["known_sigma"] = np.maximum(stated, _LOOSE_SIGMA)
    refine(graph, _NOISE_ROUNDS)
    graph.landmarks["known_sigma"] = np.maximum(stated, _MAP_SIGMA)
    if not graph.solve(student_t, 2e-3, 30):
        raise InputError("the fit over the whole drive did not converge")
    return graph


def _judgements(graph: FactorGraph, landmarks: LandmarkMap) -> Iterator[tuple[int, Judgement]]:
    """Yields the judgement of each landmark that was seen often enough, by its index in the map."""
    judged = np.flatnonzero(graph.counts() >= _FEWEST_SIGHTINGS)
    places = landmarks.tree.query(as_rows(graph.landmarks["known"][judged]))[1].tolist()
    for place, found in zip(places, displacements(graph, judged), strict=True):
        yield place, Judgement(found.offset, _NINETY_FIVE * found.sigma, found.has_moved)
