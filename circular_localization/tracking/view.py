"""One scan, as it reads under one set of corrections."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.events import AnySighting, DetailedSighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan
from circular_localization.maths.se2 import Pose
from circular_localization.models.facing import Facing
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.sensor import SensorModel, Sighted


class Use(NamedTuple):
    """A sighting that goes into the belief, as one of this landmark, and how much it counts."""

    sighting: int
    landmark: int
    repetition: Sequence[float]
    trust: float


class View(NamedTuple):
    landmarks: LandmarkMap
    scan: CheckedScan
    sightings: Sequence[AnySighting]  # the scan's, rewired
    sensor: SensorModel
    viewpoint: Pose  # the stated mount, set back by the motion since the scan was really made
    mount: Pose  # the same, corrected
    height: float  # m, of the sensor

    def corrected_by(self, sensor: SensorModel) -> "View":
        return View(*self[:3], sensor, self.viewpoint, sensor.mounted(self.viewpoint), self.height)

    def measure(self, index: int, landmark: int | None) -> Sighted:
        """With no landmark, it says only where the thing is seen."""
        landmarks, _, sightings, sensor, _, mount, height = self
        sighting = sightings[index]
        if landmark is None:
            return sensor.measure(sighting, mount)
        above = float(landmarks.z[landmark]) - height if sighting[2] is None else 0.0
        seen = sensor.measure(sighting, mount, landmarks.points[landmark], above)
        return (
            seen.looser(*self.map_variances(landmark, seen)) if landmarks.sigmas[landmark] else seen
        )

    def facing(self, index: int, landmark: int) -> Facing | None:
        """If both the sighting and the map say which way it faces."""
        sighting = self.sightings[index]
        if not isinstance(sighting, DetailedSighting) or sighting.yaw is None:
            return None
        seen, mapped = self.measure(index, landmark), float(self.landmarks.yaws[landmark])
        if math.isnan(mapped) or not isinstance(seen, RangeBearing):
            return None
        return Facing.of(seen, sighting.yaw, mapped)

    def map_variances(self, landmark: int, seen: Sighted) -> tuple[float, float]:
        """Of the range and the bearing, from how well the landmark's place is known."""
        variance = float(self.landmarks.sigmas[landmark]) ** 2
        return variance, variance / (seen.range**2 + variance)
