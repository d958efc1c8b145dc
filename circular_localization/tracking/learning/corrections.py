"""Learns the corrections beside the pose filter, which stays as it is (Friedland's two stages).

The filter holds the pose given the corrections. The *sway* V says how that pose would move with
them, so its whole covariance is P + V·C·Vᵀ. Corrections are counted in their priors' spreads from
their configured values, so C starts as the identity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings
from circular_localization.maths import kalman
from circular_localization.models.corrections import DELAY, MOTION, MOUNT, READING
from circular_localization.tracking.learning.memory import Known, check_known

LAG = len(MOTION)  # the delay's column
_PER_SENSOR = (*READING, *MOUNT)
_FLAWEDNESS = 0.25 ** np.arange(5)  # each as probable as the others, at first
_DRIFT_TIME = 36_000.0  # s of driving in which a robot may change as much as robots differ
_TREND_TIME = 15.0  # s
_CLEAR_TREND = 5.0  # σ
_LOOSENING = 0.2  # of a variance, with each scan while its trend lasts


class Corrections(NamedTuple):
    mean: FloatArray
    covariance: FloatArray
    prior: FloatArray  # variances
    trend: FloatArray  # the recent changes of the mean
    expected_trend: FloatArray  # their variance, if the robot has not changed


class Lesson(NamedTuple):
    """The driving that a measurement is to teach about."""

    seconds: float
    is_turning: bool = True  # clearly, beyond the odometry's jitter


class CorrectionLearner:
    def __init__(self, settings: Settings):
        self.declared = {f"odometry.{each.name}": each for each in (*MOTION, DELAY)}
        self.first_column: dict[str, int] = {}  # of each sensor
        for sensor in settings.sensors:
            self.first_column[sensor] = len(self.declared)
            self.declared |= {f"sensors.{sensor}.{each.name}": each for each in _PER_SENSOR}
        values, parameters = settings.values(), settings.declared()
        held = settings.learning.hold
        self.configured = np.array([values[name] for name in self.declared])
        self.spreads = np.array(
            [c.spread * (name not in held) for name, c in self.declared.items()]
        )
        bounds = np.array([parameters[name].bounds for name in self.declared])
        self._low, self._high = bounds.T
        self._units = np.where(self.spreads, self.spreads, 1.0)
        self._least, self._most = (bounds.T - self.configured) / self._units
        self._identity = np.eye(len(self.declared))
        self._levers = np.flatnonzero([name.endswith((".x", ".y")) for name in self.declared])
        self._of_levers = np.ix_(self._levers, self._levers)

    def start(self) -> Corrections:
        zeros = np.zeros(len(self.declared))
        return Corrections(zeros, self._identity, zeros + 1.0, zeros, zeros)

    def values(self, mean: FloatArray) -> FloatArray:
        values: FloatArray = self.configured + self.spreads * mean
        return np.minimum(np.maximum(values, self._low), self._high)

    def remembered(self, known: Corrections) -> tuple[Known, FloatArray]:
        """In the parameters' own units, and with the priors' variances."""
        covariance = known.covariance * np.outer(self.spreads, self.spreads)
        values = self.values(known.mean)
        return Known(tuple(self.declared), values, covariance), known.prior * self.spreads**2

    def recalled(self, known: Known, priors: FloatArray) -> Corrections:
        held = self.spreads == 0.0
        with np.errstate(over="ignore"):
            mean = (known.mean - self.configured) / self._units
            covariance = known.covariance / np.outer(self._units, self._units) + np.diag(held)
            prior = (priors / self._units**2 + held).clip(0.0, 1.0)
        check_known(Known(known.names, mean, covariance), self._least, self._most, prior)
        return self.start()._replace(mean=mean, covariance=covariance, prior=prior)

    def narrowed(self, known: Corrections, column: int, spread: float) -> Corrections:
        """With a prior σ of `spread` for this one, if that is clearly less than it had."""
        mean, covariance, prior, *trends = known
        own = float(self.spreads[column])
        if prior[column] * own * own <= (1.2 * spread) ** 2:
            return known
        new = (spread / own) ** 2
        gain = covariance[column] / (covariance[column, column] + new / (1.0 - new / prior[column]))
        prior = np.where(self._identity[column], new, prior)
        covariance = covariance - np.outer(gain, covariance[column])
        return Corrections(mean - gain * mean[column], covariance, prior, *trends)

    def flawedness(self, known: Corrections) -> float:
        """The share of the priors' variance that this robot's flaws have, in expectation.

        If what can be told of a robot is as configured, what cannot be told probably is too.
        """
        free = known.prior > 0.0
        spreads = np.sqrt(known.prior[free])
        variances, axes = np.linalg.eigh(
            known.covariance[np.ix_(free, free)] / np.outer(spreads, spreads)
        )
        variances = variances.clip(1e-12, 1.0)
        pulls = axes.T @ (known.mean[free] / spreads) / variances
        narrower = 1.0 / (1.0 / variances - 1.0 + 1.0 / _FLAWEDNESS[:, None])
        evidence = 0.5 * (np.log(narrower / _FLAWEDNESS[:, None]) + narrower * pulls**2).sum(axis=1)
        weights = np.exp(evidence - evidence.max())
        return float(weights @ _FLAWEDNESS / weights.sum())

    def tempered(self, known: Corrections, flawedness: float) -> tuple[FloatArray, FloatArray]:
        """With the priors narrowed by that: the change of the mean, and the covariance."""
        mean, covariance, prior, *_ = known
        information = (1.0 / flawedness - 1.0) / np.where(prior, prior, np.inf)
        after = np.linalg.solve(self._identity + covariance * information, covariance)
        return -after @ (information * mean), np.asarray(after, dtype=float)

    def learn(
        self, known: Corrections, information: FloatArray, pull: FloatArray, lesson: Lesson
    ) -> Corrections:
        """Takes Gᵀ·S⁻¹·G and Gᵀ·S⁻¹·r of some rows."""
        seconds, is_turning = lesson
        mean, before, prior, trend, expected = known
        variances = before.diagonal()
        # A correction that keeps moving one way has really changed, so it must be let go.
        changed = trend * trend > _CLEAR_TREND**2 * expected
        drift = min(seconds / _DRIFT_TIME, 1.0)
        added = np.minimum(
            drift * prior + _LOOSENING * changed * variances, prior - variances
        ).clip(0.0)
        before = before + self._identity * added
        after = np.linalg.solve(self._identity + before @ information, before)
        after = 0.5 * (after + after.T)
        step = after @ pull
        if not is_turning:
            # Only a turn tells where a sensor sits, and jitter would feign one (Schmidt's update).
            step[self._levers], after[self._of_levers] = 0.0, before[self._of_levers]
        fading = 1.0 / (1.0 + seconds / _TREND_TIME)
        return Corrections(
            np.minimum(np.maximum(mean * (1.0 - 0.5 * drift) + step, self._least), self._most),
            after,
            prior,
            fading * trend + step,
            fading * fading * expected + (before.diagonal() - after.diagonal()),
        )


def absorbed(
    covariance: kalman.Triangle, rows: Sequence[kalman.Row], by_corrections: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """What the pose filter makes of rows whose predictions have the gradient G by the corrections.

    Gives K·G, which it takes off the sway; and what is left to learn from, Gᵀ·S⁻¹·G and Gᵀ·S⁻¹·r.
    """
    xx, xy, xt, yy, yt, tt = kalman.update(covariance, rows).covariance
    table: FloatArray = np.array(rows)
    by_pose, weights = table[:, 2:], 1.0 / table[:, 1:2]
    taken = np.array(((xx, xy, xt), (xy, yy, yt), (xt, yt, tt))) @ (
        (by_pose * weights).T @ by_corrections
    )
    left = ((by_corrections - by_pose @ taken) * weights).T
    return taken, left @ by_corrections, left @ table[:, 0]
