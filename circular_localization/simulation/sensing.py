"""A landmark sensor and a gyro with the flaws of real ones, planted by parameter name."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import AnySighting, Scan, sighting_of
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import OdometrySettings, SensorSettings
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import observe
from circular_localization.models.sensor import SensorModel
from circular_localization.simulation.laser import Places

GYRO_NOISE = 5e-4  # rad/√s
_NEAREST = 0.5  # m
_MOST_OBLIQUE = math.radians(75)  # beyond this a tag cannot be read
_DETOUR = (0.3, 3.0)  # m that a blocked path adds


@dataclass(frozen=True, kw_only=True)
class Sensing:
    """What a sensor sees and says. Its noise and corrections are in its parameters."""

    scan_period: float = 0.1  # s
    max_range: float = 8.0  # m
    field_of_view: float = math.tau
    tagged: bool = True
    clutter: float = 0.0  # false sightings a scan, on average
    missed: float = 0.0  # the chance of overlooking a landmark in view
    measures: Literal["both", "range", "bearing"] = "both"  # a range alone is slant
    blocked: float = 0.0  # the chance that a range comes by a detour
    classed: bool = False  # it tells the map's classes
    wrong_class: float = 0.0  # the chance of another one
    facing_sigma: float | None = None  # rad; it tells the map's yaws, and sees no tag from behind
    flips: float = 0.0  # the chance that a facing is mirrored about the line of sight


class Eye:
    """One sensor through one drive, as its errors on a landmark last from scan to scan."""

    def __init__(
        self,
        sensing: Sensing,
        sensor: SensorSettings,
        landmarks: LandmarkMap,
        rng: np.random.Generator,
        walls: Places | None = None,
    ) -> None:
        self._sensing, self._sensor, self._landmarks = sensing, sensor, landmarks
        self._rng, self._walls = rng, walls
        self._model = SensorModel.of(sensor)
        self.mount = self._model.mounted(Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw))
        self._shares = np.array([sensor.range_correlation, sensor.bearing_correlation])
        self._lasting: dict[int, tuple[float, FloatArray]] = {}
        self._classes = sorted(set(filter(None, landmarks.classes)))

    def scan(self, time: float, base: Pose) -> Scan:
        sensing, rng, eye = self._sensing, self._rng, base.compose(self.mount)
        sightings = []
        for landmark in self._landmarks.tree.query_ball_point(eye[:2], sensing.max_range):
            point = self._landmarks.points[landmark]
            distance, bearing, _, _ = observe(base.position, base.yaw, point, self.mount)
            distance, bearing = float(distance), float(wrap(bearing))
            if (
                self._is_in_view(landmark, eye, distance, bearing)
                and rng.random() >= sensing.missed
            ):
                sightings.append(self._sight(time, landmark, eye, distance, bearing))
        for area, side in rng.random((rng.poisson(sensing.clutter), 2)).tolist():
            place = sensing.max_range * math.sqrt(area), (side - 0.5) * sensing.field_of_view
            sightings.append(self._said(None, *place, self._class_other_than(None)))
        shuffled = tuple(sightings[place] for place in rng.permutation(len(sightings)))
        return Scan(time + self._sensor.delay, shuffled)

    def _is_in_view(self, landmark: int, eye: Pose, distance: float, bearing: float) -> bool:
        if distance < _NEAREST or abs(bearing) > self._sensing.field_of_view / 2:
            return False
        slant = math.remainder(
            self._landmarks.yaws[landmark] - eye.yaw - bearing - math.pi, math.tau
        )
        if self._sensing.facing_sigma is not None and abs(slant) > _MOST_OBLIQUE:
            return False
        if self._walls is None:
            return True
        # With the line of sight from 0 to 1, a wall hides what it crosses on the way.
        starts, ends = (self._walls.T - eye.position) / (
            self._landmarks.points[landmark] - eye.position
        )
        across = starts.imag * ends.imag < 0
        starts, ends = starts[across], ends[across]
        crossings = starts.real + (ends - starts).real * starts.imag / (starts - ends).imag
        return not ((crossings > 0) & (crossings < 0.999)).any()

    def _sight(
        self, time: float, landmark: int, eye: Pose, distance: float, bearing: float
    ) -> AnySighting:
        sensing, sensor, landmarks, rng = self._sensing, self._sensor, self._landmarks, self._rng
        facing = self._facing(float(landmarks.yaws[landmark]) - eye.yaw, bearing)
        if sensing.measures == "range":
            distance, bearing = math.hypot(distance, landmarks.z[landmark] - sensor.mount.z), 0.0
        range_error, bearing_error = self._errors(time, landmark).tolist()
        sigma = math.hypot(sensor.range_sigma, sensor.range_sigma_per_metre * distance)
        distance += range_error * sigma
        if sensing.blocked and rng.random() < sensing.blocked:
            distance += rng.uniform(*_DETOUR)
        class_name = landmarks.classes[landmark] if sensing.classed else None
        if class_name and rng.random() < sensing.wrong_class:
            class_name = self._class_other_than(class_name)
        name = landmarks.ids[landmark] if sensing.tagged else None
        place = self._model.report(distance, bearing + bearing_error * sensor.bearing_sigma)
        return self._said(name, *place, class_name, facing)

    def _errors(self, time: float, landmark: int) -> FloatArray:
        """Of the range and the bearing, in standard deviations."""
        rng, shares, lasts = self._rng, self._shares, self._sensor.correlation_time
        then, bias = self._lasting.get(landmark, (-math.inf, np.zeros(2)))
        kept = math.exp((then - time) / lasts) if lasts else 0.0
        bias = kept * bias + math.sqrt(1 - kept**2) * rng.standard_normal(2)
        self._lasting[landmark] = time, bias
        errors: FloatArray = np.sqrt(shares) * bias + np.sqrt(1 - shares) * rng.standard_normal(2)
        return errors

    def _facing(self, true: float, bearing: float) -> float | None:
        if self._sensing.facing_sigma is None or math.isnan(true):
            return None
        is_flipped = self._rng.random() < self._sensing.flips
        seen = 2 * bearing - true if is_flipped else true
        return math.remainder(self._rng.normal(seen, self._sensing.facing_sigma), math.tau)

    def _class_other_than(self, class_name: str | None) -> str | None:
        others = [each for each in self._classes if each != class_name and self._sensing.classed]
        return others[self._rng.integers(len(others))] if others else class_name

    def _said(
        self,
        name: str | None,
        distance: float,
        bearing: float,
        class_name: str | None,
        facing: float | None = None,
    ) -> AnySighting:
        measures = self._sensing.measures
        return sighting_of(
            name,
            None if measures == "bearing" else distance,
            None if measures == "range" else bearing,
            class_name,
            facing,
        )


def gyro_reading(
    turn: float, duration: float, odometry: OdometrySettings, rng: np.random.Generator
) -> float:
    """What a gyro says of a true `turn` that took `duration`."""
    rate = turn / duration + rng.normal(0.0, GYRO_NOISE / math.sqrt(duration))
    return rate / odometry.gyro_gain + odometry.gyro_bias
