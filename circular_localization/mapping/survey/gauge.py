"""Fixes the gauge, a map's frame and scale, by anchors, an earlier map, fixes or distances."""

import math
import string
from collections.abc import Sequence

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping.factor_graph import MAP_SIGMA, Distance, FactorGraph
from circular_localization.mapping.noise import covariances, widest
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.survey import marginals
from circular_localization.mapping.survey.culling import ELSEWHERE, FARTHEST_MOVE, FEWEST_WITH_ID
from circular_localization.mapping.survey.parts import Part, move, parts_of, whole
from circular_localization.mapping.survey.registration import (
    icp,
    nearest_pairs,
    placements,
    spacings,
)
from circular_localization.mapping.survey.traits import classes_of
from circular_localization.mapping.survey.wording import listed
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import Similarity, without_similarity

_WORST_SCALE = 1.25  # no sensor's ranges are further off than this, either way
_SURE = 4.0  # σ, beyond which a measurement contradicts the drive
_GOOD_SCALE = 0.01  # relative σ at which fixes know the scale better than a sensor does
_STRAY_FIXES = 100.0  # χ², in the median


def by_id(
    graph: FactorGraph, known: LandmarkMap, among: BoolArray | bool = True
) -> tuple[IntArray, IntArray]:
    """Returns the best seen landmark for each id that the map has, and their indices in the map."""
    counts, ids = graph.counts(), graph.landmarks["id"]
    places = np.flatnonzero(among & ~graph.unnamed & (counts >= FEWEST_WITH_ID))
    found = {
        known.find(ids[n]): n for n in places[np.argsort(counts[places], kind="stable")].tolist()
    }
    found.pop(None, None)
    return np.array(list(found.values()), int), np.array(list(found), int)


def matched(graph: FactorGraph, known: LandmarkMap) -> tuple[IntArray, IntArray]:
    """Pairs the graph's landmarks with a map's in the same frame, by id or else by nearness."""
    (ours, theirs), points = by_id(graph, known), np.array(known.points)
    unnamed = np.flatnonzero(graph.unnamed)
    open_ = np.setdiff1d(np.arange(len(known)), theirs)
    near, partners = nearest_pairs(graph.points[unnamed], points[open_], FARTHEST_MOVE)
    near, partners = unnamed[near], open_[partners]
    seen, mapped = classes_of(graph)[near], np.array(known.classes, object)[partners]
    agree = [
        not (a and b) or a.casefold() == b.casefold() for a, b in zip(seen, mapped, strict=True)
    ]
    near, partners = near[agree], partners[agree]
    is_in_place = np.abs(graph.points[near] - points[partners]) < ELSEWHERE
    can_be = are_like(known, partners, partners[is_in_place])
    return np.append(ours, near[can_be]), np.append(theirs, partners[can_be])


def are_like(known: LandmarkMap, places: IntArray, found: IntArray) -> BoolArray:
    """Says which of a map's landmarks are of a kind that the sensors have `found` others of.

    A laser sees no tags. A kind is a class and a style of numbering, such as 7 or L7.
    """

    def kind(place: int) -> tuple[str | None, str]:
        stem = known.ids[place].rstrip(string.digits)
        return known.classes[place], "" if stem == known.ids[place] else stem

    kinds = set(map(kind, found))
    return np.array([kind(place) in kinds for place in places], bool)


def onto_map(graph: FactorGraph, part: Part, known: LandmarkMap, is_near: bool) -> int:
    """Moves a part into the map's frame if there is just one way, and returns how many.

    `is_near` says that it is roughly there already.
    """
    (ours, theirs), points = by_id(graph, known, part.landmarks), np.array(known.points)
    own = graph.points[part.landmarks & (graph.counts() >= FEWEST_WITH_ID)]
    if len(ours) > 1:
        ways = [Similarity.of_most(graph.points[ours], points[theirs])]
    elif not graph.unnamed.any() or len(own) < 2:
        ways = []
    elif is_near:
        reach = min(0.4 * float(np.median(spacings(own))), FARTHEST_MOVE)
        count, way = icp(Similarity(), own, points, reach, own[0])
        ways = [way] if count > 1 else []
    else:
        ways = placements(own, points)
    if len(ways) == 1:
        move(graph, part, ways[0])
        graph.holds_start = graph.holds_scale = False
    return len(ways)


def onto_fixes(graph: FactorGraph, part: Part) -> bool:
    """Moves a part into the frame of its fixes, and returns whether they give one."""
    drives = list(zip(graph.trajectories, part.keyframes, strict=True))
    tables = [d.log.fixes[own[d.log.fixes["keyframe"]]] for d, own in drives]
    poses = np.concatenate(
        [d.poses[t["keyframe"]] for (d, _), t in zip(drives, tables, strict=True)]
    )
    fixes = np.concatenate(tables)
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
    graph.holds_start = False
    if sharpness * _GOOD_SCALE < 1.0:
        turn /= abs(turn)
    else:
        graph.holds_scale = False
    _check_scale(abs(turn), "the fixes")
    shifts = theirs - turn * ours
    move(graph, part, Similarity(turn, complex(np.median(shifts.real), np.median(shifts.imag))))
    return True


def adopt_names(graph: FactorGraph, names: Sequence[str], anchors: LandmarkMap) -> None:
    """Gives landmarks the ids that an earlier survey made up, where the anchors use them."""
    for place, name in enumerate(names):
        if name in anchors.ids:
            graph.landmarks["id"][place] = name


def check_fixes(graph: FactorGraph, placed: Sequence[Part]) -> None:
    """Raises InputError if the fixes contradict the map that these parts were laid on."""
    for number, trajectory in enumerate(graph.trajectories):
        factors, keyframes = trajectory.fix_factors(), trajectory.log.fixes["keyframe"]
        own = np.any([part.keyframes[number][keyframes] for part in placed], axis=0)
        if own.any() and np.median(factors.squares[own]) > _STRAY_FIXES:
            misses = np.abs(factors.residuals) * np.isfinite(factors.variances)
            x, y, yaw = np.median(misses[own], axis=0)
            raise InputError(
                f"{trajectory.log.name}: its fixes contradict the given landmarks, by "
                f"{math.hypot(x, y):.2f} m and {yaw:.2f} rad. Both must be in one frame"
            )


def hold_anchors(graph: FactorGraph, anchors: LandmarkMap) -> str:
    """Holds the anchors where they were measured, and says how well they fit."""
    ours, theirs = matched(graph, anchors)
    points, fit = (
        np.array(anchors.points)[theirs],
        "Two anchors cannot check each other; a third would.",
    )
    if len(ours) > 2 and len(parts_of(graph)) == 1:
        errors = marginals.errors_of_the_shape(graph)
        names, sigmas = (
            [anchors.ids[n] for n in theirs],
            np.maximum(anchors.sigmas[theirs], MAP_SIGMA),
        )
        fit = _checked_shape(graph.points[ours], points, errors[ours], sigmas, names)
    for name, value in (("point", points), ("known", points), ("known_sigma", 0.0)):
        graph.landmarks[name][ours] = value
    graph.landmarks["z"][ours] = anchors.z[theirs]
    sentences = [fit] if len(parts_of(graph)) == 1 and len(ours) > 1 else []
    if unseen := [name for place, name in enumerate(anchors.ids) if place not in theirs]:
        sentences.append(f"The drive did not find these anchors, so check them: {listed(unseen)}.")
    return " ".join(sentences)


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
        found.append(Distance(first, second, metres, marginals.TAPE_SIGMA))
    return found


def add_distances(
    graph: FactorGraph, names: Sequence[str], distances: Sequence[tuple[str, str, float]]
) -> str:
    """Adds measured distances between the landmarks with these `names`, and says how they fit."""
    errors, graph.distances = marginals.errors_of(graph).landmarks, ends_of(names, distances)
    starts, ends, lengths, _ = map(np.array, zip(*graph.distances, strict=True))
    found = np.abs(graph.points[starts] - graph.points[ends])
    scale = float(lengths @ found / (found @ found)) if graph.holds_scale else 1.0
    _check_scale(scale, "the measured distances")
    along = unit(-np.angle(graph.points[starts] - graph.points[ends]))[:, None]
    allowed = _SURE * np.hypot(
        np.std(((errors[starts] - errors[ends]) * along).real, axis=1), MAP_SIGMA
    )
    if (excess := np.abs(lengths - scale * found) / allowed).max() > 1.0:
        worst = int(excess.argmax())
        raise InputError(
            f"the measured distances contradict the drive: from {distances[worst][0]!r} to "
            f"{distances[worst][1]!r} is {lengths[worst]:.3f} m, where the drive and the other "
            f"measurements give {scale * found[worst]:.3f} m. Check each length and its ids"
        )
    spare = len(found) - (1 if graph.holds_scale else 0)  # one is spent on the scale
    graph.holds_scale = False
    if graph.holds_start:
        centre = graph.trajectories[0].positions[graph.first_pose]
        move(graph, whole(graph), Similarity(scale, centre * (1.0 - scale)))
    if not spare:
        return "One distance cannot be checked; a second would."
    return f"The distances fit the drive to {np.abs(lengths - scale * found).max():.3f} m."


def is_plausible(scale: float) -> bool:
    """Says whether the true site may be so many times as large as the robot measures it."""
    return 1.0 / _WORST_SCALE < scale < _WORST_SCALE


def _check_scale(scale: float, what: str) -> None:
    if not is_plausible(scale):
        raise InputError(
            f"{what} contradict the drive: they make the site {scale:.3g} times as large as the "
            "robot measures it. Check their ids, their unit, that they are not mirrored, and the "
            "size of the tags that the detector was told; if its ranges are that far off, set "
            "sensors.NAME.range_scale"
        )


def _checked_shape(
    ours: ComplexArray,
    theirs: ComplexArray,
    errors: ComplexArray,
    sigmas: FloatArray,
    ids: list[str],
) -> str:
    """Raises InputError unless the anchors have the shape that the drive gives them.

    `errors` are draws of ours, and `sigmas` those of theirs.
    """
    way = Similarity.of(ours, theirs)
    misses = np.abs(way(ours) - theirs)
    tapes = np.random.default_rng(0).standard_normal((*errors.shape, 2)) @ (1, 1j) * sigmas[:, None]
    allowed = _SURE * widest(covariances(without_similarity(ours, errors + tapes)))
    if (misses <= allowed).all():
        return f"The anchors fit the shape that the drive gives them to {misses.max():.3f} m."
    misses = np.abs(Similarity.of_most(ours, theirs)(ours) - theirs)
    if (np.abs(Similarity.of(ours.conj(), theirs)(ours.conj()) - theirs) <= allowed).all():
        cause = "they are its mirror image. Check for exchanged ids or axes, or a y that runs right"
    elif len(ids) == 3:
        cause = (
            f"the triangle of {listed(ids)} has another shape, by up to {misses.max():.2f} m, so "
            "one of the three is wrong. A fourth anchor would tell which"
        )
    else:
        far = np.flatnonzero(misses >= min(misses.max(), 2.0 * allowed.max()))
        cause = listed([f"{ids[n]!r} is {misses[n]:.2f} m" for n in far], quote=False)
        cause += " from where the drive and the other anchors put it"
    raise InputError(f"the anchors contradict the drive: {cause}")
