"""The range and the bearing of a landmark."""

import cmath
import math
from typing import NamedTuple

from circular_localization.maths.angles import Number, angle_of, unit, wrap
from circular_localization.maths.kalman import Row
from circular_localization.maths.se2 import Pose

NEAREST_RANGE = 1e-3  # m; a bearing's gradient has no bound as the robot nears the landmark

RANGE, BEARING = 0, 1
Gradient = tuple[Number, Number, Number]


def observe(
    position: Number, yaw: Number, landmark: Number, mount: Pose
) -> tuple[Number, Number, Gradient, Gradient]:
    """The range and the unwrapped bearing that a sensor should see, and their gradients.

    Any of the numbers may be an array, the mount's too.
    """
    x, y, facing = mount
    arm = (x + 1j * y) * unit(yaw) if type(x) is not float or x or y else 0j
    offset = landmark - position - arm
    offset = offset + (offset == 0) * 1e-100
    distance, direction = abs(offset), angle_of(offset)
    cos, sin = offset.real / distance, offset.imag / distance
    per_metre = 1.0 / (distance + (distance < NEAREST_RANGE) * (NEAREST_RANGE - distance))
    return (
        distance,
        direction - yaw - facing,
        (-cos, -sin, cos * arm.imag - sin * arm.real),
        (sin * per_metre, -cos * per_metre, -1.0 - (cos * arm.real + sin * arm.imag) * per_metre),
    )


class RangeBearing(NamedTuple):
    """A corrected sighting, paired with a landmark."""

    landmark: complex  # in the map frame
    range: float
    bearing: float
    range_variance: float
    bearing_variance: float
    mount: Pose = Pose()  # the sensor in the base frame

    def rows(self, position: Number, yaw: Number) -> tuple[Row, Row]:
        landmark, distance, bearing, along, across, mount = self
        expected, direction, (rx, ry, rt), (bx, by, bt) = observe(position, yaw, landmark, mount)
        return (
            (distance - expected, along, rx, ry, rt),
            (wrap(bearing - direction), across, bx, by, bt),
        )

    def fitting(self, position: Number, yaw: Number) -> Number:
        return self.landmark - self.point * unit(yaw)

    @property
    def straight_within(self) -> float:
        """A move of d across the line of sight changes the range by d² / 2r: allow half a σ."""
        return self.range * math.sqrt(self.range_variance)

    def of(self, landmark: complex) -> "RangeBearing":
        """Paired with another landmark."""
        return self._replace(landmark=landmark)

    def looser(self, along: float, across: float) -> "RangeBearing":
        """With these variances added to those of the range and the bearing."""
        return self._replace(
            range_variance=self.range_variance + along,
            bearing_variance=self.bearing_variance + across,
        )

    @property
    def channels(self) -> tuple[int, ...]:
        """For each row, whether it is the range or the bearing."""
        return RANGE, BEARING

    @property
    def point(self) -> complex:
        """Where it is seen, in the base frame."""
        x, y, facing = self.mount
        return complex(x, y) + cmath.rect(self.range, self.bearing + facing)

    @property
    def point_variance(self) -> float:
        """Along the worse axis, in m²."""
        return max(self.range_variance, self.bearing_variance * self.range**2)
