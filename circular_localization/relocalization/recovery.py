"""Runs the search while the pose is missing or in doubt, and says when it has a result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.maths.se2 import Pose
from circular_localization.models.facing import Facing
from circular_localization.models.partial import Bearing, Range
from circular_localization.relocalization import constellation, matching, observations
from circular_localization.relocalization.constellation import Point
from circular_localization.relocalization.headings import Heading, likely_headings
from circular_localization.relocalization.matching import Candidate, Search
from circular_localization.relocalization.observations import Observation
from circular_localization.relocalization.pairs import PairIndex
from circular_localization.relocalization.resection import NARROW_HEADING, Resection, resect

_PAUSE, _LONGEST_PAUSE = 0.1, 1.0  # s between searches
_LOOK_UPS_PER_SCAN = 4000  # about 5 ms, a quarter of a period at 50 Hz; twice with no pose
_EVIDENCE = 3.0  # log-odds of a match without ids over chance
_LEAD = 6.0  # and over the next pose
_STALE = 0.5  # s, after which a search gives way to one with much better points
_LIFETIME = 60.0  # s of a point in the constellation
_CAUTIONS = (0.1, 0.01, 1.0)  # by turns: a robot may be better than is yet known
_MIRROR_EVERY = 5  # of the searches that find nothing
_RESECTION_PAUSE = 0.25  # s
_LATEST = 8  # partial sightings, of which a belief must reject half to be doubted


class Recovery(NamedTuple):
    points: tuple[Point, ...] = ()
    search: Search | None = None  # under way
    is_mirrored: bool = False  # that search
    caution: float = 1.0
    next_search: float = -math.inf  # s
    attempts: int = 0
    proposal: Pose | None = None  # the last search's winner, as the reckoning frame in the map
    ambiguous: bool = False
    partials: tuple[Observation[Range | Bearing], ...] = ()
    facings: tuple[Observation[Facing], ...] = ()
    next_resection: float = -math.inf  # on the reckoning's clock
    lacks_heading: bool = (
        False  # only a drive can give it, so until then sightings go to the search
    )

    @property
    def is_empty(self) -> bool:
        return not (self.points or self.partials)


class Placement(NamedTuple):
    pairs: list[tuple[Point, int]]  # each point with the landmark that it is
    score: float  # log-odds against chance
    is_mirrored: bool = False
    resection: Resection | None = None  # in place of pairs
    headings: Sequence[Heading] = ()  # that a lone tag's facing allows, the best first

    @property
    def is_whole(self) -> bool:
        """Or else the search goes on."""
        if self.resection:
            return self.resection.has_heading
        if self.headings:
            return len(self.headings) == 1 and self.headings[0].variance < NARROW_HEADING
        return len(self.pairs) > 1


def resected(
    index: PairIndex,
    recovery: Recovery,
    new: Sequence[Observation[Range | Bearing]],
    has_rival: bool,
) -> tuple[Recovery, Placement | None]:
    """Takes in a scan's ranges alone and bearings alone."""
    now, kept = new[0].reckoning, observations.gather(recovery.partials, new)
    recovery, latest = recovery._replace(partials=kept), kept[-_LATEST:]
    is_doubted = 2 * sum(each.accepted for each in latest) <= len(latest)
    if now.seconds < recovery.next_resection or len(kept) < 3 or not is_doubted:
        return recovery, None
    found, pause = resect(kept, now, index.area), now.seconds + _RESECTION_PAUSE
    recovery = recovery._replace(ambiguous=found.has_twin, next_resection=pause)
    if not found.has_position or found.score < (_EVIDENCE if has_rival else -_EVIDENCE):
        return recovery, None
    if not found.has_heading:
        if has_rival or any(point.named is not None for point in recovery.points):
            return recovery, None
        recovery = recovery._replace(lacks_heading=True)
    return recovery, Placement([], found.score, resection=found)


def faced(
    recovery: Recovery, tag: Point, new: Sequence[Observation[Facing]], has_rival: bool
) -> tuple[Recovery, Placement | None]:
    """Takes in a scan's facings. `tag` is the point of one of them."""
    kept = observations.gather(recovery.facings, new)
    recovery = recovery._replace(facings=kept)
    if has_rival and any(each.accepted for each in kept[-_LATEST:]):
        return recovery, None
    placement = Placement(
        [(tag, new[0].landmark)], _EVIDENCE, headings=likely_headings(kept, tag.reckoning)
    )
    if placement.is_whole:
        return recovery, placement
    return (recovery, None) if has_rival else (recovery._replace(lacks_heading=True), placement)


def advanced(
    index: PairIndex, recovery: Recovery, new: Sequence[Point], expected: Estimate | None
) -> tuple[Recovery, Placement | None]:
    """Takes in a scan's points. `expected` is a belief that is still worth something."""
    time, points = new[0].time, constellation.gather(recovery.points, new, _LIFETIME)
    recovery = recovery._replace(points=points)
    search, now = recovery.search, new[0].reckoning
    if search and now.seconds - search.reckoning.seconds > _STALE:
        fresh = [point._replace(caution=_CAUTIONS[0]) for point in points]
        if (
            matching.promise(index, fresh, now)
            > matching.promise(index, search.points, search.reckoning) + _LEAD
        ):
            search, recovery = None, recovery._replace(attempts=0, proposal=None)
    if search is None:
        if time < recovery.next_search or sum(not point.accepted for point in points) < 2:
            return recovery, None
        if recovery.proposal is None:
            is_turn = recovery.attempts % _MIRROR_EVERY == _MIRROR_EVERY - 1
            caution = _CAUTIONS[recovery.attempts % len(_CAUTIONS)]
            recovery = recovery._replace(
                is_mirrored=is_turn and not recovery.ambiguous, caution=caution
            )
        chosen = constellation.mirrored(points) if recovery.is_mirrored else list(points)
        # Two ids place the robot at any caution. One has only to tell like places apart.
        is_named = len({point.named for point in chosen} - {None}) > 1
        chosen = [
            p if is_named and p.named is not None else p._replace(caution=recovery.caution)
            for p in chosen
        ]
        search = matching.begin(index, chosen, now, expected, recovery.attempts)
    search = matching.advance(index, search, _LOOK_UPS_PER_SCAN * (1 if expected else 2))
    if search.seeds:
        return recovery._replace(search=search), None
    pause = min(_PAUSE * (1 + recovery.attempts // 10), _LONGEST_PAUSE)
    recovery = recovery._replace(
        search=None, next_search=time + 0.9 * pause, attempts=recovery.attempts + 1
    )
    return _conclude(recovery, search, expected is not None)


def _conclude(
    recovery: Recovery, search: Search, has_rival: bool
) -> tuple[Recovery, Placement | None]:
    previous, is_mirrored = recovery.proposal, recovery.is_mirrored
    recovery = recovery._replace(proposal=None, ambiguous=False)
    if not search.candidates:
        return recovery, None
    best, *others = search.candidates
    pairs = [pair for pair in zip(search.points, best.landmarks, strict=True) if pair[1] >= 0]
    score = best.score - _LEAD * is_mirrored
    if sum(point.named is not None for point, _ in pairs) >= 2:
        is_enough = score > 0.0 or not (has_rival or is_mirrored)
        return recovery, Placement(pairs, score, is_mirrored) if is_enough else None
    if score < _EVIDENCE:
        return recovery, None
    if others and best.score - others[0].score < _LEAD:
        return recovery._replace(ambiguous=not is_mirrored), None
    # One scan's clutter can favour a wrong pose, so a weak winner has to win twice running.
    if score < matching.DECISIVE and (previous is None or not _agree(previous, best, search)):
        return recovery._replace(proposal=best.pose.compose(search.reckoning.pose.inverse())), None
    return recovery, Placement(pairs, score, is_mirrored)


def _agree(frame: Pose, candidate: Candidate, search: Search) -> bool:
    """Whether an earlier search put the robot where this candidate does."""
    gap = frame.compose(search.reckoning.pose).between(candidate.pose)
    variance = max(point.variance(search.reckoning) for point in search.points)
    return abs(gap.position) < 0.5 + 3.0 * math.sqrt(variance) and abs(gap.yaw) < 0.5
