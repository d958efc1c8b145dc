"""Closes loops: finds the landmarks that are one, makes them one, and undoes what does not fit.

It works in rounds, the surest closures first, since each narrows the drift for the others.
"""

from itertools import combinations, compress

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping import noise, reassociation
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import (
    OUTLIER_GATE,
    BoolArray,
    IntArray,
    pseudo_huber,
    student_t,
)
from circular_localization.mapping.survey import parts, repeated_ids, visits
from circular_localization.mapping.survey.constellations import Constellations
from circular_localization.mapping.survey.culling import ELSEWHERE
from circular_localization.mapping.survey.drift import CONTRADICTION, SLIGHT, Drift
from circular_localization.mapping.survey.registration import sole_placement
from circular_localization.mapping.survey.repeated_ids import Pairs
from circular_localization.mapping.survey.traits import classes_of
from circular_localization.mapping.trajectory import Break
from circular_localization.maths.point_sets import Similarity

_MOST_ROUNDS = 40
_MOST_COMPARED = 150  # closures, with each other
_RIVAL = 0.5  # of its landmarks; a placement of a part must have no rival that pairs so many


def close_loops(graph: FactorGraph) -> None:
    """Merges the landmarks that are one."""
    graph.keep(graph.counts() > 0)
    count = len(graph.landmarks)
    for _ in range(_MOST_ROUNDS):
        if len(graph.landmarks) < 2 or not _merge(graph, _next_closures(graph)):
            break
        graph.solve(pseudo_huber, 1e-1, 5)
    if len(graph.landmarks) < count:
        graph.solve(student_t, 1e-2, 4)
        visits.part_with_misfits(graph)


def gather_sightings(graph: FactorGraph) -> None:
    """Gives the landmarks without ids all their sightings, and drops their doubles.

    It closes no loop, since it pairs nothing across a drift.
    """
    drift = Drift(graph)
    while True:
        owners = reassociation.unresolved(graph, classes_of(graph), drift.are_tied)
        if len(set(owners)) == len(owners):
            break
        graph.merge(owners)
        drift.keep(np.unique(owners))
    classes = classes_of(graph)
    while True:
        reassociation.reassociate(graph, classes, drift.are_tied)
        kept = ~reassociation.doubles(graph, classes, drift.are_tied)
        if kept.all():
            break
        graph.keep(kept)
        drift.keep(kept)
        classes = classes[kept]
    graph.keep(graph.counts() > 0)


def _next_closures(graph: FactorGraph) -> list[Pairs]:
    """Returns the surest closures. It may break a drive or move a part, to let them meet."""
    drift = Drift(graph)
    pairs, sigmas = repeated_ids.within_the_drift(graph, drift)
    kept = _agreeing(pairs, drift, OUTLIER_GATE)
    found = [_surest(Pairs(pairs.first[kept], pairs.second[kept]), sigmas[kept])]
    if graph.unnamed.any():
        constellations = Constellations(graph, drift)
        found.append(_surest(*constellations.plain_pairs()))
        if len(found[-1].first) < 0.1 * len(graph.landmarks):
            matches = constellations.matches()
            seeds = np.array([(each.first[0], each.second[0]) for each in matches], int)
            found += compress(
                matches, _agreeing(Pairs(*seeds.reshape(-1, 2).T), drift, CONTRADICTION)
            )
    if any(len(pairs.first) for pairs in found):
        return found
    for pairs in repeated_ids.in_one_shape(graph, drift):
        if _made_room_for(graph, drift, pairs):
            return [pairs]
    return _joined_by_pattern(graph)


def _surest(pairs: Pairs, sigmas: FloatArray) -> Pairs:
    """Closures across a slight drift need not wait for each other."""
    chosen = sigmas <= max(SLIGHT, 2.0 * sigmas.min(initial=np.inf))
    return Pairs(pairs.first[chosen], pairs.second[chosen])


def _agreeing(pairs: Pairs, drift: Drift, gate: float) -> BoolArray:
    """Drops the closures that conflict with the most others, until all that are left agree.

    The drift may allow a room to be either of two that look alike, but not both. It may allow a
    tag to be where it was, or its neighbours to be, but not both.
    """
    kept, order = np.ones(len(pairs.first), bool), np.argsort(pairs.second, kind="stable")
    for own in np.array_split(order, 1 + len(order) // _MOST_COMPARED):
        conflicts = drift.discord(pairs.first[own], pairs.second[own]) > gate
        while (counts := kept[own] * (conflicts & kept[own]).sum(axis=1)).any():
            kept[own] &= counts < counts.max()
    return kept


def _made_room_for(graph: FactorGraph, drift: Drift, pairs: Pairs) -> bool:
    """Lets a closure that the odometry contradicts, or says nothing of, be made. Returns if it can.

    The odometry is wrong where it alone ties the two ends together. Every such place is broken,
    since nothing tells which it was. Landmarks have rather moved together if they are few, or if
    others around them stayed.
    """
    labels = parts.labels_of(graph)[0]
    if labels[pairs.first[0]] == labels[pairs.second[0]]:
        metres, squares, _ = drift.between(*pairs)
        if np.median(metres) > ELSEWHERE and _have_neighbours_in_common(graph, pairs):
            return False
        if np.median(squares) < CONTRADICTION:
            return True
        links, is_firm = list(parts.blind_links(graph, *pairs)), len(pairs.first) > 2
        # A wider loop may have been closed across the carry, and have bent to fit.
        runs = parts.blind_runs_between(graph, *pairs) if is_firm and not links else links
        for drive, interval in runs:
            graph.trajectories[drive].breaks[interval] = Break.CARRIED
        if not links:
            return is_firm
    return _laid_together(graph, pairs)


def _have_neighbours_in_common(graph: FactorGraph, pairs: Pairs) -> bool:
    """Says whether several other landmarks were seen at about the same time as either end.

    That must hold for most pairs, since the two ends of one may lie just either side of a carry.
    And they must have been seen on both sides of each blind run between the ends.
    """
    near, barred = visits.seen_together(graph, visits.A_WHILE), {*pairs.first, *pairs.second}
    every = visits.visits_of(graph)
    for drive, interval in parts.blind_runs_between(graph, *pairs):
        its = every[every["drive"] == drive]
        sides = its["landmark"][its["first"] <= interval], its["landmark"][its["last"] > interval]
        barred.update(np.setxor1d(*sides).tolist())
    ours, theirs = (set(near[each].indices) - barred for each in pairs)
    shares = [bool(theirs.intersection(near[each].indices)) for each in pairs.first]
    return len(ours & theirs) > 2 and 2 * sum(shares) >= len(shares)


def _laid_together(graph: FactorGraph, pairs: Pairs) -> bool:
    """Moves the later of two parts onto the earlier, if two of the pairs are between them."""
    labels, keyframes = parts.labels_of(graph)
    ends = np.sort(np.array(pairs), axis=0)
    ends = np.take_along_axis(ends, np.argsort(labels[ends], axis=0), axis=0)
    links, counts = np.unique(labels[ends], axis=1, return_counts=True)
    fixed, loose = links[:, counts.argmax()]
    if fixed == loose or counts.max() < 2:
        return False
    is_between = (labels[ends[0]] == fixed) & (labels[ends[1]] == loose)
    ours, theirs = (graph.points[each[is_between]] for each in ends)
    part = parts.Part(labels == loose, [each == loose for each in keyframes])
    parts.move(graph, part, Similarity.of_most(theirs, ours).rigid_about(theirs.mean()))
    return True


def _joined_by_pattern(graph: FactorGraph) -> list[Pairs]:
    """Lays a part on an earlier one, if their landmarks without ids fit in one way alone."""
    for fixed, loose in combinations(parts.parts_of(graph), 2):
        ours, theirs = (np.flatnonzero(each.landmarks & graph.unnamed) for each in (fixed, loose))
        near = sole_placement(graph.points[theirs], graph.points[ours], _RIVAL)
        if near and _laid_together(graph, pairs := Pairs(ours[near[0]], theirs[near[1]])):
            return [pairs]
    return []


def _merge(graph: FactorGraph, closures: list[Pairs]) -> bool:
    """Merges the pairs, except any that were seen together, and returns whether it merged any."""
    owners: IntArray = np.arange(len(graph.landmarks))
    members = {place: {place} for place in range(len(owners))}
    together = [set(row) for row in visits.seen_together(graph).tolil().rows]
    for pair in (pair for pairs in closures for pair in zip(*pairs, strict=True)):
        first, second = sorted(owners[list(pair)].tolist())
        if first != second and together[first].isdisjoint(members[second]):
            owners[list(members[second])] = first
            members[first] |= members.pop(second)
            together[first] |= together[second]
    graph.merge(owners)
    for trajectory in graph.trajectories:
        noise.discount_repeats(trajectory)
    return len(members) < len(owners)
