"""Compares a surveyed site with an earlier map of it."""

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping.factor_graph import MAP_SIGMA, FactorGraph
from circular_localization.mapping.map_changes import LEAST_MOVE, has_moved
from circular_localization.mapping.noise import covariances, widest
from circular_localization.mapping.solver import BoolArray, IntArray, pseudo_huber, student_t
from circular_localization.mapping.survey import culling, gauge, marginals, views
from circular_localization.mapping.survey.free_space import FreeSpace
from circular_localization.mapping.survey.parts import parts_of
from circular_localization.mapping.survey.visits import A_WHILE, seen_together
from circular_localization.mapping.survey.wording import at
from circular_localization.maths.point_sets import Similarity, as_rows

_MISSED = 12.0  # sightings that a poorly visible landmark would have had, before it is called gone
_BEYOND, _BEFORE = 0.4, 0.7  # m past a landmark, or short of a tag, to which a line must be clear
_FEWEST_TOGETHER = 3  # landmarks, since any two fit a similarity
_CLEAR_MINORITY = 0.6  # of the landmarks that stayed
_SURE = 4.0  # σ


def confirm(graph: FactorGraph, known: LandmarkMap) -> None:
    """Holds the landmarks that are where the map has them. The two must be in one frame."""
    table, points = graph.landmarks, np.array(known.points)
    is_anchor = table["known_sigma"] == 0.0
    has_left = _plainly_moved(graph, known, is_anchored=bool(is_anchor.any()))
    # A large site bends onto the map, and more of it then pairs.
    for loss, is_spared in ((pseudo_huber, has_left), (student_t, is_anchor)):
        ours, theirs = gauge.matched(graph, known)
        is_pulled = ~(is_anchor | is_spared)[ours]
        ours, theirs = ours[is_pulled], theirs[is_pulled]
        table["known_sigma"][~is_anchor] = np.inf
        table["known"][ours] = points[theirs]
        table["known_sigma"][ours] = stated = np.maximum(known.sigmas[theirs], MAP_SIGMA)
        graph.solve(loss, 1e-3, 8)
    if not len(ours):
        return
    # The map has pulled each landmark towards itself, the more so the less the drive knows.
    sigmas = np.minimum(
        widest(covariances(marginals.errors_of(graph).landmarks[ours])), 3.0 * stated
    ).clip(marginals.of_the_detours(graph)[ours])
    offsets = graph.points[ours] - points[theirs]
    scatter = float(np.median(np.abs(offsets))) / 1.2 if len(ours) > 4 else 0.0
    spread = np.hypot(sigmas, np.maximum(known.sigmas[theirs], min(scatter, 0.04)))
    stays = ~np.array([has_moved(*each) for each in zip(offsets, spread**2, strict=True)])
    if stays.sum() + is_anchor.sum() < max(0.4 * len(ours), 2):
        raise InputError(
            f"the map does not fit the drive: of its {len(ours):,} landmarks that were seen, only "
            f"{stays.sum():,} are where it has them. Check that it is this site's, and that its y "
            "runs to the left of its x; or survey without it"
        )
    table["known_sigma"][ours] = np.where(stays, 0.0, np.inf)
    table["point"][ours[stays]] = points[theirs[stays]]
    table["z"][ours[stays]] = known.z[theirs[stays]]


def _plainly_moved(graph: FactorGraph, known: LandmarkMap, is_anchored: bool) -> BoolArray:
    """Returns the landmarks that the drive's own shape puts elsewhere, before the map bends it.

    Raises InputError if so many have moved as one that it may be the others that did.
    """
    has_left = np.zeros(len(graph.points), bool)
    ours, theirs = gauge.matched(graph, known)
    if len(ours) < 2 * _FEWEST_TOGETHER or len(parts_of(graph)) > 1:
        return has_left
    errors = marginals.errors_of_the_shape(graph)
    sigmas = np.hypot(widest(covariances(errors[ours])), known.sigmas[theirs])
    found, mapped = graph.points[ours], np.array(known.points)[theirs]
    misses = np.abs(found - mapped)
    has_left[ours] = is_far = misses > np.maximum(_SURE * sigmas, culling.ELSEWHERE)
    if is_far.sum() >= _FEWEST_TOGETHER and not is_anchored:
        way = Similarity.of_most(found[is_far], mapped[is_far])
        together = np.count_nonzero(np.abs(way(found) - mapped)[is_far] < LEAST_MOVE)
        if together >= max(_CLEAR_MINORITY * (~is_far).sum(), _FEWEST_TOGETHER):
            raise InputError(
                f"{together:,} of the map's landmarks have moved together against "
                f"{(~is_far).sum():,} others, and the drive cannot tell which group it was. Give "
                "two that stayed with --anchors"
            )
    return has_left


def unproven(graph: FactorGraph, known: LandmarkMap, errors: ComplexArray) -> BoolArray:
    """Returns the landmarks without ids that the drive does not prove to have moved, or be new.

    Where their neighbours are not as mapped either, it is rather the path that is off.
    """
    is_held, near = graph.landmarks["known_sigma"] == 0.0, seen_together(graph, A_WHILE)
    has_ground = 2 * (near @ is_held.astype(int)) > near @ np.ones(len(is_held), int)
    away = known.tree.query(as_rows(graph.points))[0]
    is_remote = away > culling.FARTHEST_MOVE + _SURE * widest(covariances(errors))
    return np.asarray(graph.unnamed & ~(is_held | has_ground | is_remote))


def missed(graph: FactorGraph, known: LandmarkMap, unseen: IntArray) -> tuple[BoolArray, BoolArray]:
    """Returns which unseen landmarks were often within reach, and which of those in plain view.

    The survey knows of no walls. A view is plain if other sightings, or the path, showed all of its
    line to be clear. That must hold beyond the landmark too, unless it is known to face this way.
    """
    count, points = len(graph.landmarks), np.array(known.points)[unseen]
    every = views.views_of(graph, np.append(graph.points, points))
    rate, reach = views.poor_rate(every, count), views.least_reach(every, count)
    every = every[(every["landmark"] >= count) & (np.abs(every["offset"]) <= reach)]
    places, lengths = every["landmark"] - count, np.abs(every["offset"])
    facing = np.cos(np.angle(every["offset"]) - known.yaws[unseen][places])
    is_before = ~(facing < 0.5)  # a tag has no back
    ends = (
        points[places] + np.where(np.isnan(facing), -_BEYOND, _BEFORE) * every["offset"] / lengths
    )
    is_plain = is_before & FreeSpace(graph).joins(points[places] + every["offset"], ends, 0.0)
    often, plainly = (
        rate * np.bincount(places[each], minlength=len(unseen)) > _MISSED
        for each in (is_before, is_plain)
    )
    return often, plainly


def exchanges(new: ComplexArray, old: ComplexArray, reach: float) -> dict[int, int]:
    """Maps each moved landmark that now stands in another's old place to that other."""
    found = {}
    for place, point in enumerate(new):
        other = int(np.abs(old - point).argmin())
        if other != place and abs(old[other] - point) <= reach:
            found[place] = other
    return found


def describe_moves(names: list[str], new: ComplexArray, old: ComplexArray) -> list[str]:
    taken, lines = exchanges(new, old, 2.0 * LEAST_MOVE), []
    for place, name in enumerate(names):
        other = taken.get(place)
        if other is None or taken.get(other) != place:
            far = abs(new[place] - old[place])
            lines.append(
                f"moved {name!r} by {far:.2f} m, from {at(old[place])} to {at(new[place])}"
            )
        elif place < other:
            lines.append(f"exchanged {name!r} and {names[other]!r}")
    return lines
