"""A sensor's corrections and noise: from what it reports to a measurement, and back."""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.events import AnySighting
from circular_localization.core.settings import SensorSettings
from circular_localization.maths.angles import Number, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.partial import Bearing, Range
from circular_localization.models.range_bearing import RangeBearing

Sighted = RangeBearing | Range | Bearing
SHORTEST_RANGE = 1e-6  # m
NO_NEWS = 1e6  # the repetition of what has been seen before, exactly
_LEAST_COSINE = 0.2  # depth says little about range beyond 78° off the axis


class SensorModel(NamedTuple):
    """The parameters of a group `sensors.NAME` that shape a measurement."""

    range_scale: float
    range_offset: float
    range_as_depth: float
    bearing_scale: float
    mount_correction: Pose
    range_sigma: float
    range_sigma_per_metre: float
    bearing_sigma: float
    correlation_time: float
    range_correlation: float
    bearing_correlation: float

    @classmethod
    def of(cls, sensor: SensorSettings) -> "SensorModel":
        values = dict(vars(sensor))
        values["mount_correction"] = Pose(**vars(sensor.mount_correction))
        return cls(*(values[name] for name in cls._fields))

    def mounted(self, stated: Pose) -> Pose:
        return stated.compose(self.mount_correction) if any(self.mount_correction) else stated

    def measure(
        self, sighting: AnySighting, mount: Pose, landmark: complex = 0j, height: float = 0.0
    ) -> Sighted:
        """`mount` is already corrected. `height` is the landmark's, above the sensor."""
        said_range, said_bearing = sighting[1], sighting[2]
        distance, bearing, along, across = correct(self, said_range or 0.0, said_bearing or 0.0)
        if said_range is None:
            return Bearing(landmark, bearing, across, mount)
        distance = distance if distance > SHORTEST_RANGE else SHORTEST_RANGE
        if said_bearing is None:
            return Range(landmark, distance, along, mount, height)
        return RangeBearing(landmark, distance, bearing, along, across, mount)

    def range_variance(self, distance: Number) -> Number:
        return self.range_sigma**2 + (self.range_sigma_per_metre * distance) ** 2

    def report(self, distance: float, bearing: float) -> tuple[float, float]:
        """What the sensor says of a true range and bearing."""
        depth = distance * _cosine(bearing) ** self.range_as_depth
        return (depth - self.range_offset) / self.range_scale, wrap(bearing) / self.bearing_scale

    def by_corrections(self, distance: Number, bearing: Number) -> tuple[tuple[Number, ...], ...]:
        """How the residuals of range and of bearing fall as each correction of a reading grows.

        Give the predicted values. The measured ones carry noise, which would bias a fit.
        """
        bearing, cosine = wrap(bearing), _cosine(bearing)
        stretch, seen = cosine**-self.range_as_depth, bearing / self.bearing_scale
        reported = (distance / stretch - self.range_offset) / self.range_scale
        maths = np if type(bearing) is np.ndarray else math
        slant = self.range_as_depth * maths.tan(bearing) * (cosine > _LEAST_COSINE)
        return (
            (-reported * stretch, -stretch, distance * maths.log(cosine), -distance * slant * seen),
            (0.0, 0.0, 0.0, -seen),
        )

    def repetition(self, elapsed: float) -> tuple[float, float]:
        """How many ranges, and bearings, this far apart in time are worth one independent one.

        Errors that correlate by ρ tell (1 − ρ) / (1 + ρ) as much as independent ones.
        """
        if elapsed >= 20.0 * self.correlation_time:
            return 1.0, 1.0
        news = math.tanh(0.5 * elapsed / self.correlation_time)
        extra = (1.0 / news if news * NO_NEWS > 1.0 else NO_NEWS) - 1.0
        return 1.0 + self.range_correlation * extra, 1.0 + self.bearing_correlation * extra


def correct(
    sensor: SensorModel, distance: Number, bearing: Number
) -> tuple[Number, Number, Number, float]:
    """The corrected range and bearing, and their variances."""
    bearing = wrap(bearing) * sensor.bearing_scale
    distance = distance * sensor.range_scale + sensor.range_offset
    if sensor.range_as_depth != 0.0:
        distance /= _cosine(bearing) ** sensor.range_as_depth
    return distance, bearing, sensor.range_variance(distance), sensor.bearing_sigma**2


def _cosine(bearing: Number) -> Number:
    if type(bearing) is np.ndarray:
        return np.maximum(np.cos(bearing), _LEAST_COSINE)
    cosine = math.cos(bearing)
    return cosine if cosine > _LEAST_COSINE else _LEAST_COSINE
