"""Angles on the circle."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

TAU = math.tau
_Angle = TypeVar("_Angle", float, NDArray[np.float64])


def wrap(angle: _Angle) -> _Angle:
    """The same direction in [−π, π)."""
    return (angle + math.pi) % TAU - math.pi


def angle_of(point: complex) -> float:
    """As `cmath.phase`, which raises OverflowError where the angle underflows."""
    return math.atan2(point.imag, point.real)
