"""Rigid motions of the plane. Points are complex numbers, x + iy."""

import cmath
import math
from typing import NamedTuple

from circular_localization.maths.angles import wrap


class Pose(NamedTuple):
    """A frame's place in its parent: metres, and radians counter-clockwise."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def position(self) -> complex:
        return complex(self.x, self.y)

    def apply(self, point: complex) -> complex:
        """A point of this frame, in the parent frame."""
        return complex(self.x, self.y) + point * cmath.rect(1.0, self.yaw)

    def compose(self, child: "Pose") -> "Pose":
        """A pose given in this frame, in the parent frame."""
        point = self.apply(complex(child.x, child.y))
        return Pose(point.real, point.imag, wrap(self.yaw + child.yaw))

    def inverse(self) -> "Pose":
        return self.between(Pose())

    def between(self, other: "Pose") -> "Pose":
        """`other`, which shares this pose's parent, seen from this frame."""
        point = complex(other.x - self.x, other.y - self.y) * cmath.rect(1.0, -self.yaw)
        return Pose(point.real, point.imag, wrap(other.yaw - self.yaw))


def chord(turn: float) -> complex:
    """(exp(i·turn) − 1) / (i·turn): takes a steady turn's path to its straight displacement."""
    half = 0.5 * turn
    return cmath.rect(math.sin(half) / half if abs(half) > 1e-9 else 1.0, half)


def exp(forward: float, lateral: float, turn: float) -> Pose:
    """Where a constant body velocity leads in unit time."""
    point = complex(forward, lateral) * chord(turn)
    return Pose(point.real, point.imag, wrap(turn))


def log(pose: Pose) -> tuple[float, float, float]:
    """The constant body velocity (forward, lateral, turn) that reaches `pose` in unit time."""
    turn = wrap(pose.yaw)
    path = pose.position / chord(turn)
    return path.real, path.imag, turn
