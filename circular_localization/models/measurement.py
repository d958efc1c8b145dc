"""What a kind of measurement must say, for `coupled` and the EKFs to take it."""

from collections.abc import Sequence
from typing import Protocol

from circular_localization.maths.angles import Number
from circular_localization.maths.kalman import Row


class Measurement(Protocol):
    """A pose is the base frame in the map: a position x + iy, and a yaw. Both may be arrays."""

    def rows(self, position: Number, yaw: Number) -> Sequence[Row]:
        """Linearised at this pose. By a landmark, the gradient is minus that by the position."""

    def fitting(self, position: Number, yaw: Number) -> Number:
        """The position nearest to this one at which it fits, given the yaw."""

    @property
    def straight_within(self) -> float:
        """The square of how far the position can move, in m², before the rows no longer hold."""
