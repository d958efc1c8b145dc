"""Which way a tag's face points, from the rotations that other programs write."""

import math

_LEAST_LEVEL_SHARE = 0.5  # of the normal: a tag within 30° of lying flat faces no way


def facing(x: float, y: float, z: float) -> float:
    """The yaw of an outward normal; NaN for a tag on the floor or the ceiling."""
    is_upright = math.hypot(x, y) > _LEAST_LEVEL_SHARE * math.hypot(x, y, z)
    return math.atan2(y, x) if is_upright else math.nan


def facing_along_z(roll: float, pitch: float, yaw: float) -> float:
    """For a tag whose z axis leaves its face, turned about the map's x, then y, then z."""
    ahead, left = math.cos(roll) * math.sin(pitch), -math.sin(roll)
    cos, sin = math.cos(yaw), math.sin(yaw)
    up = math.cos(roll) * math.cos(pitch)
    return facing(cos * ahead - sin * left, sin * ahead + cos * left, up)
