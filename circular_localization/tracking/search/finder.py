"""Turns what the search finds into hypotheses."""

import math
from collections.abc import Sequence

import numpy as np

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import detailed
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters import gaussian
from circular_localization.filters.coupled.pivot import PivotBelief
from circular_localization.models.motion import Reckoning, Travel
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.wiring import AS_CONFIGURED, MIRRORED
from circular_localization.tracking.association import GATE, LIKELY
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.learning.learner import Learned
from circular_localization.tracking.questions import Doubts, loosened
from circular_localization.tracking.search import constellation, recovery
from circular_localization.tracking.search.constellation import Point
from circular_localization.tracking.search.glimpses import Glimpse
from circular_localization.tracking.search.pairs import PairIndex
from circular_localization.tracking.search.recovery import Placement, Recovery
from circular_localization.tracking.view import View

_MOST_IN_A_LINE = 4
_IN_A_MIRROR = LIKELY - 0.5  # log-odds that the sensor's bearings run the other way
_SOUND = 0.01  # the share of the doubt that is left of a sensor which is as configured


class Finder:
    def __init__(self, landmarks: LandmarkMap, follower: Follower):
        self._landmarks, self._follower = landmarks, follower
        self.index = PairIndex(landmarks)

    def search(
        self,
        so_far: Recovery,
        view: View,
        doubts: Doubts,
        accepted: Sequence[bool],
        now: Reckoning,
        expected: Estimate | None,
    ) -> tuple[Recovery, Placement | None]:
        scan, points, glimpses, tags = view.scan, [], [], []
        for index, (named, fits) in enumerate(zip(scan.named, accepted, strict=True)):
            seen = view.measure(index, named)
            loose = loosened(view, seen, doubts)
            if isinstance(seen, RangeBearing) and isinstance(loose, RangeBearing):
                along = loose.range_variance - seen.range_variance
                across = (loose.bearing_variance - seen.bearing_variance) * seen.range**2
                blur = self.index.map_variance if named is None else 0.0
                position, doubt = now.pose.apply(seen.point), (along + blur, across + blur)
                kind = detailed(view.sightings[index]).class_name
                points.append(
                    Point(position, named, seen, now, scan.time, fits, 1, doubt, 1.0, kind)
                )
                if named is not None and (facing := view.facing(index, named)):
                    tags.append((points[-1], Glimpse(named, facing, now, fits)))
            elif named is not None and not isinstance(seen, RangeBearing):
                spreads = np.sqrt(np.abs(np.diagonal(doubts))) if doubts else 0.0
                slopes = view.sensor.by_corrections(seen.range, seen.bearing)[seen.channels[0]]
                shared = tuple(np.multiply(slopes, spreads))
                glimpses.append(Glimpse(named, seen, now, fits, scan.group, shared))
        placement, has_rival = None, expected is not None
        if glimpses:
            so_far, placement = recovery.resected(self.index, so_far, glimpses, has_rival)
        if points and not placement:
            if len(points) > recovery.MOST_NEW_POINTS:
                points.sort(key=lambda point: (point.named is None, point.latest.range))
            points = points[: recovery.MOST_NEW_POINTS]
            so_far, placement = recovery.advanced(self.index, so_far, points, expected)
        if tags and not placement:
            return recovery.faced(so_far, tags[0][0], [each for _, each in tags], has_rival)
        return so_far, placement

    def ring(self, so_far: Recovery) -> Placement | None:
        """About the latest tagged point, if there is one."""
        tagged = [(point, point.named) for point in so_far.points if point.named is not None]
        return Placement(tagged[-1:], 0.0) if tagged else None

    def placed(
        self,
        placement: Placement,
        now: Reckoning,
        parent: Hypothesis | None,
        learned: Learned,
        sensor: str,
    ) -> Hypothesis:
        belief = self._belief(placement, now)
        wiring = parent.wiring if parent else AS_CONFIGURED
        if placement.is_mirrored:
            wiring = MIRRORED._replace(sensor=sensor) if wiring.bearing > 0.0 else AS_CONFIGURED
        if placement.headings or not placement.is_whole:  # a lone tag has yet to bear it out
            return Hypothesis(belief, None, Travel(), learned, is_settled=False, wiring=wiring)
        return self._follower.found(belief, learned)._replace(wiring=wiring)

    def _belief(self, placement: Placement, now: Reckoning) -> PivotBelief:
        finder, pairs = self._follower.finder, placement.pairs
        if found := placement.resection:
            pose, covariance = found.estimate
            if found.has_heading:
                return finder.initial(found.estimate)
            return finder.anywhere(pose.position, math.sqrt(covariance.var_x + covariance.var_y))
        belief, evidence = self._narrowed(pairs, now)
        if placement.headings:
            return finder.fix(belief, PoseFix({2: placement.headings[0][:2]}))
        if len(pairs) <= 2 or not any(point.doubt[0] for point, _ in pairs):
            return belief
        # The sensor's corrections stay in doubt, unless the points fit far too well for that.
        pairs = [(p._replace(doubt=(_SOUND * p.doubt[0], p.doubt[1])), which) for p, which in pairs]
        sharper, better = self._narrowed(pairs, now)
        return sharper if better + LIKELY > evidence else belief

    def _narrowed(
        self, pairs: Sequence[tuple[Point, int]], now: Reckoning
    ) -> tuple[PivotBelief, float]:
        """The ring about the first landmark, narrowed by the others; and their log-likelihood."""
        finder, points = self._follower.finder, self._landmarks.points
        first, *others = (point.measured(points[landmark], now) for point, landmark in pairs)
        belief = finder.update(finder.anywhere(first.landmark, 10.0 * (first.range + 1.0)), first)
        evidence = 0.0
        for measurement in others:
            evidence += finder.assess(belief, measurement).log_likelihood
            belief = finder.update(belief, measurement)
        return belief, evidence

    def twin(self, placement: Placement) -> Placement | None:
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

    def fixed(self, fix: PoseFix, learned: Learned) -> Hypothesis | None:
        """Where a fix alone puts the robot, if it has the position."""
        if not {0, 1} <= fix.measured.keys():
            return None
        finder, centre = self._follower.finder, complex(fix.measured[0][0], fix.measured[1][0])
        return self._follower.found(finder.fix(finder.anywhere(centre, 1e3), fix), learned)

    def is_within(self, found: Hypothesis, expected: Estimate) -> bool:
        """Whether a belief could have been right about where the robot was found."""
        pose, (xx, _, _, yy, _, tt) = self._follower.filter(found).estimate(found.belief)
        fix = PoseFix(dict(enumerate(zip(pose, (xx, yy, tt), strict=True))))
        return gaussian.assess(expected, fix).distance_squared < GATE
