"""A sighting as a factor: its residuals, and their gradients by every variable that it touches.

The tracker gives it numbers, and the batch solver arrays with an entry for each sighting.
"""

from typing import NamedTuple

from circular_localization.maths.angles import Number, unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import observe
from circular_localization.models.sensor import SensorModel, correct

Pair = tuple[Number, Number]  # of the range and of the bearing
Gradients = tuple[tuple[Number, ...], tuple[Number, ...]]  # a row for each of those


class SightingFactor(NamedTuple):
    """The gradients are those of the prediction. Where nothing was measured, the row is zero."""

    measured: Pair  # after the sensor's corrections
    predicted: Pair
    residuals: Pair
    variances: Pair
    by_pose: Gradients  # x, y and yaw of the base
    by_sensor: Gradients  # `corrections.READING`, and then `corrections.MOUNT`
    by_landmark: Gradients  # x, y and z


def sighting_factor(
    sensor: SensorModel,
    reported: Pair,
    has: Pair,
    position: Number,
    yaw: Number,
    mount: Pose,
    landmark: Number,
    height: Number,
) -> SightingFactor:
    """Linearizes a reported range and bearing, of which `has` says whether each was measured.

    `mount` is already corrected. The landmark is at x + iy, and `height` above the sensor. A range
    that comes with a bearing is level, and a range alone is the slant distance.
    """
    has_range, has_bearing = has
    distance, bearing, range_variance, bearing_variance = correct(sensor, *reported)
    level, direction, by_level, by_direction = observe(position, yaw, landmark, mount)
    rise = height * (1 - has_bearing)
    expected = abs(level + 1j * rise)
    direction = wrap(direction)
    range_reading, bearing_reading = sensor.by_corrections(expected, direction * has_bearing)

    slope = has_range * level / expected
    rx, ry, range_turn = by_level[0] * slope, by_level[1] * slope, by_level[2] * slope
    bx, by = by_direction[0] * has_bearing, by_direction[1] * has_bearing
    # The mount's x and y move the sensor along its stated axes.
    to_stated = unit(sensor.mount_correction.yaw - mount.yaw - yaw)
    range_mount, bearing_mount = (rx + 1j * ry) * to_stated, (bx + 1j * by) * to_stated
    return SightingFactor(
        (distance, bearing),
        (expected, direction),
        ((distance - expected) * has_range, wrap(bearing - direction) * has_bearing),
        (range_variance, bearing_variance),
        ((rx, ry, range_turn), (bx, by, by_direction[2] * has_bearing)),
        (
            (
                *[each * has_range for each in range_reading],
                range_mount.real,
                range_mount.imag,
                0.0,
            ),
            (*bearing_reading, bearing_mount.real, bearing_mount.imag, -1.0 * has_bearing),
        ),
        ((-rx, -ry, has_range * rise / expected), (-bx, -by, 0.0)),
    )
