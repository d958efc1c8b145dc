"""The range of a landmark alone, and its bearing alone."""

import math
from typing import NamedTuple

from circular_localization.maths.angles import Number, unit, wrap
from circular_localization.maths.kalman import Row
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import BEARING, NEAREST_RANGE, RANGE, observe

_DETOUR = 1.5  # m that a blocked path adds, on average


class Range(NamedTuple):
    """A slant distance to a beacon."""

    landmark: complex
    range: float
    range_variance: float
    mount: Pose = Pose()
    height: float = 0.0  # m, of the beacon above the sensor

    def rows(self, position: Number, yaw: Number) -> tuple[Row]:
        level, _, (x, y, turn), _ = observe(position, yaw, self.landmark, self.mount)
        slant = abs(level + 1j * self.height)
        cos = level / slant
        return ((self.range - slant, self.range_variance, cos * x, cos * y, cos * turn),)

    def fitting(self, position: Number, yaw: Number) -> Number:
        level, direction, _, _ = observe(position, yaw, self.landmark, self.mount)
        radius = math.sqrt(max(self.range**2 - self.height**2, NEAREST_RANGE**2))
        return position + (level - radius) * unit(direction + yaw + self.mount.yaw)

    def detour_density(self, position: complex, yaw: float) -> float:
        """Of this range, per metre, if the path is blocked. That only ever makes it longer."""
        excess = float(self.rows(position, yaw)[0][0])
        return math.exp(-excess / _DETOUR) / _DETOUR if excess > 0.0 else 0.0

    @property
    def straight_within(self) -> float:
        return self.range * math.sqrt(self.range_variance)

    def looser(self, along: float, across: float) -> "Range":
        return self._replace(range_variance=self.range_variance + along)

    @property
    def channels(self) -> tuple[int, ...]:
        return (RANGE,)

    @property
    def bearing(self) -> float:
        """A radio has no axis, so every range counts as on it."""
        return 0.0


class Bearing(NamedTuple):
    landmark: complex
    bearing: float
    bearing_variance: float
    mount: Pose = Pose()

    def rows(self, position: Number, yaw: Number) -> tuple[Row]:
        _, direction, _, gradient = observe(position, yaw, self.landmark, self.mount)
        return ((wrap(self.bearing - direction), self.bearing_variance, *gradient),)

    def fitting(self, position: Number, yaw: Number) -> Number:
        """At the same distance from the landmark."""
        distance = observe(position, yaw, self.landmark, self.mount)[0]
        seen = self.mount.position + distance * unit(self.bearing + self.mount.yaw)
        return self.landmark - seen * unit(yaw)

    @property
    def straight_within(self) -> float:
        return self.range**2 * math.sqrt(self.bearing_variance)

    def looser(self, along: float, across: float) -> "Bearing":
        return self._replace(bearing_variance=self.bearing_variance + across)

    @property
    def channels(self) -> tuple[int, ...]:
        return (BEARING,)

    @property
    def range(self) -> float:
        """A usual one, since a bearing does not say."""
        return 3.0
