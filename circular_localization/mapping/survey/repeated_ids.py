"""Proposes loop closures from landmarks that have the same id. An id may lie, too."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import OUTLIER_GATE, IntArray
from circular_localization.mapping.survey import parts
from circular_localization.mapping.survey.drift import Drift
from circular_localization.maths.point_sets import Similarity

_EARLIER = 3  # namesakes just before a landmark that it is compared with, beside the best seen
_MOST_PLACES = 4  # in one part, of an id that does not wander about
_STRETCH = 0.06  # of a length, by which two drives' scales or a drift may change it
_FIRM = 0.2  # of their distance; the σ within which two landmarks hold a shape
_ROUGH = 0.15  # m by which two views of one landmark may differ
_MOST_TRIED = 60  # pairs, the best seen first


class Pairs(NamedTuple):
    """Each of the `first` landmarks may be the one beside it in `second`."""

    first: IntArray
    second: IntArray


def within_the_drift(graph: FactorGraph, drift: Drift) -> tuple[Pairs, np.ndarray]:
    """Returns the namesakes that are no further apart than the drift allows, and its σ for each."""
    counts, pairs = graph.counts(), set()
    for places in namesakes(graph).values():
        best = max(places, key=counts.__getitem__)
        for at, place in enumerate(places):
            others = {best, *places[max(at - _EARLIER, 0) : at]} - {place}
            pairs |= {(min(place, other), max(place, other)) for other in others}
    first, second = np.array(sorted(pairs), int).reshape(-1, 2).T
    _, squares, sigmas = drift.between(first, second)
    fits = (squares < OUTLIER_GATE) & drift.are_linked(first, second)
    return Pairs(first[fits], second[fits]), sigmas[fits]


def in_one_shape(graph: FactorGraph, drift: Drift) -> Iterator[Pairs]:
    """Yields the sets of namesakes that one shift and turn lays on each other.

    Two ids that keep their distance are no chance, wherever the odometry puts them.
    """
    counts, labels = graph.counts(), parts.labels_of(graph)[0]
    links = defaultdict(list)  # the pairs between two parts, or within one
    for every in namesakes(graph).values():
        places = sorted((place for place in every if counts[place] > 1), key=labels.__getitem__)
        crowds = Counter(labels[places].tolist())
        places = [place for place in places if crowds[labels[place]] <= _MOST_PLACES]
        for first, second in combinations(places, 2):
            links[labels[first], labels[second]].append((first, second))
    for pairs in sorted(links.values(), key=len, reverse=True):
        pairs.sort(key=lambda pair: -counts[list(pair)].min())
        yield from _rigid_sets(graph, drift, *np.array(pairs[:_MOST_TRIED], np.intp).T)


def _rigid_sets(
    graph: FactorGraph, drift: Drift, first: IntArray, second: IntArray
) -> Iterator[Pairs]:
    """Returns the sets of these pairs that keep their shape, the largest first."""
    points = graph.points
    ours, theirs = (drift.between(each[:, None], each[None]) for each in (first, second))
    sigmas = np.hypot(np.hypot(ours.sigmas, theirs.sigmas), drift.blur)
    slack, ids = 3.0 * sigmas + _STRETCH * ours.metres, graph.landmarks["id"][first]
    agree = (np.abs(ours.metres - theirs.metres) < slack) & (sigmas < _FIRM * ours.metres)
    found: dict[tuple[int, ...], None] = {}
    for one, other in zip(*np.nonzero(np.triu(agree & (ids[:, None] != ids))), strict=True):
        way = Similarity.of(points[second[[one, other]]], points[first[[one, other]]])
        fits = (np.abs(way(points[second]) - points[first]) < slack[one]) & (
            agree[one] | agree[other]
        )
        members = np.union1d(np.flatnonzero(fits), [one, other])
        found[tuple(members[np.unique(ids[members], return_index=True)[1]].tolist())] = None
    sets = (list(each) for each in sorted(found, key=len, reverse=True))
    return (_tightest(points, Pairs(first[each], second[each])) for each in sets)


def _tightest(points: ComplexArray, pairs: Pairs) -> Pairs:
    """Leaves those that fit far worse than the rest for later, since they may have moved."""
    ours, theirs = (points[each] for each in pairs)
    misses = np.abs(Similarity.of_most(theirs, ours)(theirs) - ours)
    fits = misses <= max(3.0 * np.median(misses), _ROUGH)
    return Pairs(pairs.first[fits], pairs.second[fits])


def namesakes(graph: FactorGraph) -> dict[str, list[int]]:
    """Returns the landmarks of each id that has several."""
    places = defaultdict(list)
    for place in np.flatnonzero(~graph.unnamed).tolist():
        places[graph.landmarks["id"][place]].append(place)
    return {name: each for name, each in places.items() if len(each) > 1}
