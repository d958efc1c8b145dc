"""Fixes the gauge, a map's frame and scale, by anchors, an earlier map, fixes or distances."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping.factor_graph import Distance, FactorGraph
from circular_localization.mapping.solver import IntArray
from circular_localization.mapping.survey import marginals
from circular_localization.mapping.survey.joining import transform
from circular_localization.mapping.survey.registration import (
    icp,
    nearest_pairs,
    placements,
    spacings,
)
from circular_localization.mapping.survey.wording import listed
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import Similarity

TAPE_SIGMA = 0.005  # m, of a measured distance
_WORST_SCALE = 1.25  # no sensor's ranges are further off than this, either way
_SLACK, _SLACK_PER_METRE = 0.15, 0.005  # m, m/m: beyond the fit's own σ, before it is a fault
_GOOD_SCALE = 0.01  # relative σ at which fixes know the scale better than a sensor does
_STRAY_FIXES = 100.0  # χ², in the median
_FARTHEST_MOVE = 1.5  # m; a landmark without an id that is further from the map's is another


def by_id(graph: FactorGraph, known: LandmarkMap) -> tuple[IntArray, IntArray]:
    """Returns the graph's landmarks whose ids the map has, and their indices in the map."""
    found = {known.find(name): n for n, name in enumerate(graph.landmarks["id"]) if name}
    found.pop(None, None)
    return np.array(list(found.values()), int), np.array(list(found), int)


def matched(graph: FactorGraph, known: LandmarkMap) -> tuple[IntArray, IntArray]:
    """Pairs the graph's landmarks with a map's in the same frame, by id or else by nearness."""
    (ours, theirs), points = by_id(graph, known), np.array(known.points)
    unnamed = np.flatnonzero(graph.unnamed)
    open_ = np.setdiff1d(np.arange(len(known)), theirs)
    near, partners = nearest_pairs(graph.points[unnamed], points[open_], _FARTHEST_MOVE)
    return np.append(ours, unnamed[near]), np.append(theirs, open_[partners])


def onto_map(graph: FactorGraph, known: LandmarkMap, is_near: bool) -> int:
    """Moves the graph into the map's frame if there is just one way, and returns how many.

    `is_near` says that it is roughly there already.
    """
    (ours, theirs), points = by_id(graph, known), np.array(known.points)
    if len(ours) > 1:
        ways = [Similarity.of_most(graph.points[ours], points[theirs])]
    elif not graph.unnamed.any():
        ways = []
    elif is_near:
        reach = min(0.4 * float(np.median(spacings(graph.points))), _FARTHEST_MOVE)
        count, way = icp(
            Similarity(), graph.points, points, reach, graph.trajectories[0].positions[0]
        )
        ways = [way] if count > 1 else []
    else:
        ways = placements(graph.points, points)
    if len(ways) == 1:
        transform(graph, ways[0])
        graph.holds_start = graph.holds_scale = False
    return len(ways)


def onto_fixes(graph: FactorGraph) -> bool:
    """Moves the graph into the frame of its fixes, and returns whether they give one."""
    fixes = np.concatenate([trajectory.log.fixes for trajectory in graph.trajectories])
    poses = np.concatenate(
        [trajectory.poses[trajectory.log.fixes["keyframe"]] for trajectory in graph.trajectories]
    )
    placed = np.isfinite(fixes["sigma"][:, :2]).all(axis=1)
    if not placed.any():
        return False
    fixes, poses = fixes[placed], poses[placed]
    ours, theirs = poses[:, :2] @ (1, 1j), fixes["pose"][:, :2] @ (1, 1j)
    sigma, turned = np.median(fixes["sigma"][:, :2]), np.isfinite(fixes["sigma"][:, 2])
    sharpness = float(np.linalg.norm(ours - ours.mean()) / sigma)  # 1 / σ, of angle and of scale
    if sharpness > 10.0 and np.std(ours) > sigma:
        turn = Similarity.of_most(ours, theirs).turn
    elif turned.any():
        turn = unit(float(np.angle(unit(fixes["pose"][turned, 2] - poses[turned, 2]).sum())))
    else:
        return False
    graph.holds_start, graph.holds_scale = False, sharpness * _GOOD_SCALE < 1.0
    if graph.holds_scale:
        turn /= abs(turn)
    _check_scale(abs(turn), "the fixes")
    shifts = theirs - turn * ours
    transform(graph, Similarity(turn, complex(np.median(shifts.real), np.median(shifts.imag))))
    return True


def adopt_names(graph: FactorGraph, names: Sequence[str], anchors: LandmarkMap) -> None:
    """Gives landmarks the ids that an earlier survey made up, where the anchors use them."""
    for place, name in enumerate(names):
        if name in anchors.ids:
            graph.landmarks["id"][place] = name


def check_fixes(graph: FactorGraph) -> None:
    """Raises InputError if the fixes contradict the map that the graph was laid on."""
    for trajectory in graph.trajectories:
        factors = trajectory.fix_factors()
        if len(factors.squares) and np.median(factors.squares) > _STRAY_FIXES:
            x, y, yaw = np.median(
                np.abs(factors.residuals) * np.isfinite(factors.variances), axis=0
            )
            raise InputError(
                f"{trajectory.log.name}: its fixes contradict the given landmarks, by "
                f"{math.hypot(x, y):.2f} m and {yaw:.2f} rad. Both must be in one frame"
            )


def hold_anchors(graph: FactorGraph, anchors: LandmarkMap) -> None:
    ours, theirs = matched(graph, anchors)
    points = np.array(anchors.points)[theirs]
    if len(ours) > 2:
        sigmas = marginals.rough_sigmas(replace(graph, holds_start=True, holds_scale=True))
        _check_shape(graph.points[ours], points, sigmas[ours], [anchors.ids[n] for n in theirs])
    for name, value in (("point", points), ("known", points), ("known_sigma", 0.0)):
        graph.landmarks[name][ours] = value
    graph.landmarks["z"][ours] = anchors.z[theirs]


def check_scale_against(graph: FactorGraph, what: str) -> None:
    """Raises InputError if the scale that the graph took from `what` is absurd."""
    setters = [(graph.trajectories[number], place) for number, place in graph.scale_setters()]
    _check_scale(
        np.mean([d.corrections[place] / d.configured[place] for d, place in setters]), what
    )


def ends_of(names: Sequence[str], distances: Sequence[tuple[str, str, float]]) -> list[Distance]:
    index, found = LandmarkMap(names, np.zeros((len(names), 2))), []
    for *pair, metres in distances:
        first, second = places = [index.find(name) for name in pair]
        if first is None or second is None:
            raise InputError(
                f"the distance from {pair[0]!r} to {pair[1]!r} cannot be used: "
                f"{pair[places.index(None)]!r} was not seen, or too seldom to be placed. "
                f"The drive has {listed(names)}"
            )
        if first == second or not 0.0 < metres < math.inf:
            raise InputError(f"a distance needs two landmarks and a length, not {pair}, {metres:g}")
        found.append(Distance(first, second, metres, TAPE_SIGMA))
    return found


def measure(
    graph: FactorGraph, names: Sequence[str], distances: Sequence[tuple[str, str, float]]
) -> None:
    """Adds measured distances to the graph, whose landmarks will be written with `names`."""
    sigmas, graph.distances = marginals.rough_sigmas(graph), ends_of(names, distances)
    starts, ends, lengths, _ = map(np.array, zip(*graph.distances, strict=True))
    found = np.abs(graph.points[starts] - graph.points[ends])
    scale = float(lengths @ found / (found @ found)) if graph.holds_scale else 1.0
    _check_scale(scale, "the measured distances")
    allowed = _SLACK + _SLACK_PER_METRE * found + 5.0 * np.hypot(sigmas[starts], sigmas[ends])
    if (excess := np.abs(lengths - scale * found) / allowed).max() > 1.0:
        worst = int(excess.argmax())
        raise InputError(
            f"the measured distances contradict the drive: from {distances[worst][0]!r} to "
            f"{distances[worst][1]!r} is {lengths[worst]:.3f} m, where the drive and the other "
            f"measurements give {scale * found[worst]:.3f} m. Check each length and its ids"
        )
    centre = graph.trajectories[0].positions[0]
    if graph.holds_start:
        transform(graph, Similarity(scale, centre * (1.0 - scale)))
    graph.holds_scale = False


def _check_scale(scale: float, what: str) -> None:
    if not 1.0 / _WORST_SCALE < scale < _WORST_SCALE:
        raise InputError(
            f"{what} contradict the drive: they make the site {scale:.3g} times as large as the "
            "robot measures it. Check their ids and their unit, and the size of the tags that the "
            "detector was told; if its ranges are that far off, set sensors.NAME.range_scale"
        )


def _check_shape(
    ours: ComplexArray, theirs: ComplexArray, sigmas: FloatArray, ids: list[str]
) -> None:
    allowed = _SLACK + _SLACK_PER_METRE * np.abs(ours - ours.mean()) + 5.0 * sigmas
    misses = np.abs(Similarity.of_most(ours, theirs)(ours) - theirs)
    if (misses <= allowed).all():
        return
    if (np.abs(Similarity.of(ours.conj(), theirs)(ours.conj()) - theirs) <= allowed).all():
        cause = "they are its mirror image. Check for exchanged ids or axes, or a y that runs right"
    elif len(ids) == 3:
        cause = f"the triangle of {listed(ids)} has another shape, so one of the three is wrong"
    else:
        far = np.flatnonzero(misses > allowed)
        cause = listed([f"{ids[n]!r} is {misses[n]:.2f} m" for n in far], quote=False)
        cause += " from where the drive and the other anchors put it"
    raise InputError(f"the anchors contradict the drive: {cause}")
