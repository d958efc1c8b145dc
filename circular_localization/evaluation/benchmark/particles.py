"""A particle filter, to show how close the other filters come to the best possible.

A sharp sighting after a long gap would leave a plain particle filter a handful of survivors.
This one is pre-regularised: each particle stands for a small
Gaussian, which takes an exact Kalman update. The Gaussians are laid out about the landmark, in
range, bearing and orbit angle. There a sighting is linear, and a ring is not blurred.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Step
from circular_localization.models.range_bearing import RangeBearing

_BANDWIDTH = 0.5  # of Silverman's rule, which assumes one peak and would merge several

# NumPy 2 types float32 sums as float64, and NumPy 1.21 cannot evaluate np.floating[Any].
SingleArray: TypeAlias = NDArray["np.floating[Any]"]


class Cloud(NamedTuple):
    """Equally weighted poses, in single precision: it makes the sines several times faster."""

    x: SingleArray
    y: SingleArray
    yaw: SingleArray


class ParticleFilter:
    """For a sensor at the robot's centre, and a map near the origin."""

    def __init__(self, count: int, rng: np.random.Generator):
        self._count = count
        self._rng = rng
        self._kernel = (_BANDWIDTH * (4 / (5 * count)) ** (1 / 7)) ** 2  # share of the variance

    def initial(self, start: Estimate) -> Cloud:
        draws = self._rng.multivariate_normal(start.pose, start.covariance.matrix(), self._count)
        return _cloud(*draws.T)

    def predict(self, belief: Cloud, step: Step) -> Cloud:
        shift, turn, ahead, aside, about, _ = step
        forward, lateral = self._around(shift.real, ahead), self._around(shift.imag, aside)
        cos, sin = np.cos(belief.yaw), np.sin(belief.yaw)
        return Cloud(
            belief.x + forward * cos - lateral * sin,
            belief.y + forward * sin + lateral * cos,
            belief.yaw + self._around(turn, about),
        )

    def update(self, belief: Cloud, measurement: RangeBearing) -> Cloud:
        outward = belief.x.astype(np.float64) + 1j * belief.y - measurement.landmark
        orbit = np.angle(outward)
        bearing = orbit + math.pi - belief.yaw
        # Each angle is cut open where it matters least: opposite the sighting, or the cloud.
        middle = float(np.angle(np.exp(1j * orbit).sum()))
        states = np.array(
            [
                np.abs(outward) - measurement.range,
                wrap(bearing - measurement.bearing),
                wrap(orbit - middle),
            ]
        )
        noise = np.diag([measurement.range_variance, measurement.bearing_variance])
        farther, further_left, further_round = self._given_zero(states, noise)
        orbit = middle + further_round
        position = measurement.landmark + (measurement.range + farther) * np.exp(1j * orbit)
        yaw = orbit + math.pi - (measurement.bearing + further_left)
        return _cloud(position.real, position.imag, yaw)

    def estimate(self, belief: Cloud) -> Estimate:
        x, y = float(belief.x.mean()), float(belief.y.mean())
        yaw = math.atan2(np.sin(belief.yaw).sum(), np.cos(belief.yaw).sum())
        dx, dy, turn = belief.x - x, belief.y - y, belief.yaw - yaw
        turn -= math.tau * np.rint(turn / math.tau)  # as `wrap`, but much faster on an array
        pairs = ((dx, dx), (dx, dy), (dx, turn), (dy, dy), (dy, turn), (turn, turn))
        return Estimate(Pose(x, y, yaw), Covariance(*(float((a * b).mean()) for a, b in pairs)))

    def _given_zero(self, states: FloatArray, noise: FloatArray) -> FloatArray:
        """Draws anew, given that the first two rows of `states` were measured to be zero."""
        mean = states.mean(axis=1, keepdims=True)
        kernel = self._kernel * np.cov(states)
        # Drawn in towards the mean, so that the kernels add no variance.
        centres = mean + math.sqrt(1 - self._kernel) * (states - mean)
        information = np.linalg.inv(kernel[:2, :2] + noise)
        gain = kernel[:, :2] @ information
        log_weights = -0.5 * (centres[:2] * (information @ centres[:2])).sum(axis=0)
        survivors = centres[:, self._resample(np.exp(log_weights - log_weights.max()))]
        variances, axes = np.linalg.eigh(kernel - gain @ kernel[:2])
        scatter = axes * np.sqrt(variances.clip(0)) @ self._rng.standard_normal(states.shape)
        drawn: FloatArray = survivors - gain @ survivors[:2] + scatter
        return drawn

    def _resample(self, weights: FloatArray) -> NDArray[np.intp]:
        """Systematic resampling."""
        total = np.cumsum(weights)
        marks = (self._rng.random() + np.arange(self._count)) * (total[-1] / self._count)
        picks: NDArray[np.intp] = np.searchsorted(total[:-1], marks)
        return picks

    def _around(self, mean: float, variance: float) -> SingleArray | float:
        if variance == 0:
            return mean
        draws = self._rng.standard_normal(self._count, dtype=np.float32)
        return draws * math.sqrt(variance) + mean


def _cloud(x: FloatArray, y: FloatArray, yaw: FloatArray) -> Cloud:
    return Cloud(x.astype(np.float32), y.astype(np.float32), wrap(yaw).astype(np.float32))
