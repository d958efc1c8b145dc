"""The last few seconds' sightings, joined by dead reckoning into one small map.

Each thing seen is one point however often it was seen, so an error that a detector repeats
counts once, and a sensor that sees one landmark at a time can still find the robot.
"""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.models.motion import Reckoning
from circular_localization.models.range_bearing import RangeBearing

MOST_POINTS = 64
_SAME_POINT = 9.0  # squared distance over variance


class Point(NamedTuple):
    position: complex  # in the reckoning's frame
    named: int | None  # the landmark that its id names
    latest: RangeBearing  # the next three belong to it
    reckoning: Reckoning
    time: float
    accepted: bool
    seen: int  # sightings in all
    doubt: float = 0.0  # m², from what is not known of the sensor's corrections
    caution: float = 1.0  # the share of that, and of the drift, which is counted

    def drift(self, now: Reckoning) -> float:
        """The variance that odometry has added since, and the doubt, in m² on each axis."""
        then = self.reckoning
        reach = self.latest.range + now.distance - then.distance
        moved = now.position_variance - then.position_variance
        drift = max(moved + (now.yaw_variance - then.yaw_variance) * reach * reach, 0.0)
        return self.caution * (drift + self.doubt)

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


def mirrored(points: Sequence[Point]) -> list[Point]:
    """As they would be if the sensor's bearings ran the other way."""
    flipped: dict[object, Point] = {}
    for point in sorted(points, key=lambda point: point.time):
        latest = point.latest._replace(bearing=-point.latest.bearing)
        key = point.position if point.named is None else point.named
        flipped[key] = point._replace(
            position=point.reckoning.pose.apply(latest.point), latest=latest
        )
    return list(flipped.values())


def gather(points: Sequence[Point], new: Sequence[Point], lifetime: float) -> tuple[Point, ...]:
    """The constellation with the points of one more scan."""
    time, now = new[0].time, new[0].reckoning
    old, merged = [point for point in points if point.time > time - lifetime], []
    for point in new:
        distances = [
            (abs(other.position - point.position), index)
            for index, other in enumerate(old)
            if other.named == point.named
        ]
        if distances:
            distance, index = min(distances)
            if distance**2 < _SAME_POINT * (old[index].variance(now) + point.latest.point_variance):
                point = point._replace(seen=old.pop(index).seen + 1)
        merged.append(point)
    merged = old + merged
    if len(merged) > MOST_POINTS:
        # What was seen again is likely real, and is worth a second of freshness.
        merged.sort(key=lambda point: point.time + min(point.seen - 1, 2))
    return tuple(merged[-MOST_POINTS:])
