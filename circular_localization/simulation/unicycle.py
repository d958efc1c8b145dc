"""The paper's robot: it moves along its old heading, and then turns."""

import math
from dataclasses import dataclass

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

STEP_RATE = 50  # Hz
STEP = 1 / STEP_RATE


@dataclass(frozen=True)
class DriveNoise:
    """How odometry and true motion differ. Densities, so a step may have any length."""

    forward: float  # m/√s
    turn: float  # rad/√s

    def draw(self, rng: np.random.Generator, duration: float, steps: int = 1) -> FloatArray:
        """A row for each step of `duration`: the error of its distance, and of its turn."""
        spread = np.array([self.forward, self.turn]) * math.sqrt(duration)
        errors: FloatArray = rng.standard_normal((steps, 2)) * spread
        return errors


class Unicycle:
    """Follows the commanded velocity, which is also its odometry, with noise on the true pose."""

    def __init__(self, pose: Pose, noise: DriveNoise, rng: np.random.Generator):
        self.pose = pose
        self._noise = noise
        self._rng = rng

    def step(self, v: float, omega: float, duration: float = STEP) -> Pose:
        self.drive(v, omega, 1, duration)
        return self.pose

    def drive(self, v: float, omega: float, steps: int, duration: float = STEP) -> FloatArray:
        """Takes `steps` steps. Returns rows of x, y, yaw: the pose before them, and after each."""
        errors = self._noise.draw(self._rng, duration, steps)
        distances, turns = v * duration + errors[:, 0], omega * duration + errors[:, 1]
        yaws = np.cumsum(np.concatenate([[self.pose.yaw], turns]))
        shifts = distances * np.exp(1j * yaws[:-1])
        points = np.cumsum(np.concatenate([[self.pose.position], shifts]))
        poses: FloatArray = np.column_stack([points.real, points.imag, wrap(yaws)])
        self.pose = Pose(*poses[-1].tolist())
        return poses
