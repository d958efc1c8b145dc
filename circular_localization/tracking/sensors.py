"""From a detector's scan to readings fit for a filter: checks, corrections and noise."""

import cmath
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import SensorSettings, Settings
from circular_localization.filters.protocol import Measurement
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

MOST_SIGHTINGS = 100  # in a scan; the nearest are kept
SHORTEST_RANGE, LONGEST_RANGE = 1e-6, 1e5  # m
_LONGEST_MOUNT = 1e3  # m
_LEAST_COSINE = 0.2  # depth says little about range beyond 78° off the axis


class Optics(NamedTuple):
    """The parameters of a sensor that shape a reading."""

    range_scale: float
    range_offset: float
    range_as_depth: float
    bearing_scale: float
    range_sigma: float
    range_sigma_per_metre: float
    bearing_sigma: float

    @classmethod
    def of(cls, sensor: SensorSettings) -> "Optics":
        return cls(*(getattr(sensor, name) for name in cls._fields))


def correct(optics: Optics, distance: float, bearing: float) -> tuple[float, float, float, float]:
    """The corrected range and bearing, and their variances. Calibration compiles this too."""
    bearing = wrap(bearing) * optics.bearing_scale
    distance = distance * optics.range_scale + optics.range_offset
    if optics.range_as_depth != 0.0:
        distance /= max(math.cos(bearing), _LEAST_COSINE) ** optics.range_as_depth
    range_variance = optics.range_sigma**2 + (optics.range_sigma_per_metre * distance) ** 2
    return distance, bearing, range_variance, optics.bearing_sigma**2


class Reading(NamedTuple):
    sighting: Sighting  # corrected
    landmark: int | None  # None where the detector gave no id
    range_variance: float
    bearing_variance: float

    def of(self, landmark: complex, mount: Pose) -> Measurement:
        _, distance, bearing = self.sighting
        return Measurement(
            landmark, distance, bearing, self.range_variance, self.bearing_variance, mount
        )

    def point(self, sensor: Pose) -> complex:
        """Where it lies, in the frame in which the sensor's pose is given."""
        _, distance, bearing = self.sighting
        return sensor.position + cmath.rect(distance, bearing + sensor.yaw)

    @property
    def point_variance(self) -> float:
        """Along the worse axis, in m²."""
        return max(self.range_variance, self.bearing_variance * self.sighting.range**2)


class Correlation(NamedTuple):
    """A share of each error's variance fades as exp(−t / time); the rest is white."""

    time: float
    range_share: float
    bearing_share: float

    @classmethod
    def of(cls, sensor: SensorSettings) -> "Correlation":
        return cls(sensor.correlation_time, sensor.range_correlation, sensor.bearing_correlation)


class Observation(NamedTuple):
    time: float
    sensor: str
    mount: Pose
    readings: tuple[Reading, ...]
    correlation: Correlation


class _Sensor(NamedTuple):
    optics: Optics
    mount: Pose
    correction: Pose
    correlation: Correlation
    delay: float


class Sensors:
    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counts: Counter[str],
        on_unknown_id: Callable[[str, float], None],
    ):
        self._landmarks, self._counts, self._on_unknown_id = landmarks, counts, on_unknown_id
        self._sensors = {
            name: _Sensor(
                Optics.of(sensor),
                Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw),
                Pose(**vars(sensor.mount_correction)),
                Correlation.of(sensor),
                sensor.delay,
            )
            for name, sensor in settings.sensors.items()
        }
        self._first = self._sensors[settings.sensor_names[0]]

    def read(self, scan: Scan) -> Observation:
        """Drops and counts what cannot be used."""
        sensor = self._sensors.get(scan.sensor, self._first)
        mount = sensor.mount if scan.mount is None else scan.mount
        readings = []
        if abs(mount.x) + abs(mount.y) + abs(mount.yaw) < _LONGEST_MOUNT:
            mount = mount.compose(sensor.correction) if any(sensor.correction) else mount
            for sighting in scan.sightings:
                if reading := self._read_one(sensor.optics, sighting, scan.time):
                    readings.append(reading)
        else:
            self._counts["invalid_mount"] += 1
            mount = sensor.mount
        if len(readings) > MOST_SIGHTINGS:
            self._counts["excess_sighting"] += len(readings) - MOST_SIGHTINGS
            readings = sorted(readings, key=lambda r: r.sighting.range)[:MOST_SIGHTINGS]
        time = scan.time - sensor.delay
        return Observation(time, scan.sensor, mount, tuple(readings), sensor.correlation)

    def _read_one(self, optics: Optics, sighting: Sighting, time: float) -> Reading | None:
        name, distance, bearing = sighting
        if SHORTEST_RANGE < distance < LONGEST_RANGE and math.isfinite(bearing):
            distance, bearing, along, across = correct(optics, distance, bearing)
            if distance > SHORTEST_RANGE:
                landmark = self._landmarks.find(name) if name else None
                if not name or landmark is not None:
                    return Reading(Sighting(name, distance, bearing), landmark, along, across)
                self._counts["unknown_id"] += 1
                self._on_unknown_id(name, time)
                return None
        self._counts["invalid_sighting"] += 1
        return None
