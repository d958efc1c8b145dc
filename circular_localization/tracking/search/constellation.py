"""The last few seconds' sightings, joined by dead reckoning into one small map.

Each thing seen is one point however often it was seen, so an error that a detector repeats
counts once, and a sensor that sees one landmark at a time can still find the robot.
"""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import CheckedScan
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Step
from circular_localization.models.range_bearing import RangeBearing

MOST_POINTS = 64
_SAME_POINT = 9.0  # squared distance over variance
_CREEP = 1e-3  # m/s or rad/s; an odometer at rest may jitter by this much


class Reckoning(NamedTuple):
    """Dead reckoning from an arbitrary origin, with running sums of its errors."""

    position: complex = 0j
    yaw: float = 0.0
    distance: float = 0.0
    position_variance: float = 0.0
    yaw_variance: float = 0.0
    at_rest: float = 0.0  # s

    @property
    def pose(self) -> Pose:
        return Pose(self.position.real, self.position.imag, self.yaw)

    def after(self, steps: Sequence[Step]) -> "Reckoning":
        position, yaw, distance, position_variance, yaw_variance, at_rest = self
        for shift, turn, forward, lateral, turning, duration in steps:
            position += shift * cmath.rect(1.0, yaw)
            yaw += turn
            length = abs(shift)
            distance += length
            position_variance += forward if forward > lateral else lateral
            yaw_variance += turning
            at_rest = at_rest + duration if length + abs(turn) <= _CREEP * duration else 0.0
        return tuple.__new__(
            Reckoning, (position, yaw, distance, position_variance, yaw_variance, at_rest)
        )


class Point(NamedTuple):
    position: complex  # in the reckoning's frame
    named: int | None  # the landmark that its id names
    latest: RangeBearing  # the next three belong to it
    reckoning: Reckoning
    time: float
    accepted: bool
    since: float  # when `accepted` last changed
    hits: int  # sightings since then
    seen: int  # sightings in all
    first: complex  # where it was first seen, which tells it from the others

    def drift(self, now: Reckoning) -> float:
        """The variance that odometry has added since, in m² on each axis."""
        then = self.reckoning
        reach = self.latest.range + now.distance - then.distance
        moved = now.position_variance - then.position_variance
        return max(moved + (now.yaw_variance - then.yaw_variance) * reach * reach, 0.0)

    def variance(self, now: Reckoning) -> float:
        return self.latest.point_variance + self.drift(now)

    def measured(self, landmark: complex, now: Reckoning) -> RangeBearing:
        """As if seen now, by a sensor mounted where the real one then was."""
        drift, seen = self.drift(now), self.latest
        return seen._replace(
            landmark=landmark,
            mount=now.pose.between(self.reckoning.pose.compose(seen.mount)),
            range_variance=seen.range_variance + drift,
            bearing_variance=seen.bearing_variance + drift / seen.range**2,
        )


def gather(
    points: Sequence[Point],
    scan: CheckedScan,
    measured: Sequence[RangeBearing],
    accepted: Sequence[bool],
    now: Reckoning,
    lifetime: float,
) -> tuple[Point, ...]:
    """The constellation with one more scan."""
    time, pose = scan.time, now.pose
    old = [point for point in points if point.time > time - lifetime]
    new = []
    for named, latest, verdict in zip(scan.named, measured, accepted, strict=True):
        position, since, hits, seen = pose.apply(latest.point), time, 1, 1
        first = position
        distances = [
            (abs(point.position - position), index)
            for index, point in enumerate(old)
            if point.named == named
        ]
        if distances:
            distance, index = min(distances)
            if distance**2 < _SAME_POINT * (old[index].variance(now) + latest.point_variance):
                earlier = old.pop(index)
                seen, first = earlier.seen + 1, earlier.first
                if earlier.accepted == verdict:
                    since, hits = earlier.since, earlier.hits + 1
        new.append(Point(position, named, latest, now, time, verdict, since, hits, seen, first))
    merged = old + new
    if len(merged) > MOST_POINTS:
        # What was seen again is likely real, and is worth a second of freshness.
        merged.sort(key=lambda point: point.time + min(point.seen - 1, 2))
    return tuple(merged[-MOST_POINTS:])
