"""Refuses the drives and fits that cannot give a map, and says why."""

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.plausibility import LEAST_TURN, MOST_BEARING_SIGMA, WORST_GAIN
from circular_localization.mapping.solver import OUTLIER_GATE
from circular_localization.mapping.survey.joining import shared_ids
from circular_localization.mapping.survey.wording import listed
from circular_localization.mapping.trajectory import Trajectory

MOST_LANDMARKS = 5000
_LEAST_TRAVEL = 0.3  # m
_MOST_DRIFT = 0.25  # m or rad: the σ of the odometry between two keyframes


def check_moves(trajectory: Trajectory) -> None:
    reach = np.abs(trajectory.positions - trajectory.positions[0]).max()
    if reach < _LEAST_TRAVEL and np.ptp(trajectory.poses[:, 2]) < LEAST_TURN:
        raise InputError(
            f"{trajectory.log.name}: the robot never moves: it stays within {reach:.2f} m of its "
            "start. Record a drive around the site; if this is one, check the odometry's topic"
        )


def check_size(count: int) -> None:
    if count > MOST_LANDMARKS:
        raise InputError(
            f"{count:,} landmarks are more than the {MOST_LANDMARKS:,} that one survey takes; "
            "survey the site in parts, with anchors"
        )


def check_some_placed(graph: FactorGraph) -> None:
    if np.isfinite(graph.points).any():
        return
    tables = np.concatenate([trajectory.log.sightings for trajectory in graph.trajectories])
    is_partial = np.isnan(tables["range"] + tables["bearing"])
    if not len(tables):
        cause = "it has no usable sighting within the time of its odometry"
    elif not is_partial.all():
        cause = "none was seen often enough in one place"
    elif set(tables["id"]) == {None}:
        cause = "a range alone or a bearing alone needs an id"
    else:
        cause = "ranges alone or bearings alone need a path that turns and passes the landmarks"
    names = listed([trajectory.log.name for trajectory in graph.trajectories], quote=False)
    raise InputError(f"{names}: no landmark could be placed: {cause}")


def check_fit(graph: FactorGraph, converged: bool = True) -> None:
    for trajectory in graph.trajectories:
        if cause := _fault(graph, trajectory):
            raise InputError(
                f"{trajectory.log.name}: the fit did not converge, so no map is made: {cause}"
            )
    if not converged:
        raise InputError(
            "the fit did not converge, so no map is made. Parts of the drive may contradict each "
            "other, as when landmarks were moved meanwhile or an id is used twice"
        )


def unplaced(graph: FactorGraph, given: LandmarkMap, source: str, ways: int) -> InputError:
    names = listed([trajectory.log.name for trajectory in graph.trajectories], quote=False)
    seen = [name for name in graph.landmarks["id"] if name]
    shared = [name for name in seen if given.find(name) is not None]
    if not graph.unnamed.any():
        found = f"only {shared[0]!r}" if shared else "none"
        cause = f"it saw {found} of {listed(given.ids)}, and two are needed. It saw {listed(seen)}"
    else:
        cause = (
            f"its landmarks have no ids, and their pattern fits in {'several' if ways else 'no'} "
            "ways. Give the first pose with --start; for anchors, you can also survey without "
            "them first and use the ids of that map"
        )
    return InputError(f"{names} cannot be laid on {source}: {cause}")


def unlinked(graph: FactorGraph, others: list[FactorGraph]) -> InputError:
    shared = [name for other in others for name in shared_ids(graph, other)]
    names = [
        listed([d.log.name for s in group for d in s.trajectories]) for group in ([graph], others)
    ]
    what = f"only the landmark {shared[0]!r}" if shared else "no landmark"
    if graph.unnamed.any():
        what += " that can be told by its surroundings"
    return InputError(
        f"the drives share too little: {names[0]} has {what} in common with {names[1]}. Two with "
        "ids, or a pattern without, tie drives together; so do two anchors in each, or fixes"
    )


def _fault(graph: FactorGraph, trajectory: Trajectory) -> str | None:
    values, declared = (
        dict(zip(trajectory.names, trajectory.corrections, strict=True)),
        trajectory.log.settings.declared(),
    )
    ratios = {
        name: values[name] / configured
        for name, configured in zip(trajectory.names, trajectory.configured, strict=True)
        if declared[name].default == 1.0
    }
    if min(ratios["odometry.turn_gain"], ratios["odometry.gyro_gain"]) < 0.0:
        return (
            "the robot turns one way by its odometry and the other by its sightings. Both must "
            "count to the left: is the sensor upside down, or the turn rate's sign reversed?"
        )
    absurd = [name for name, ratio in ratios.items() if not 1 / WORST_GAIN < ratio < WORST_GAIN]
    moving = trajectory.odometry.distance + trajectory.odometry.angle > 0
    drift = np.sqrt(np.median(trajectory.odometry_variances(slice(None))[moving], axis=0))
    squares = graph.sighting_factors(trajectory).squares
    if not np.isfinite(trajectory.unknowns).all():
        symptom = "the numbers ran away"
    elif absurd:
        symptom = f"it would take {absurd[0]} = {values[absurd[0]]:.3g}"
    elif drift.max() > _MOST_DRIFT:
        symptom = "the odometry does not agree with the sightings"
    elif (
        np.mean(squares > OUTLIER_GATE) > 0.3
        or max(sensor.bearing_sigma for sensor in trajectory.sensors()) > MOST_BEARING_SIGMA
    ):
        symptom = "the sightings do not agree with each other"
    else:
        return None
    return (
        f"{symptom}. Check that turns and bearings both count to the left, that the sensor's mount "
        "and axes are right, and that the units are metres and radians"
    )
