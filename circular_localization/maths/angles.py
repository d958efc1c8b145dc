"""Angles on the circle."""

import math

TAU = math.tau


def wrap(angle: float) -> float:
    """The same direction in [−π, π). Also works elementwise on an array."""
    return (angle + math.pi) % TAU - math.pi
