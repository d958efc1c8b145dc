"""A direct measurement of some of x, y and yaw."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.maths.angles import Number, wrap
from circular_localization.maths.kalman import Row

_GRADIENTS = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class PoseFix(NamedTuple):
    measured: dict[int, tuple[float, float]]  # by the axis, the value and its variance

    def moved(self, offsets: Sequence[float]) -> "PoseFix":
        return PoseFix(
            {axis: (v + offsets[axis], noise) for axis, (v, noise) in self.measured.items()}
        )

    def rows(self, position: Number, yaw: Number) -> list[Row]:
        pose = position.real, position.imag
        return [
            (value - pose[axis] if axis < 2 else wrap(value - yaw), variance, *_GRADIENTS[axis])
            for axis, (value, variance) in self.measured.items()
        ]

    def fitting(self, position: Number, yaw: Number) -> Number:
        return position  # it is linear, so any place serves

    @property
    def straight_within(self) -> float:
        return math.inf
