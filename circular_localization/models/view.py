"""One scan, as it reads under one set of corrections."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import AnySighting, DetailedSighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan
from circular_localization.maths.se2 import Pose
from circular_localization.models.facing import Facing
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.sensor import SensorModel, Sighted
from circular_localization.models.sighting_factor import SightingFactor, sighting_factor


class View(NamedTuple):
    landmarks: LandmarkMap
    scan: CheckedScan
    sightings: Sequence[AnySighting]  # the scan's, with any wrong wiring undone
    sensor: SensorModel
    viewpoint: Pose  # the stated mount, set back by the motion since the scan was really made
    mount: Pose  # the same, corrected
    height: float  # m, of the sensor
    doubts: FloatArray | None  # the covariance of `corrections.READING`, if they are learned

    def corrected_by(self, sensor: SensorModel) -> "View":
        return self._replace(sensor=sensor, mount=sensor.mounted(self.viewpoint))

    def factor(
        self, index: int, landmark: int, place: complex, position: complex, yaw: float
    ) -> SightingFactor:
        """Linearizes a sighting at a pose, as one of this landmark at this place."""
        sighting = self.sightings[index]
        distance, bearing = sighting.range, sighting.bearing
        above = float(self.landmarks.z[landmark]) - self.height if bearing is None else 0.0
        reported, has = (
            (distance or 0.0, bearing or 0.0),
            (distance is not None, bearing is not None),
        )
        return sighting_factor(self.sensor, reported, has, position, yaw, self.mount, place, above)

    def measure(
        self, index: int, landmark: int | None, place: tuple[complex, float] | None = None
    ) -> Sighted:
        """Returns a sighting as a measurement of the pose alone.

        The landmark's `place` and its variance are by default the map's. With no landmark, the
        result says only where the thing is seen.
        """
        landmarks, sighting = self.landmarks, self.sightings[index]
        if landmark is None:
            return self.sensor.measure(sighting, self.mount)
        point, variance = place or (
            landmarks.points[landmark],
            landmarks.sigmas.item(landmark) ** 2,
        )
        above = landmarks.z.item(landmark) - self.height
        seen = self.sensor.measure(sighting, self.mount, point, above)
        return seen.looser(variance, variance / (seen.range**2 + variance)) if variance else seen

    def doubt(self, seen: Sighted) -> tuple[float, float]:
        """Returns the variances that the reading's corrections add to a range and a bearing."""
        if self.doubts is None:
            return 0.0, 0.0
        by_range, by_bearing = self.sensor.by_corrections(seen.range, seen.bearing)
        along = float(self.doubts.dot(by_range).dot(by_range))
        return abs(along), float(self.doubts[-1, -1]) * by_bearing[-1] ** 2

    def facing(self, index: int, landmark: int) -> Facing | None:
        """Returns the tag's facing, if both the sighting and the map give it."""
        sighting = self.sightings[index]
        if not isinstance(sighting, DetailedSighting) or sighting.yaw is None:
            return None
        seen, mapped = self.measure(index, landmark), float(self.landmarks.yaws[landmark])
        if math.isnan(mapped) or not isinstance(seen, RangeBearing):
            return None
        return Facing.of(seen, sighting.yaw, mapped)
