"""Joins the last few seconds' sightings by dead reckoning into one small map.

Each thing seen is one point however often it was seen, so an error that a detector repeats
counts once, and a sensor that sees one landmark at a time can still find the robot.
"""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.maths.chi_square import quantile
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RangeBearing

MOST_POINTS = 64
_SAME_POINT = quantile(2, 0.011)  # 3σ
_LEAST_DRIFT = 0.1  # the share of it that is counted, however little the caution


class Point(NamedTuple):
    position: complex  # in the reckoning's frame
    named: int | None  # the landmark that its id names
    latest: RangeBearing  # the next three belong to it
    reckoning: DeadReckoning
    time: float
    accepted: bool
    seen: int  # sightings in all
    # m² along the line of sight and across it, from what is not known of the sensor and of the map
    doubt: tuple[float, float] = (0.0, 0.0)
    caution: float = 1.0  # the share of that, and of the drift, which is counted
    class_name: str | None = None

    def drift(self, now: DeadReckoning) -> float:
        """Returns the variance that odometry has added since the sighting, in m² on each axis."""
        then = self.reckoning
        reach = self.latest.range + now.distance - then.distance
        moved = now.position_variance - then.position_variance
        drift = max(moved + (now.yaw_variance - then.yaw_variance) * reach * reach, 0.0)
        return max(self.caution, _LEAST_DRIFT) * drift

    def variance(self, now: DeadReckoning) -> float:
        return self.latest.point_variance + self.drift(now) + self.caution * max(self.doubt)

    def measured(self, landmark: complex, now: DeadReckoning) -> RangeBearing:
        """Returns the sighting as if made now, by a sensor mounted where the real one then was."""
        drift, seen = self.drift(now), self.latest
        along, across = (drift + self.caution * doubt for doubt in self.doubt)
        return seen._replace(
            landmark=landmark,
            mount=now.pose.between(self.reckoning.pose.compose(seen.mount)),
            range_variance=seen.range_variance + along,
            bearing_variance=seen.bearing_variance + across / seen.range**2,
        )


def mirrored(points: Sequence[Point]) -> list[Point]:
    """Returns the points as they would be if the sensor's bearings ran the other way."""
    flipped: dict[object, Point] = {}
    for point in sorted(points, key=lambda point: point.time):
        latest = point.latest._replace(bearing=-point.latest.bearing)
        key = point.position if point.named is None else point.named
        flipped[key] = point._replace(
            position=point.reckoning.pose.apply(latest.point), latest=latest
        )
    return list(flipped.values())


def gather(points: Sequence[Point], new: Sequence[Point], lifetime: float) -> tuple[Point, ...]:
    """Returns the constellation with the points of one more scan."""
    time, now = new[0].time, new[0].reckoning
    old, merged = [point for point in points if point.time > time - lifetime], []
    for point in new:
        distances = [
            (abs(other.position - point.position), index)
            for index, other in enumerate(old)
            if other.named in (None, point.named)  # an id may be read only from close by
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
