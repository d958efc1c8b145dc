"""Checks a map by tests that do not assume its pairings, and keeps account of what fails.

A fit's sigmas cannot show that a pairing is wrong or missing. What can is whether the landmarks
were seen again where they should have been, and whether any two of them could be one.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.excesses import Size
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import OUTLIER_GATE, BoolArray
from circular_localization.mapping.survey import views
from circular_localization.mapping.survey.constellations import Constellations
from circular_localization.mapping.survey.culling import (
    FARTHEST_MOVE,
    FEWEST_WITH_ID,
    Cause,
    blamed,
)
from circular_localization.mapping.survey.drift import CONTRADICTION, Drift
from circular_localization.mapping.survey.free_space import sight_lines
from circular_localization.mapping.survey.marginals import Found
from circular_localization.mapping.survey.parts import blind_links, sides_of_links
from circular_localization.mapping.survey.registration import sole_placement, tree_of
from circular_localization.mapping.survey.repeated_ids import Pairs, in_one_shape, namesakes
from circular_localization.mapping.survey.visits import (
    counts_in_view,
    first_visits,
    ties,
    visits_of,
)

# In the sensor's usual range: the shortest loop, and the way between two landmarks of one.
_LEAST_LOOP, _SAME_LOOP = 3.5, 2.5
_FEWEST_OPEN = 3  # moments at which a landmark may have been seen again
_MOST_COPIES, _MOST_CUTS = 5, 40
_FEWEST_COPIED, _RIVAL = 6, 0.8  # landmarks, and the share of them that no other way may pair
_DOUBTS = Cause.APART, Cause.OPEN, Cause.RESIZED, Cause.UNTIED
_FEWEST_FRAMING = 3  # landmarks
_WINDOW = 20  # keyframes
_FEWEST_MISSED, _FEWEST_CHANCES = 5, 3  # landmarks that show an overlap, and views of each


class Moment(NamedTuple):
    """This is a keyframe of the trajectory that has the number `drive`."""

    drive: int
    keyframe: int


class Loop(NamedTuple):
    """The robot came back at `again` to where it had been at `first`, or may have."""

    first: Moment
    again: Moment
    is_closed: bool


class Omission(NamedTuple):
    """A landmark was left out. Its place is kept as a sighting, which follows the fit's frame."""

    cause: Cause
    name: str | None
    drive: int
    row: int


@dataclass
class Account:
    """It holds what was left out of a graph so far, the loops that were found, and remarks."""

    omissions: list[Omission] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on the inputs, and what was done about them

    def note(self, graph: FactorGraph, causes: np.ndarray, first_drive: int = 0) -> None:
        """Notes each landmark that has a cause. `first_drive` numbers the graph's trajectories."""
        waiting = ~lacking(causes)
        for drive, trajectory in enumerate(graph.trajectories, first_drive):
            places, rows = np.unique(trajectory.landmarks, return_index=True)
            for place, row in zip(places.tolist(), rows.tolist(), strict=True):
                if place >= 0 and waiting[place]:
                    waiting[place] = False
                    self.omissions.append(
                        Omission(causes[place], graph.landmarks["id"][place], drive, row)
                    )

    def leave_out(self, graph: FactorGraph, causes: np.ndarray, first_drive: int = 0) -> None:
        """Notes the same, and takes those landmarks out of the graph."""
        self.note(graph, causes, first_drive)
        graph.keep(lacking(causes))

    def in_doubt(self, graph: FactorGraph) -> int:
        """Counts the landmarks that are there, but for which the drive has no sure place."""
        names = [each.name for each in self.omissions if each.cause in _DOUBTS]
        resized = {each.name for each in self.omissions if each.cause is Cause.RESIZED}
        return names.count(None) + len(({*names} - {None, *graph.landmarks["id"]}) | resized)

    def note_open_loops(self, graph: FactorGraph) -> np.ndarray:
        """Returns a cause for each landmark that the drift allows to be an earlier one.

        Several in a row are noted as an open loop. What follows would leave a seam, so it goes too.
        """
        if np.count_nonzero(graph.unnamed) < 2:
            return np.full(len(graph.landmarks), None)
        drift, firsts = Drift(graph), first_visits(graph)
        constellations = Constellations(graph, drift)
        first, second = constellations.nearby()
        is_free = graph.landmarks["known_sigma"] > 0.0
        ranks = np.argsort(np.lexsort((firsts["first"], firsts["drive"], is_free)))
        first, second = np.where(ranks[first] < ranks[second], (first, second), (second, first))
        _, squares, sigmas = drift.between(first, second)
        doubtful = (squares < OUTLIER_GATE) & is_free[second]
        moments = first_moments(graph)
        is_out = np.isin(np.arange(len(moments)), second[doubtful])
        drifted = doubtful & (sigmas > drift.blur)
        ends = [
            (moments[a], moments[b]) for a, b in zip(first[drifted], second[drifted], strict=True)
        ]
        for loop, width in _loops(graph, ends, False):
            if width >= _FEWEST_OPEN:
                is_out |= is_free & self._hanging_on(loop.again, moments)
                self.loops.append(loop)
        # A place that is a copy of another may be that place, if a blind carry came between.
        for pairs in islice(constellations.matches(anywhere=True), _MOST_COPIES):
            earlier, later = sorted(moments[each[0]] for each in pairs)
            if link := next(blind_links(graph, *pairs), None):
                if not is_out[[each[0] for each in pairs]].any():
                    self.loops.append(Loop(earlier, later, False))
                is_out |= is_free & self._hanging_on(Moment(link.drive, link.interval + 1), moments)
        for cut, pairs in _copies_across_cuts(graph):
            if not is_out[pairs.second].all():
                self.loops.append(Loop(moments[pairs.first[0]], moments[pairs.second[0]], False))
            is_out |= is_free & [each.drive == cut.drive and each >= cut for each in moments]
        return blamed(is_out & graph.unnamed, Cause.OPEN)

    def _hanging_on(self, start: Moment, moments: list[Moment]) -> BoolArray:
        """Says which moments follow this one, before a closed loop ties the path back."""
        ties = [
            loop.again for loop in self.loops if loop.is_closed and loop.first < start < loop.again
        ]
        end = min([*ties, Moment(start.drive + 1, 0)])
        return np.array([start <= each < end for each in moments])


def first_moments(graph: FactorGraph) -> list[Moment]:
    """Returns when each landmark was first seen."""
    return [Moment(*each) for each in first_visits(graph)[["drive", "first"]].tolist()]


def untied(graph: FactorGraph) -> BoolArray:
    """Says which landmarks without ids only a blind stretch ties to those that set the frame.

    Had the robot been moved there, nothing would show it, not even a second visit to a place.
    """
    has_fixes = graph.uses_fixes and any(len(each.log.fixes) for each in graph.trajectories)
    if has_fixes or not graph.unnamed.any():
        return np.zeros(len(graph.landmarks), bool)
    sides = np.column_stack(
        [np.zeros(len(graph.landmarks)), *(s for _, s in sides_of_links(graph))]
    )
    framing = np.flatnonzero(graph.landmarks["known_sigma"] == 0.0)
    if not len(framing):  # a stray pole at the start should not cost the whole map
        _, pieces, sizes = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
        firsts, is_slight = first_visits(graph), sizes[pieces.ravel()] < _FEWEST_FRAMING
        framing = np.lexsort((firsts["first"], firsts["drive"], is_slight))[:1]
    is_tied = [np.isin(each, each[framing]) for each in sides.T]
    return np.asarray(~np.all(is_tied, axis=0) & graph.unnamed)


def of_unproven_sizes(graph: FactorGraph, found: Iterable[Found]) -> BoolArray:
    """Says which tags seem to be of another size, with no second visit to show that they stand.

    One that moves steadily along the robot's way looks the same. Another tag of that size, which
    was visited twice, proves it too, and so does being where an anchor or a map has it.
    """
    ids, every = graph.landmarks["id"], visits_of(graph)
    visits = np.bincount(every["landmark"], every["sightings"] >= FEWEST_WITH_ID, len(ids))
    sizes = [(each.excess.name, each) for each in found if isinstance(each.excess, Size)]
    standing = set(ids[(visits > 1) | (graph.landmarks["known_sigma"] == 0.0)])
    proven = [each for name, each in sizes if name in standing]
    doubted = {
        name
        for name, each in sizes
        if not any(abs(each.value - it.value) < math.hypot(each.slack, it.slack) for it in proven)
    }
    return np.array([name in doubted for name in ids], bool)


def closed_loops(graph: FactorGraph) -> list[Loop]:
    """Returns a loop for each stretch in which the robot saw landmarks again."""
    visits = visits_of(graph)
    again = np.flatnonzero(np.diff(visits["landmark"]) == 0)
    ends = [
        (Moment(before["drive"], before["last"]), Moment(after["drive"], after["first"]))
        for before, after in zip(visits[again], visits[again + 1], strict=True)
    ]
    return [loop for loop, _ in _loops(graph, ends, True)]


def strains(graph: FactorGraph) -> FloatArray:
    """Returns the metres by which each step of a lone drive is off its odometry, if by over 10σ."""
    (trajectory,) = graph.trajectories
    factors = trajectory.motion_factors(0, len(trajectory.poses) - 1)
    return np.asarray(np.hypot(*factors.residuals[:, :2].T) * (factors.squares > CONTRADICTION))


def overlap(graph: FactorGraph) -> Moment | None:
    """Returns when the path first led among landmarks that it missed, while it found new ones.

    The path is then somewhere else than it seems, or the site has changed.
    """
    count, firsts = len(graph.landmarks), first_visits(graph)
    clear = views.unhidden(views.views_of(graph, graph.points), count)
    starts = np.array(graph.starts[:-1])
    begun = (starts[firsts["drive"]] + firsts["first"]) // _WINDOW
    cells, which = np.unique(
        clear["turn"] // _WINDOW * count + clear["landmark"], return_inverse=True
    )
    chances, hits = np.bincount(which), np.bincount(which, clear["seen"])
    windows, places = np.divmod(cells, count)
    is_old, size = begun[places] < windows - 1, int(max(begun.max(), windows.max(initial=0))) + 2
    missed, found, new = (
        np.convolve(np.bincount(each, minlength=size), np.ones(3), "same")
        for each in (
            windows[is_old & (hits == 0) & (chances >= _FEWEST_CHANCES)],
            windows[is_old & (hits > 0)],
            begun[~_have_shifted(graph)],
        )
    )
    for window in np.flatnonzero(
        (missed >= _FEWEST_MISSED) & (missed > 3 * found) & (2 * new > missed)
    ):
        turn = int(clear["turn"][np.abs(clear["turn"] - (window + 0.5) * _WINDOW).argmin()])
        drive = int(np.searchsorted(starts, turn, side="right")) - 1
        return Moment(drive, turn - int(starts[drive]))
    return None


def echo(graph: FactorGraph) -> tuple[Loop, list[str]] | None:
    """Returns ids that were seen again in one shape but elsewhere, and their open loop.

    If one landmark at most ties the path between together, it may be the path that is wrong.
    """
    if not namesakes(graph):
        return None
    drift, moments = Drift(graph), first_moments(graph)
    for pairs in in_one_shape(graph, drift):
        first, again = sorted(moments[each[0]] for each in pairs)
        if (
            len(pairs.first) > 2
            and first.drive == again.drive
            and np.median(drift.between(*pairs).metres) > FARTHEST_MOVE
            and np.any(ties(graph, first.drive)[first.keyframe : again.keyframe] <= 1)
        ):
            return Loop(first, again, False), list(graph.landmarks["id"][pairs.first])
    return None


def _copies_across_cuts(graph: FactorGraph) -> Iterator[tuple[Moment, Pairs]]:
    """Yields for each drive the first cut after which it seems to copy what it saw before.

    A cut is where too little stayed in view to hold the heading. The copy must fit in one way
    alone, and no fewer landmarks than were paired across the cut, since those may be chance.
    """
    visits = visits_of(graph)
    for drive, in_view in enumerate(counts_in_view(graph)):
        own = visits[visits["drive"] == drive]
        cuts = 1 + np.flatnonzero(np.diff(in_view.clip(max=2), prepend=0) < 0)
        for cut in cuts[:: math.ceil(len(cuts) / _MOST_CUTS) or 1].tolist():
            before, after = (
                np.unique(own["landmark"][is_on])
                for is_on in (own["first"] < cut, own["last"] >= cut)
            )
            shared = np.intersect1d(before, after)
            ours, theirs = (
                each[graph.unnamed[each] & ~np.isin(each, shared)] for each in (before, after)
            )
            found = sole_placement(graph.points[theirs], graph.points[ours], _RIVAL)
            if found and len(found[0]) >= max(_FEWEST_COPIED, len(shared)):
                yield Moment(drive, cut), Pairs(ours[found[0]], theirs[found[1]])
                break


def _have_shifted(graph: FactorGraph) -> BoolArray:
    """Says which landmarks have a namesake close by, and so are not new."""
    pairs = tree_of(graph.points).query_pairs(FARTHEST_MOVE, output_type="ndarray")
    ids = graph.landmarks["id"][pairs]
    return np.isin(np.arange(len(graph.points)), pairs[ids[:, 0] == ids[:, 1]]) & ~graph.unnamed


def _loops(
    graph: FactorGraph, ends: list[tuple[Moment, Moment]], is_closed: bool
) -> list[tuple[Loop, int]]:
    """Returns a loop for each run of these pairs that are far apart, and the run's length."""
    reach = np.median(np.abs(sight_lines(graph)[1]))
    ways = [
        np.append(0.0, np.cumsum(each.odometry.distance)) / reach for each in graph.trajectories
    ]
    runs: list[list[Loop]] = []
    last = -1, 0.0
    for first, again in sorted(map(sorted, ends), key=lambda pair: pair[1]):
        way = ways[again.drive][again.keyframe]
        if first.drive != again.drive or way - ways[first.drive][first.keyframe] > _LEAST_LOOP:
            if last[0] != again.drive or way - last[1] > _SAME_LOOP:
                runs.append([])
            runs[-1].append(Loop(first, again, is_closed))
            last = again.drive, way
    return [(run[0], len({loop.again for loop in run})) for run in runs]
