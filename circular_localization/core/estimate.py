"""What the localizer answers."""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.maths.se2 import Pose

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]


class Covariance(NamedTuple):
    """Of (x, y, yaw) in the map frame, in the order of the estimates file."""

    var_x: float
    cov_xy: float
    cov_x_yaw: float
    var_y: float
    cov_y_yaw: float
    var_yaw: float

    @classmethod
    def from_sigmas(cls, position_sigma: float, yaw_sigma: float) -> "Covariance":
        return cls(position_sigma**2, 0.0, 0.0, position_sigma**2, 0.0, yaw_sigma**2)

    def plus(self, other: "Covariance") -> "Covariance":
        return Covariance._make(map(operator.add, self, other))

    def matrix(self) -> FloatArray:
        xx, xy, xt, yy, yt, tt = self
        return np.array([[xx, xy, xt], [xy, yy, yt], [xt, yt, tt]])


class Estimate(NamedTuple):
    """The base frame in the map frame."""

    pose: Pose
    covariance: Covariance


class Resumed(Estimate):
    """A pose from before a restart. The robot may have been moved meanwhile."""


class Velocity(NamedTuple):
    """In the base frame: m/s forward, m/s to the left, rad/s."""

    forward: float = 0.0
    lateral: float = 0.0
    turn: float = 0.0


class GridPhase(NamedTuple):
    """One axis of one grid module: phase = 2π · (position along `direction`) / `period`."""

    name: str  # such as m0_x
    module: int
    direction: float  # rad in the map frame
    period: float  # m
    phase: float  # rad in [0, 2π)
    rate: float  # rad/s
    concentration: float  # κ
