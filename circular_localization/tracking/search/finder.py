"""Turns what the search finds into hypotheses."""

from collections.abc import Sequence

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters import gaussian
from circular_localization.models.motion import Reckoning
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.wiring import AS_CONFIGURED, MIRRORED
from circular_localization.tracking.association import GATE
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.learning.learner import Learned
from circular_localization.tracking.questions import Doubts, loosened
from circular_localization.tracking.search import constellation, recovery
from circular_localization.tracking.search.constellation import Point
from circular_localization.tracking.search.pairs import PairIndex
from circular_localization.tracking.search.recovery import Placement, Recovery
from circular_localization.tracking.view import View

_MOST_IN_A_LINE = 4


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
        scan, points = view.scan, []
        for index, (named, fits) in enumerate(zip(scan.named, accepted, strict=True)):
            seen = view.measure(index, named)
            loose = loosened(view, seen, doubts)
            if isinstance(seen, RangeBearing) and isinstance(loose, RangeBearing):
                position, doubt = (
                    now.pose.apply(seen.point),
                    loose.point_variance - seen.point_variance,
                )
                points.append(Point(position, named, seen, now, scan.time, fits, 1, doubt))
        if len(points) > recovery.MOST_NEW_POINTS:
            points.sort(key=lambda point: (point.named is None, point.latest.range))
        if not points:
            return so_far, None
        return recovery.advanced(self.index, so_far, points[: recovery.MOST_NEW_POINTS], expected)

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
        """The ring about the first landmark, narrowed by each of the others."""
        finder, points = self._follower.finder, self._landmarks.points
        seen = [point.measured(points[landmark], now) for point, landmark in placement.pairs]
        belief = finder.anywhere(seen[0].landmark, 10.0 * (seen[0].range + 1.0))
        for measurement in seen:
            belief = finder.update(belief, measurement)
        wiring = parent.wiring if parent else AS_CONFIGURED
        if placement.is_mirrored:
            wiring = MIRRORED._replace(sensor=sensor) if wiring.bearing > 0.0 else AS_CONFIGURED
        return self._follower.found(belief, learned)._replace(wiring=wiring)

    def twin(self, placement: Placement) -> Placement | None:
        """Landmarks in a line look the same in a mirror, so a few leave a second pose open."""
        if len(placement.pairs) > _MOST_IN_A_LINE:
            return None
        points = constellation.mirrored([point for point, _ in placement.pairs])
        pairs = [(point, point.named) for point in points if point.named is not None]
        return Placement(pairs, placement.score, not placement.is_mirrored) if pairs else None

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
