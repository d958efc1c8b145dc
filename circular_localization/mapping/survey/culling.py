"""Finds what is no landmark: what moved, what has the id of another, and what was hardly seen."""

from enum import Enum

import numpy as np

from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import Table
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.survey import parts, views
from circular_localization.mapping.survey.incremental import outlier_shares
from circular_localization.mapping.survey.registration import tree_of
from circular_localization.mapping.survey.repeated_ids import namesakes

FEWEST_WITH_ID, _FEWEST_WITHOUT = 3, 6  # sightings that fit, after thinning
_BRIEF = 8  # sightings
_STRAY_SHARE = 0.25  # of an id's sightings that may be misread, or poor
_RARE = 0.05  # of the sightings of a tag, that another id may get in its place
_FEWEST_MISSES = 5  # in a row
ELSEWHERE = 0.3  # m
FARTHEST_MOVE = 1.5  # m; a landmark without an id that is further from its place is another


class Cause(Enum):
    """Why something is left out of the map."""

    SELDOM = "seen too seldom"
    UNDETERMINED = "not determined"
    MOVED = "did not stay in one place"
    TWICE = "seen in two places"
    MISREAD = "taken for a misread id"
    APART = "seen only in a part of the drive that could not be placed"
    OPEN = "not told from landmarks that were seen before, or seen beyond an open loop"
    RESIZED = "of another size than the detector thinks, or moving along the robot's way"
    UNTIED = "seen only beyond a stretch with nothing in view"


def blamed(mask: BoolArray, cause: Cause, otherwise: object = None) -> np.ndarray:
    """Returns a cause for each landmark, as `faults_of` does."""
    return np.where(mask, np.array(cause), np.array(otherwise))


def faults_of(graph: FactorGraph) -> np.ndarray:
    """Returns for each landmark the cause for which it should be left out, or None."""
    counts, unnamed, strays = graph.counts(), graph.unnamed, outlier_shares(graph)
    faults = np.full(len(graph.landmarks), None)
    # One that was seen only for a moment can have moved far, and fit its middle sightings.
    faults[(strays > 0.4) | ((counts < _BRIEF) & (strays * counts > 1.5))] = Cause.MOVED
    if unnamed.any():
        every = views.views_of(graph, np.nan_to_num(graph.points))
        faults[unnamed & (_is_fleeting(graph, every) | _was_shifted(graph, every))] = Cause.MOVED
    fewest = np.where(unnamed, _FEWEST_WITHOUT, FEWEST_WITH_ID)
    faults[np.rint(counts * (1.0 - strays)) < fewest] = Cause.SELDOM
    faults[_is_misread(graph)] = Cause.MISREAD
    for places in namesakes(graph).values():
        faults[places] = _of_one_id(graph.points[places], counts[places], faults[places])
    return faults


def wanderers(graph: FactorGraph) -> np.ndarray:
    """Returns the same for only those ids that are in many places of one part, as on a robot."""
    counts, labels, faults = (
        graph.counts(),
        parts.labels_of(graph)[0],
        np.full(len(graph.points), None),
    )
    for places in map(np.array, namesakes(graph).values()):
        own = places[labels[places] == labels[places[counts[places].argmax()]]]
        if (
            np.count_nonzero(counts[own] >= FEWEST_WITH_ID) > 3
            and 2 * counts[own].max() < counts[own].sum()
        ):
            faults[places] = Cause.MOVED
    return faults


def _of_one_id(points: np.ndarray, counts: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """Keeps the best seen of several places, unless the others are more than misreadings."""
    main, is_real = counts.argmax(), counts >= FEWEST_WITH_ID
    is_rival = (np.abs(points - points[main]) > ELSEWHERE) & (counts >= _FEWEST_WITHOUT)
    strays = counts[counts > 1].sum() - counts[main]
    if is_rival.any() or (strays >= FEWEST_WITH_ID and strays > _STRAY_SHARE * counts.sum()):
        return blamed(is_real, Cause.TWICE if is_real.sum() == 2 else Cause.MOVED, Cause.MISREAD)
    return blamed(np.arange(len(counts)) != main, Cause.MISREAD, faults)


def _is_misread(graph: FactorGraph) -> BoolArray:
    """Returns which ids were seen now and then in the very place of another, and in its stead."""
    counts, is_misread = graph.counts(), np.zeros(len(graph.points), bool)
    pairs = tree_of(graph.points).query_pairs(2.0 * noise.blur(graph), output_type="ndarray")
    for rare, usual in (*pairs, *pairs[:, ::-1]):
        is_misread[rare] |= counts[rare] < _RARE * counts[usual]
    return np.asarray(is_misread & ~graph.unnamed)


def _was_shifted(graph: FactorGraph, every: Table) -> BoolArray:
    """Returns both ends of each move: one landmark vanished, and then one appeared beside it."""
    count = len(graph.landmarks)
    first, last = views.spans(every, count)

    def misses(own: Table) -> tuple[IntArray, IntArray]:
        """Counts each landmark's views after its last sighting, and those before its first."""
        places, turns = own["landmark"], own["turn"]
        after, before = places[turns > last[places]], places[turns < first[places]]
        return np.bincount(after, minlength=count), np.bincount(before, minlength=count)

    (after, before), plainly = misses(every), misses(views.unhidden(every, count))
    pairs = tree_of(np.nan_to_num(graph.points)).query_pairs(FARTHEST_MOVE, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    old, new = pairs[(graph.counts()[pairs] >= _FEWEST_WITHOUT).all(axis=1)].T
    is_move = (last[old] < first[new]) & (np.minimum(after[old], before[new]) >= _FEWEST_MISSES)
    is_move &= plainly[0][old] + plainly[1][new] >= _FEWEST_MISSES  # or a wall is between them
    return np.isin(np.arange(count), [old[is_move], new[is_move]])


def _is_fleeting(graph: FactorGraph, every: Table) -> BoolArray:
    """Returns which landmarks stood only for a while, and were missed in plain view."""
    count = len(graph.landmarks)
    seen, chances = views.tallies(every, count)
    clear = views.tallies(views.unhidden(every, count), count)[1]
    meanwhile = views.tallies(views.while_there(every, count), count)[1]
    at_best, usual = seen + np.sqrt(seen + 1.0), seen.sum() / max(chances.sum(), 1)
    # A wall may hide a landmark from many places, but not from where it was seen before.
    in_the_clear = seen.sum() / max(clear.sum(), 1)
    is_fleeting = (at_best < 0.6 * in_the_clear * clear) | (at_best < 0.1 * usual * chances)
    if (poor := views.poor_rate(every, count)) > 0.8 * in_the_clear:  # nothing hides landmarks here
        is_fleeting |= (at_best < 0.8 * poor * chances) & (at_best > usual * meanwhile)
    return np.asarray(is_fleeting)
