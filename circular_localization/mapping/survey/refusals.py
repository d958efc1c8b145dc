"""Refuses the drives and fits that cannot give a map, and says why."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.diagnostics import faults
from circular_localization.mapping.drive_log import DriveLog, are_whole
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.plausibility import absurdity
from circular_localization.mapping.solver import OUTLIER_GATE, USUAL_CAUSES, BoolArray
from circular_localization.mapping.survey import miswiring
from circular_localization.mapping.survey.culling import FEWEST_WITH_ID
from circular_localization.mapping.survey.verdict import Account, Loop, Moment, first_moments
from circular_localization.mapping.survey.visits import visits_of
from circular_localization.mapping.survey.wording import at, listed, when
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.models.wiring import TURN_REVERSED

MOST_LANDMARKS = 5000
_TEAR = 0.5  # m
_LEAST_PROVEN = 0.5  # of the landmarks
_TURNS_DIFFER = (
    "the robot turns one way by its odometry and the other by its sightings. Both must count to "
    "the left: is the sensor upside down, or the turn rate's sign reversed?"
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
    is_partial = ~are_whole(tables)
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
            raise _not_converged(trajectory.log, cause)
    if not converged:
        raise InputError(
            "the fit did not converge, so no map is made. Parts of the drive may contradict each "
            "other, as when landmarks were moved meanwhile or an id is used twice"
        )


@contextmanager
def naming_the_wiring(logs: Sequence[DriveLog]) -> Iterator[None]:
    """Gives a refusal its real cause, if that is a wrong sign, axis or unit.

    A drive with several sensors is checked first, since a sound one lets a wrong map converge.
    """
    _check_wiring([log for log in logs if len(log.sensors) > 1])
    try:
        yield
    except InputError:
        _check_wiring([log for log in logs if len(log.sensors) == 1])
        raise


def _check_wiring(logs: Sequence[DriveLog]) -> None:
    for log in logs:
        wirings = miswiring.likeliest(log)
        if TURN_REVERSED in wirings and len(log.sensors) == 1:  # a mirrored sensor is its twin
            raise _not_converged(log, _TURNS_DIFFER)
        if causes := [faults.miswired(each.name, each.sensor).message for each in wirings]:
            words = " Or else: ".join(causes).removesuffix(".")
            raise InputError(f"{log.name}: no map is made. {words}")


def unplaced(graph: FactorGraph, given: LandmarkMap, source: str, ways: int) -> InputError:
    names = listed([trajectory.log.name for trajectory in graph.trajectories], quote=False)
    seen = list(
        dict.fromkeys(filter(None, graph.landmarks["id"][graph.counts() >= FEWEST_WITH_ID]))
    )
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


def check_linked(graph: FactorGraph, is_placed: BoolArray) -> None:
    """Raises InputError if a whole recording has no way into the map's frame."""
    seen = [each.landmarks[graph.rows(each)] for each in graph.trajectories]
    is_in = [bool(is_placed[own].any()) for own in seen]
    if all(is_in):
        return
    names = [
        listed(
            [d.log.name for d, has in zip(graph.trajectories, is_in, strict=True) if has == side]
        )
        for side in (True, False)
    ]
    ids = graph.landmarks["id"]
    shared = sorted({*ids[is_placed]} & {*ids[~is_placed]} - {None})
    what = f"only the landmark {shared[0]!r}" if len(shared) == 1 else "no landmark"
    if len(shared) > 1:
        what = f"the ids {listed(shared)}, but in another layout,"
    elif graph.unnamed.any():
        what += " that can be told by its surroundings"
    raise InputError(
        f"the drives share too little: {names[0]} has {what} in common with {names[1]}. Two with "
        "ids, or a pattern without, tie drives together; so do two anchors in each, or fixes"
    )


def check_one_site(graph: FactorGraph) -> None:
    """Raises InputError if two recordings were joined, but have most of their common ids apart."""
    visits, ids = visits_of(graph), graph.landmarks["id"]
    visits = visits[(visits["sightings"] >= FEWEST_WITH_ID) & ~graph.unnamed[visits["landmark"]]]
    seen = [set(visits["landmark"][visits["drive"] == n]) for n in range(len(graph.trajectories))]
    for first, second in combinations(range(len(seen)), 2):
        common = {*ids[list(seen[first])]} & {*ids[list(seen[second])]}
        if 0 < 2 * (agreed := len(seen[first] & seen[second])) < len(common) - agreed:
            names = listed([graph.trajectories[n].log.name for n in (first, second)])
            raise InputError(
                f"{names} have {len(common):,} ids in common, but only {agreed:,} in the same "
                "places, so no map is made. Are they of two floors or sites, or were tags moved?"
            )


def check_no_tear(graph: FactorGraph, torn: FloatArray) -> None:
    """Raises InputError if loops that no id vouches for have `torn` the path by so many metres."""
    if graph.unnamed.all() and torn.max(initial=0.0) > _TEAR:
        keyframe = int(torn.argmax())
        raise InputError(
            "two places look alike or the wheels slipped, so no map is made: to close the loops, "
            f"the path would have to jump by {torn.max():.1f} m {when(graph, (0, keyframe))} of "
            f"{graph.trajectories[0].log.name}. Put up a tag or an odd landmark where the robot "
            "was then, and drive again"
        )


def check_no_echo(
    graph: FactorGraph, echo: tuple[Loop, list[str]] | None, account: Account
) -> None:
    """Raises InputError if there is an open loop, with the ids that it should have joined."""
    if echo is None:
        return
    loop, names = echo
    account.loops.append(loop)
    raise InputError(
        f"a loop is open, so no map is made: {listed(names)} were seen {when(graph, loop.first)} "
        f"and again {when(graph, loop.again)}, in the same shape but somewhere else by the "
        "odometry. The robot was carried or its wheels slipped while it saw little, or those tags "
        "were moved together. Drive that loop again, with several landmarks in view all the way"
    )


def check_no_overlap(graph: FactorGraph, moment: Moment | None, account: Account) -> None:
    """Raises InputError if there is a moment at which the map lies on itself."""
    if moment is None:
        return
    here = graph.trajectories[moment.drive].positions[moment.keyframe]
    earlier = first_moments(graph)
    distances = np.where([each < moment for each in earlier], np.abs(graph.points - here), np.inf)
    account.loops.append(Loop(earlier[int(distances.argmin())], moment, False))
    raise InputError(
        f"a loop is open, so no map is made: {when(graph, moment)} the path comes back to "
        f"{at(here)}, but the robot sees other landmarks there than it did before. It was carried "
        "or its wheels slipped while it saw little, or the site changed. Drive that loop again "
        "with landmarks in view all the way, and go on for a while along its beginning"
    )


def check_enough(doubted: int, written: BoolArray, verdict: Sequence[str], is_repair: bool) -> None:
    """Raises InputError if less of the site is proven than is in doubt."""
    if written.sum() < _LEAST_PROVEN * (written.sum() + doubted) and not is_repair:
        raise InputError(
            f"the drive proves only {written.sum():,} of the {written.sum() + doubted:,} landmarks "
            f"that it seems to have, so no map is made. {' '.join(verdict[1:])}".removesuffix(".")
        )


def _not_converged(log: DriveLog, cause: str) -> InputError:
    return InputError(f"{log.name}: the fit did not converge, so no map is made: {cause}")


def _fault(graph: FactorGraph, trajectory: Trajectory) -> str | None:
    fitted, old = trajectory.settings().odometry, trajectory.log.settings.odometry
    if min(fitted.turn_gain / old.turn_gain, fitted.gyro_gain / old.gyro_gain) < 0.0:
        return _TURNS_DIFFER
    symptom = absurdity(trajectory)
    if not symptom and np.mean(graph.sighting_factors(trajectory).squares > OUTLIER_GATE) > 0.3:
        symptom = "the sightings do not agree with each other"
    return symptom and f"{symptom}. {USUAL_CAUSES}"
