"""Searches the map for places that fit the sightings as well as the tracked pose does.

Without ids a fit is not proof. An audit is a search that runs now and then while all seems well.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.relocalization import constellation, matching
from circular_localization.relocalization.constellation import Point
from circular_localization.relocalization.matching import Candidate, Matcher, Search
from circular_localization.relocalization.pairs import PairIndex

_PAUSE, _LONGEST_PAUSE = 0.5, 16.0  # s between audits; it doubles with each that finds nothing
_IDLE = 4.0  # a pause is at least so many times as long as its audit took
_LOOK_UPS_PER_SCAN = 2000
_MOMENT, _LIFETIME = 0.3, 20.0  # s of a point
_ENOUGH = 6  # points of one scan
_CAUTION = 0.1  # the share of the doubt about the sensor that is counted
_SHARPER, _SHARPER_ODDS = 0.1, -2.0  # of the variance, which a wrong place may have inflated
_COMPARED = 8  # places
ELSEWHERE = 0.5  # m or rad between two poses; less is only a correction
_MISSED = 0.1  # that a landmark in the open is not seen
_HIDDEN = 0.05  # the likelihood of any number of misses, where things stand in the way


class Audit(NamedTuple):
    """How the search for look-alikes stands."""

    is_awaited: bool = False  # the pose is not to be trusted until an audit bears it out
    due: float = -math.inf  # on the reckoning's clock
    done: int = 0  # audits since the pose last jumped
    points: tuple[Point, ...] = ()
    search: Search | None = None
    pose: Pose = Pose()  # as tracked, when that search began


class Comparison(NamedTuple):
    """The result of an audit."""

    best: float  # log-odds of the best other place, against the tracked pose
    rest: float  # and of the next best, or of a place that is not on the map
    pairs: list[tuple[Point, int]]  # of the best: each point with the landmark that it is
    is_thorough: bool  # the search came upon the tracked pose, as it would have upon a twin of it


def advanced(
    index: PairIndex, audit: Audit, new: Sequence[Point], pose: Pose
) -> tuple[Audit, Comparison | None]:
    """Takes in the points of a scan that was made from this pose."""
    now, search = new[0].reckoning, audit.search
    if search is None:
        # Older points would only bring in the odometry's errors, where one scan is enough.
        points = constellation.gather(
            audit.points, new, _MOMENT if len(new) >= _ENOUGH else _LIFETIME
        )
        audit = audit._replace(points=points)
        chosen = [point._replace(caution=_CAUTION) for point in points]
        search = matching.begin(index, chosen, now, None, audit.done, is_exhaustive=True)
        if not search.seeds:
            return audit, None
        search = search._replace(density=index.density_near([pose]))
        audit = audit._replace(pose=pose)
    search = matching.advance(index, search, _LOOK_UPS_PER_SCAN)
    if search.seeds:
        return audit._replace(search=search), None
    pause = min(_PAUSE * 2.0 ** min(audit.done, 16), _LONGEST_PAUSE)
    pause = max(pause, _IDLE * (now.seconds - search.reckoning.seconds))
    due = now.seconds + (_PAUSE if audit.is_awaited else pause)
    after = Audit(audit.is_awaited, due, audit.done + 1, audit.points)
    return after, _compared(index, search, audit.pose)


def _compared(index: PairIndex, search: Search, own: Pose) -> Comparison:
    others = [each.pose for each in search.candidates if is_elsewhere(own.between(each.pose))]
    tracked, *rivals = _rescored(index, search, [own, *others[:_COMPARED]])
    nowhere = Candidate(math.log(_HIDDEN), own, ())
    best, second, *_ = sorted([*rivals, nowhere, nowhere], reverse=True)
    pairs = [pair for pair in zip(search.points, best.landmarks, strict=False) if pair[1] >= 0]
    return Comparison(
        best.score - tracked.score,
        second.score - tracked.score,
        pairs,
        len(others) < len(search.candidates),
    )


def is_elsewhere(gap: Pose) -> bool:
    return max(abs(gap.position), abs(gap.yaw)) > ELSEWHERE


def _rescored(index: PairIndex, search: Search, poses: list[Pose]) -> list[Candidate]:
    """Scores each pose by what is seen, with the noise in doubt, and by what is not seen."""
    matcher = Matcher(index, search)
    paired = matcher.paired_at(poses)
    sharp = Matcher(index, search, _SHARPER).scored(paired)
    return [
        usual._replace(
            score=float(np.logaddexp(usual.score, sharper.score + _SHARPER_ODDS))
            + math.log(_MISSED ** _missing(index, search, usual) + _HIDDEN)
        )
        for usual, sharper in zip(matcher.scored(paired), sharp, strict=True)
    ]


def _missing(index: PairIndex, search: Search, place: Candidate) -> int:
    """Counts the unpaired landmarks within the ranges and bearings that the last scan covered."""
    now: DeadReckoning = search.reckoning
    seen = [point.latest for point in search.points if point.reckoning == now]
    if not seen:
        return 0
    sensor, ranges = place.pose.compose(seen[0].mount), [each.range for each in seen]
    bearings = [each.bearing for each in seen]
    near = set(index.tree.query_ball_point((sensor.x, sensor.y), max(ranges))) - {*place.landmarks}
    views = [cmath.polar(sensor.inverse().apply(index.points[each])) for each in near]
    return sum(r > min(ranges) and min(bearings) < b < max(bearings) for r, b in views)
