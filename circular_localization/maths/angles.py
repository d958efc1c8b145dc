"""Angles on the circle."""

import cmath
import math
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

TAU = math.tau
Number: TypeAlias = Any  # real or complex: one, or an array of them
_Angle = TypeVar("_Angle", float, NDArray[np.float64])


def wrap(angle: _Angle) -> _Angle:
    """The same direction in [−π, π)."""
    return (angle + math.pi) % TAU - math.pi


def angle_of(point: Number) -> Number:
    """As `cmath.phase`, which raises OverflowError where the angle underflows."""
    return np.angle(point) if type(point) is np.ndarray else math.atan2(point.imag, point.real)


def unit(angle: Number) -> Number:
    """exp(i·angle)."""
    return np.exp(1j * angle) if type(angle) is np.ndarray else cmath.rect(1.0, angle)
