"""Notices that the belief is wrong or missing, and decides when a pose that was found wins."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.tracking.outliers import GATE
from circular_localization.tracking.search import constellation, matching
from circular_localization.tracking.search.constellation import Point, Reckoning
from circular_localization.tracking.search.matching import Candidate, Search
from circular_localization.tracking.search.pairs import PairIndex
from circular_localization.tracking.state import TRUSTED_SUPPORT, Contradiction, Recovery

_PATIENCE = 0.7  # s that two landmarks must contradict a trusted belief
_PATIENCE_IF_MISLABELLED = 10.0  # s, where they lie on other landmarks of the map
_CALM = 4.0  # s with no rejection, after which the constellation is let go
_FRESH = 1.0  # s
_PAUSE, _LONGEST_PAUSE = 0.1, 1.0  # s between searches
_LOOK_UPS_PER_SCAN = 4000  # about 5 ms, a quarter of a period at 50 Hz
_EVIDENCE = 3.0  # log-odds of an untagged match over chance
_LEAD = 6.0  # log-odds of an untagged match over the next pose
_OUTVOTE = 3  # sightings that a new pose must gain for each one that it loses
_MISSES_TO_BE_LOST = 4
_LIFETIME, _LIFETIME_IF_LOST = 12.0, 60.0  # s of a point in the constellation


class Situation(NamedTuple):
    scan: CheckedScan
    measured: Sequence[RangeBearing]
    verdicts: Sequence[Verdict]
    reckoning: Reckoning
    estimate: Estimate | None  # None while there is no belief worth defending
    support: int  # how many sightings the belief rests on


Placement = list[tuple[Point, int]]  # points, each with the landmark that it is


class Recoverer:
    def __init__(self, landmarks: LandmarkMap):
        self._landmarks = landmarks
        self._index = PairIndex(landmarks)
        self.map_variance = self._index.radius**2

    def step(self, recovery: Recovery, now: Situation) -> tuple[Recovery, Placement | None]:
        """Takes in a scan. A placement says to start again from those points."""
        time = now.scan.time
        accepted = [_fits(verdict) for verdict in now.verdicts]
        if all(accepted) and all(p.accepted or p.time < time - _CALM for p in recovery.points):
            return Recovery(), None
        lifetime = _LIFETIME_IF_LOST if recovery.contradiction or not now.estimate else _LIFETIME
        points = constellation.gather(
            recovery.points, now.scan, now.measured, accepted, now.reckoning, lifetime
        )
        recovery = recovery._replace(
            points=points, contradiction=self._contradiction(recovery.contradiction, points, now)
        )
        search = recovery.search
        if search is None:
            if time < recovery.next_search or not _is_worth_a_search(points, now):
                return recovery, None
            search = matching.begin(
                self._index, points, now.reckoning, now.estimate, recovery.attempts
            )
        search = matching.advance(self._index, search, _LOOK_UPS_PER_SCAN)
        if search.seeds:
            return recovery._replace(search=search), None
        pause = min(_PAUSE * (1 + recovery.attempts // 10), _LONGEST_PAUSE)
        recovery = recovery._replace(
            search=None, next_search=time + pause, attempts=recovery.attempts + 1
        )
        return self._conclude(recovery, search, now)

    def _conclude(
        self, recovery: Recovery, search: Search, now: Situation
    ) -> tuple[Recovery, Placement | None]:
        previous = recovery.proposal
        recovery = recovery._replace(proposal=None, ambiguous=False)
        if not search.candidates:
            return recovery, None
        best, *others = search.candidates
        placement = [
            (point, landmark)
            for point, landmark in zip(search.points, best.landmarks, strict=True)
            if landmark >= 0
        ]
        if sum(point.named is not None for point, _ in placement) < 2:
            if best.score < _EVIDENCE:
                return recovery, None
            if others and best.score - others[0].score < _LEAD:
                return recovery._replace(ambiguous=True), None
            # One scan's clutter can favour a wrong pose, so it has to win twice running.
            proposal = best.pose.compose(search.reckoning.pose.inverse())
            recovery = recovery._replace(proposal=proposal)
            if previous is None or not _agree(previous, best, search):
                return recovery, None
        if now.estimate is not None and not self._outweighs(placement, recovery.points, now):
            return recovery, None
        # What was last seen before the trouble began may have been seen from somewhere else.
        onset = min(
            (point.since for point, _ in placement if not point.accepted), default=-math.inf
        )
        return Recovery(), [pair for pair in placement if pair[0].time >= onset]

    def _outweighs(self, placement: Placement, points: Sequence[Point], now: Situation) -> bool:
        """Whether the new pose explains the sightings so much better that the belief must go."""
        won = sorted((p for p, _ in placement if not p.accepted), key=lambda point: point.since)
        matched = {point.first for point, _ in placement}
        rest = [point for point in points if point.first not in matched]
        # The earliest may be old clutter that fits by chance, and would date the trouble too far
        # back. But two must remain, since one landmark alone may just have moved.
        return any(self._wins(won[first:], rest, now) for first in range(len(won) - 1))

    def _wins(self, won: list[Point], rest: list[Point], now: Situation) -> bool:
        """The vote since the first of `won`, which are in order of time, was rejected."""
        onset, seconded = won[0].since, won[1].since
        won = sorted(won, key=lambda point: -point.hits)
        rest = [point for point in rest if point.time >= onset]
        gained = sum(min(point.hits, 2 * won[1].hits) for point in won)
        lost = sum(_hits_since(point, onset) for point in rest if point.accepted)
        if now.support < TRUSTED_SUPPORT:
            return gained > max(lost, now.support)
        unexplained = sum(
            _hits_since(point, onset)
            for point in rest
            if not point.accepted and (point.seen > 1 or point.named is not None)
        )
        patience = _PATIENCE_IF_MISLABELLED if self._are_mislabelled(won, now) else _PATIENCE
        return (
            gained > _OUTVOTE * (lost + 1)
            and gained > unexplained
            and won[1].hits >= 2
            and max(point.time for point in won) - seconded >= patience
        )

    def _are_mislabelled(self, points: list[Point], now: Situation) -> bool:
        """Whether the belief puts tagged points on landmarks, only not on those they name."""
        if now.estimate is None or any(point.named is None for point in points):
            return False
        frame = now.estimate.pose.compose(now.reckoning.pose.inverse())
        for point in points:
            where = frame.apply(point.position)
            distance, nearest = self._landmarks.tree.query((where.real, where.imag))
            if nearest == point.named or distance**2 > 9.0 * point.variance(now.reckoning):
                return False
        return True

    def _contradiction(
        self, so_far: Contradiction | None, points: Sequence[Point], now: Situation
    ) -> Contradiction | None:
        time = now.scan.time
        if now.estimate is None:
            return None
        tagged = [v for v in now.verdicts if v.sighting.id and not v.suspect]
        if not tagged:
            if any(point.named is None for point in points):
                strays, known = map(len, _untagged_vote(points, time, _FRESH))
                if strays >= _MISSES_TO_BE_LOST and strays > _OUTVOTE * known:
                    return Contradiction(time, strays, self.map_variance, 1.0, True)
                return None if known else so_far
            return so_far
        if any(verdict.accepted for verdict in tagged):
            return None
        since, misses, position, yaw, _ = so_far or Contradiction(time, 0, 0.0, 0.0, False)
        for verdict in tagged:
            misses += 1
            across = 2.0 * verdict.sighting.range * math.sin(0.5 * verdict.bearing_residual)
            share = max(1.0 / misses, 0.1)
            position += share * (verdict.range_residual**2 + across**2 - position)
            yaw += share * (verdict.bearing_residual**2 - yaw)
        lost = misses >= _MISSES_TO_BE_LOST and time - since >= 0.5 * _PATIENCE
        return Contradiction(since, misses, position, yaw, lost)


def _fits(verdict: Verdict) -> bool:
    """A suspect that lies within the gate is no evidence against the belief."""
    return verdict.accepted or (verdict.suspect and verdict.distance_squared <= GATE)


def _is_worth_a_search(points: Sequence[Point], now: Situation) -> bool:
    if all(map(_fits, now.verdicts)):
        return False
    if now.support < TRUSTED_SUPPORT:
        return sum(not point.accepted for point in points) >= 2
    named = {p.named for p in points if not p.accepted and p.hits >= 2}
    strays, known = _untagged_vote(points, now.scan.time, _CALM)
    # By hits and not by points: over seconds, chance joins clutter into many faint ones.
    return len(named - {None}) >= 2 or (len(strays) >= 3 and sum(strays) > sum(known))


def _untagged_vote(
    points: Sequence[Point], time: float, span: float
) -> tuple[list[float], list[float]]:
    """Recent hits of each lasting untagged point that the belief rejects, and each it accepts."""
    strays = [p for p in points if p.time > time - span and p.hits >= 3 and not p.accepted]
    strays = [point for point in strays if point.named is None]
    onset = sorted(point.since for point in strays)[len(strays) // 2] if strays else -math.inf
    since = max(onset, time - span)
    known = [p for p in points if p.accepted and p.hits >= 2 and p.time >= since]
    return [_hits_since(p, since) for p in strays], [_hits_since(p, since) for p in known]


def _hits_since(point: Point, time: float) -> float:
    """Its hits after `time`, taking them as evenly spread."""
    if point.since >= time:
        return point.hits
    if point.time < time:
        return 0.0
    return 1.0 + (point.hits - 1) * (point.time - time) / (point.time - point.since)


def _agree(frame: Pose, candidate: Candidate, search: Search) -> bool:
    """Whether an earlier search put the robot where this candidate does."""
    gap = frame.compose(search.reckoning.pose).between(candidate.pose)
    variance = max(point.variance(search.reckoning) for point in search.points)
    return abs(gap.position) < 0.5 + 3.0 * math.sqrt(variance) and abs(gap.yaw) < 0.5
