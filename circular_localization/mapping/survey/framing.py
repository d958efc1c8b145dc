"""Moves each part of a survey into the map's frame, and leaves out those that have no way there."""

import numpy as np

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.survey import gauge, parts, refusals, result
from circular_localization.mapping.survey.culling import FEWEST_WITH_ID, Cause, blamed
from circular_localization.mapping.survey.parts import Part
from circular_localization.mapping.survey.verdict import Account
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import Similarity


def set_frame(
    graph: FactorGraph, anchors: LandmarkMap | None, repairing: LandmarkMap | None, account: Account
) -> str:
    """Returns the name of what set the frame."""
    every, settings = parts.parts_of(graph), graph.trajectories[0].log.settings
    first = next((part for part in every if part.keyframes[0][0]), None)
    if first and settings.set_initial_pose:
        start = settings.initial_pose
        parts.move(graph, first, Similarity(unit(start.yaw), complex(start.x, start.y)))
    started = first if settings.set_initial_pose else None
    placed = [part for part in every if gauge.onto_fixes(graph, part)]
    source, graph.uses_fixes = "the fixes", bool(placed)
    name, given = ("the map", repairing) if repairing else ("the anchors", anchors)
    if given:
        if given is anchors and graph.unnamed.any():
            gauge.adopt_names(graph, result.names_of(graph), given)
        near = [id(part) for part in (*placed, started)]
        ways = [gauge.onto_map(graph, part, given, id(part) in near) for part in every]
        if 1 in ways:
            gauge.check_scale_against(graph, "the map's places" if repairing else name)
            placed += [part for part, count in zip(every, ways, strict=True) if count == 1]
            gauge.check_fixes(graph, placed)
            source, graph.uses_fixes = name, True
        elif not placed:
            raise refusals.unplaced(graph, given, name, max(ways))
    if not placed:
        placed = [started or max(every, key=lambda part: _sightings_of_the_first(graph, part))]
        source = _from_its_first_pose(graph, placed[0], is_started=bool(started))
    is_placed = np.any([part.landmarks for part in placed], axis=0)
    refusals.check_linked(graph, is_placed)
    lost = blamed(graph.counts() < FEWEST_WITH_ID, Cause.SELDOM, Cause.APART)
    account.leave_out(graph, np.where(is_placed, np.array(None), lost))
    return source


def centre_of(graph: FactorGraph) -> complex:
    """Returns the place that a change of the scale should leave where it is."""
    if graph.holds_start:
        return complex(graph.trajectories[0].positions[graph.first_pose])
    return complex(graph.points.mean())


def _sightings_of_the_first(graph: FactorGraph, part: Part) -> int:
    """Counts the part's sightings in the first recording, which sets the frame."""
    trajectory = graph.trajectories[0]
    return int(
        part.keyframes[0][trajectory.log.sightings["keyframe"][graph.rows(trajectory)]].sum()
    )


def _from_its_first_pose(graph: FactorGraph, part: Part, is_started: bool) -> str:
    graph.first_pose, trajectory = int(part.keyframes[0].argmax()), graph.trajectories[0]
    if not is_started:
        x, y, yaw = trajectory.poses[graph.first_pose]
        parts.move(graph, parts.whole(graph), Similarity(unit(-yaw), -complex(x, y) * unit(-yaw)))
    if not graph.first_pose:
        return "the first pose"
    seconds = trajectory.log.times[graph.first_pose] - trajectory.log.times[0]
    return f"the pose at {seconds:.0f} s, since the start of the drive could not be placed"
