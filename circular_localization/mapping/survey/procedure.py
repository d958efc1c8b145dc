"""Runs the survey's steps in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.mapping import drive_log, noise
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.factor_graph import FactorGraph, new_landmarks
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.mapping.survey import (
    culling,
    gauge,
    joining,
    loop_closure,
    marginals,
    notes,
    pairing,
    refusals,
    repair,
    result,
    traits,
)
from circular_localization.mapping.survey.incremental import fit_incrementally
from circular_localization.mapping.survey.result import Survey
from circular_localization.mapping.survey.wording import listed
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import Similarity

Advance = Callable[[float], object]
# Opens a step of the work, given its name, its amount and that amount's unit.
Stage = Callable[[str, float, str], AbstractContextManager[Advance]]
_PASSES = 4
_DRAWS = 256  # give each σ to about 4%


@contextmanager
def _silently(name: str, total: float, unit: str) -> Iterator[Advance]:
    yield lambda amount: None


def survey(
    drives: Sequence[tuple[Recording, Settings]],
    *,
    anchors: LandmarkMap | None = None,
    distances: Sequence[tuple[str, str, float]] = (),
    repairing: LandmarkMap | None = None,
    stage: Stage = _silently,
) -> Survey:
    """Makes a map from drives, each with its robot's parameters. Raises InputError if it cannot.

    `anchors` stay where they are. A distance is two ids and the metres between them. `repairing`
    is a map to correct and extend. Without either map or fixes, the frame is the first pose, or
    the configured initial pose is that pose. A recording's own map and truth are not read.
    """
    seconds = sum(recording.duration for recording, _ in drives)
    drive_log.check_length(listed([recording.name for recording, _ in drives]), seconds)
    with stage("reading", seconds, "s") as advance:
        logs = [log for each in drives for log in drive_log.read_drives(*each, advance)]
    refusals.check_size(len({name for log in logs for name in log.sightings["id"]}))
    _check_given(logs, anchors, distances, repairing)
    left_out: list[tuple[str | None, str]] = []
    graphs = [_fit_alone(log, stage, left_out) for log in logs]

    with stage("fitting the map", 4, "steps") as advance:
        groups = joining.joined(graphs)
        for group in groups:
            refine(group, int(len(group.trajectories) > 1))
            _cull(group, left_out)
        advance(1)
        sources = [_set_frame(group, groups, anchors, repairing) for group in groups]
        graph = joining.united(groups)
        if len(groups) > 1:
            joining.settle(graph)
        refusals.check_size(len(graph.landmarks))
        advance(1)
        _constrain(graph, anchors, distances, repairing)
        advance(1)
        refusals.check_fit(graph, converge(graph))
        advance(1)
        errors = marginals.errors_of(graph, _DRAWS)
    names = result.names_of(graph, repairing, anchors)
    said = [*notes.on_frame(graph, sources[0], names, errors), *notes.on_left_out(left_out, graph)]
    return result.assemble(graph, errors, names, repairing, anchors, said)


def _check_given(
    logs: list[drive_log.DriveLog],
    anchors: LandmarkMap | None,
    distances: Sequence[tuple[str, str, float]],
    repairing: LandmarkMap | None,
) -> None:
    """Raises InputError for anchors or distances that can be refused before the long work."""
    if anchors and len(anchors) == 1 and not (repairing or any(len(log.fixes) for log in logs)):
        raise InputError(
            f"a lone anchor, {anchors.ids[0]!r}, cannot set the frame: the map could still turn "
            "about it. Give two or more, far apart"
        )
    seen = list(dict.fromkeys(name for log in logs for name in log.sightings["id"]))
    if seen and None not in seen:
        gauge.ends_of(seen, distances)


def _fit_alone(
    log: drive_log.DriveLog, stage: Stage, left_out: list[tuple[str | None, str]]
) -> FactorGraph:
    trajectory, seconds = Trajectory(log), log.times[-1] - log.times[0]
    noise.start_wide(trajectory)
    trajectory.dead_reckon(0, len(log.times) - 1)
    refusals.check_moves(trajectory)
    trajectory.poses[:] = 0.0
    keys = log.sightings["id"].copy()
    if has_unnamed := None in keys:
        with stage(f"{log.name}: following landmarks", seconds, "s") as advance:
            tracks = pairing.follow(trajectory, advance)
        unnamed = lacking(keys) & (tracks != UNPAIRED)
        keys[unnamed] = tracks[unnamed].tolist()
    places = {
        key: place for place, key in enumerate(k for k in dict.fromkeys(keys) if k is not None)
    }
    trajectory.landmarks = np.array([places.get(key, UNPAIRED) for key in keys], int)
    graph = FactorGraph(
        [trajectory], new_landmarks([key if isinstance(key, str) else None for key in places])
    )
    noise.discount_repeats(trajectory)
    with stage(f"{log.name}: fitting the path", seconds, "s") as advance:
        fit_incrementally(graph, advance)
    refusals.check_some_placed(graph)
    refusals.check_moves(trajectory)
    refine(graph, 4)
    refusals.check_fit(graph)
    if has_unnamed:
        with stage(f"{log.name}: closing loops", _PASSES, "passes") as advance:
            for done in range(_PASSES):  # a better fit of the noise closes more loops
                if not loop_closure.close_loops(graph) and done:
                    break
                refine(graph, 1)
                culling.reassociate(graph, traits.classes_of(graph))
                _cull(graph, left_out)
                advance(1)
    left_out += [
        (name, culling.UNDETERMINED) for name in graph.landmarks["id"][np.isnan(graph.points)]
    ]
    graph.keep(np.isfinite(graph.points))
    if log.settings.set_initial_pose:
        start = log.settings.initial_pose
        joining.transform(graph, Similarity(unit(start.yaw), complex(start.x, start.y)))
    return graph


def _cull(graph: FactorGraph, left_out: list[tuple[str | None, str]]) -> None:
    faults = culling.faults_of(graph)
    left_out += [each for each in zip(graph.landmarks["id"], faults, strict=True) if each[1]]
    graph.keep(lacking(faults))
    refusals.check_some_placed(graph)


def _set_frame(
    graph: FactorGraph,
    groups: list[FactorGraph],
    anchors: LandmarkMap | None,
    repairing: LandmarkMap | None,
) -> str:
    """Moves the graph into its final frame, and returns the name of what set that."""
    graph.uses_fixes = has_fixes = gauge.onto_fixes(graph)
    is_near = has_fixes or graph.trajectories[0].log.settings.set_initial_pose
    source, given = ("the map", repairing) if repairing else ("the anchors", anchors)
    if given:
        if given is anchors and graph.unnamed.any():
            gauge.adopt_names(graph, result.names_of(graph), given)
        ways = gauge.onto_map(graph, given, is_near)
        if ways == 1:
            gauge.check_scale_against(graph, "the map's places" if repairing else source)
            gauge.check_fixes(graph)
            graph.uses_fixes = True
            return source
        if not has_fixes:
            raise refusals.unplaced(graph, given, source, ways)
    if not has_fixes and len(groups) > 1:
        raise refusals.unlinked(graph, [other for other in groups if other is not graph])
    return "the fixes" if has_fixes else "the first pose"


def _constrain(
    graph: FactorGraph,
    anchors: LandmarkMap | None,
    distances: Sequence[tuple[str, str, float]],
    repairing: LandmarkMap | None,
) -> None:
    if anchors:
        gauge.hold_anchors(graph, anchors)
    if repairing:
        repair.confirm(graph, repairing)
    if distances:
        gauge.measure(graph, result.names_of(graph, repairing, anchors), distances)
    if not (graph.holds_start and graph.holds_scale):
        graph.solve(pseudo_huber, 1e-2, 8)
