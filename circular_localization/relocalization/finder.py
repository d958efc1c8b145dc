"""Feeds scans to the search, and turns its placements into beliefs about the pose."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import detailed
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.coupled import pivot
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.coupled.pivot import PivotBelief
from circular_localization.filters.gaussian import widened
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.maths import kalman
from circular_localization.maths.chi_square import GATE, LIKELY
from circular_localization.maths.se2 import Pose
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.view import View
from circular_localization.relocalization import constellation, look_alikes, recovery
from circular_localization.relocalization.constellation import Point
from circular_localization.relocalization.look_alikes import Audit
from circular_localization.relocalization.observations import Observation
from circular_localization.relocalization.pairs import PairIndex
from circular_localization.relocalization.recovery import Placement, Recovery

_MOST_IN_A_LINE = 4
_IN_A_MIRROR = LIKELY - 0.5  # log-odds that the sensor's bearings run the other way
_SOUND = 0.01  # the share of the doubt that is left of a sensor which is as configured
_POLISHES, _LOOSE = 3, 100.0  # Gauss-Newton steps, and their damping as a multiple of the variance
_SEEN_AGAIN = 4.0
_MOST_NEW_POINTS = 32  # of one scan
_CLEARLY = 2.5  # log-odds by which one place fits better than another
_COUPLED = CoupledFilter()


class Found(NamedTuple):
    """A place where the robot may be."""

    mode: Estimate  # to be read on the circle
    score: float  # log-odds against chance
    witnesses: Mapping[int, bool] = {}  # the landmarks that it rests on, and whether by their ids
    is_whole: bool = True  # or else the search goes on
    may_settle: bool = True  # a lone tag's facing has yet to be borne out
    is_mirrored: bool = False
    fix: PoseFix | None = None  # if it is a fix that puts the robot there


class Finder:
    def __init__(self, landmarks: LandmarkMap):
        self._landmarks, self.index = landmarks, PairIndex(landmarks)

    def search(
        self,
        so_far: Recovery,
        view: View,
        accepted: Sequence[bool],
        now: DeadReckoning,
        expected: Estimate | None,
    ) -> tuple[Recovery, list[Found]]:
        """Takes in a scan, and returns the best place and any twin of it, if it has a result.

        `expected` is the belief in doubt, which has `accepted` some of the sightings. With no
        belief, the ring about one tag counts as a result.
        """
        so_far, best = self._advanced(so_far, view, accepted, now, expected)
        if best is None and expected is None:
            best = _ring(so_far)
        placements = [best, _twin(best)] if best else []
        return so_far, [self._found(each, now, so_far) for each in placements if each]

    def audited(
        self, audit: Audit, view: View, now: DeadReckoning, pose: Pose
    ) -> tuple[Audit, Found | None, float]:
        """Takes in a scan from a tracked pose, and returns any place that fits clearly better.

        Its score is its lead over that pose. With it comes the lead of all the rest.
        """
        points = [
            self._point(view, index, seen, now, False)
            for index, named in enumerate(view.scan.named)
            if isinstance(seen := view.measure(index, named), RangeBearing)
        ]
        if not points:
            return audit, None, 0.0
        audit, result = look_alikes.advanced(self.index, audit, _nearest(points), pose)
        if result and result.is_thorough and result.best < -_CLEARLY:
            return audit._replace(is_awaited=False), None, 0.0
        if result and result.best > _CLEARLY and len(result.pairs) > 2:
            found = self._found(Placement(result.pairs, result.best), now, Recovery())
            return audit._replace(done=0, due=-math.inf), found, result.rest
        return audit, None, 0.0

    def by_fix(self, fix: PoseFix) -> list[Found]:
        """Returns where a fix alone puts the robot, if it has the position."""
        if not {0, 1} <= fix.measured.keys():
            return []
        centre = complex(fix.measured[0][0], fix.measured[1][0])
        belief = _COUPLED.fix(_COUPLED.anywhere(centre, 1e3), fix)
        return [Found(pivot.about_mode(belief), 0.0, fix=fix)]

    def _advanced(
        self,
        so_far: Recovery,
        view: View,
        accepted: Sequence[bool],
        now: DeadReckoning,
        expected: Estimate | None,
    ) -> tuple[Recovery, Placement | None]:
        scan, points, partials, tags = view.scan, [], [], []
        for index, (named, fits) in enumerate(zip(scan.named, accepted, strict=True)):
            seen = view.measure(index, named)
            if isinstance(seen, RangeBearing):
                points.append(self._point(view, index, seen, now, fits))
                if named is not None and (facing := view.facing(index, named)):
                    tags.append((points[-1], Observation(named, facing, now, fits)))
            elif named is not None:
                spreads = 0.0 if view.doubts is None else np.sqrt(np.abs(view.doubts.diagonal()))
                slopes = view.sensor.by_corrections(seen.range, seen.bearing)[seen.channels[0]]
                shared = tuple(np.multiply(slopes, spreads))
                partials.append(Observation(named, seen, now, fits, scan.group, shared))
        placement, has_rival = None, expected is not None
        if partials:
            so_far, placement = recovery.resected(self.index, so_far, partials, has_rival)
        if points and not placement:
            so_far, placement = recovery.advanced(self.index, so_far, _nearest(points), expected)
        if tags and not placement:
            return recovery.faced(so_far, tags[0][0], [each for _, each in tags], has_rival)
        return so_far, placement

    def _point(
        self, view: View, index: int, seen: RangeBearing, now: DeadReckoning, is_accepted: bool
    ) -> Point:
        named, (along, across) = view.scan.named[index], view.doubt(seen)
        blur = self.index.map_variance if named is None else 0.0
        position, doubt = now.pose.apply(seen.point), (along + blur, across * seen.range**2 + blur)
        kind = detailed(view.sightings[index]).class_name
        return Point(position, named, seen, now, view.scan.time, is_accepted, 1, doubt, 1.0, kind)

    def _found(self, placement: Placement, now: DeadReckoning, so_far: Recovery) -> Found:
        witnesses = {landmark: point.named is not None for point, landmark in placement.pairs}
        if placement.resection:
            witnesses = {each.landmark: True for each in so_far.partials}
        placement = self._sharpened(placement, now)
        mode = pivot.about_mode(self._belief(placement, now))
        return Found(
            self._polished(mode, placement, now) if len(placement.pairs) > 1 else mode,
            placement.score,
            witnesses,
            placement.is_whole,
            placement.is_whole and not placement.headings,
            placement.is_mirrored,
        )

    def _polished(self, mode: Estimate, placement: Placement, now: DeadReckoning) -> Estimate:
        """Moves the mean to the least-squares fit, and allows for the map's errors once more.

        The next scans will repeat those errors, and must not take them for news.
        """
        pose, points = mode.pose, self._landmarks.points
        seen = [point.measured(points[landmark], now) for point, landmark in placement.pairs]
        wide = Covariance._make(_LOOSE * each for each in mode.covariance)
        # A landmark within the position's own doubt has no tangent to go by.
        far = [
            s for s in seen if s.range**2 > GATE * (mode.covariance.var_x + mode.covariance.var_y)
        ]
        for _ in range(_POLISHES * (len(far) > 1)):
            rows = [row for each in far for row in each.rows(pose.position, pose.yaw)]
            pose = LieEkf.retract(pose, kalman.update(wide, rows)).pose
        variance = _SEEN_AGAIN * self.index.map_variance
        reach = max(each.range for each in seen)
        return widened(Estimate(pose, mode.covariance), variance, variance / (reach**2 + variance))

    def _belief(self, placement: Placement, now: DeadReckoning) -> PivotBelief:
        if found := placement.resection:
            pose, covariance = found.estimate
            if found.has_heading:
                return _COUPLED.initial(found.estimate)
            return _COUPLED.anywhere(pose.position, math.sqrt(covariance.var_x + covariance.var_y))
        belief, _ = self._narrowed(placement.pairs, now)
        if placement.headings:
            return _COUPLED.fix(belief, PoseFix({2: placement.headings[0][:2]}))
        return belief

    def _sharpened(self, placement: Placement, now: DeadReckoning) -> Placement:
        """The sensor's corrections stay in doubt, unless the points fit far too well for that."""
        pairs = placement.pairs
        if placement.headings or len(pairs) <= 2 or not any(p.doubt[0] for p, _ in pairs):
            return placement
        sharp = [(p._replace(doubt=(_SOUND * p.doubt[0], p.doubt[1])), which) for p, which in pairs]
        (_, evidence), (_, better) = self._narrowed(pairs, now), self._narrowed(sharp, now)
        return placement._replace(pairs=sharp) if better + LIKELY > evidence else placement

    def _narrowed(
        self, pairs: Sequence[tuple[Point, int]], now: DeadReckoning
    ) -> tuple[PivotBelief, float]:
        """The ring about the first landmark, narrowed by the others; and their log-likelihood."""
        points = self._landmarks.points
        first, *others = (point.measured(points[landmark], now) for point, landmark in pairs)
        belief = _COUPLED.update(
            _COUPLED.anywhere(first.landmark, 10.0 * (first.range + 1.0)), first
        )
        evidence = 0.0
        for measurement in others:
            evidence += _COUPLED.assess(belief, measurement).log_likelihood
            belief = _COUPLED.update(belief, measurement)
        return belief, evidence


def _nearest(points: list[Point]) -> list[Point]:
    """Returns as many of a scan's points as a search takes, the tagged and the nearest."""
    if len(points) <= _MOST_NEW_POINTS:
        return points
    order = sorted(points, key=lambda point: (point.named is None, point.latest.range))
    return order[:_MOST_NEW_POINTS]


def _ring(so_far: Recovery) -> Placement | None:
    """Places the robot about the latest tagged point, if there is one."""
    tagged = [(point, point.named) for point in so_far.points if point.named is not None]
    return Placement(tagged[-1:], 0.0) if tagged else None


def _twin(placement: Placement) -> Placement | None:
    """Landmarks in a line look the same in a mirror, so a few leave a second pose open."""
    if len(placement.headings) > 1:  # and so does a lone tag
        headings = placement.headings[::-1]
        return placement._replace(score=placement.score + headings[0].odds, headings=headings)
    if placement.headings or len(placement.pairs) > _MOST_IN_A_LINE:
        return None
    points = constellation.mirrored([point for point, _ in placement.pairs])
    pairs = [(point, point.named) for point in points if point.named is not None]
    score = placement.score + _IN_A_MIRROR
    return Placement(pairs, score, not placement.is_mirrored) if pairs else None
