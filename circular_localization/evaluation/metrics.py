"""Errors against the truth.

Estimates are rows as in the estimates file: time, x, y, yaw and the six covariance terms.
Truth is rows of time, x, y, yaw in time order. One whose yaw is NaN scores the position alone.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.recording import Recording
from circular_localization.maths.angles import wrap

ESTIMATE_COLUMNS = 10
LONGEST_TRUTH_GAP = 0.5  # s; the truth is not interpolated across a longer one


class Score(NamedTuple):
    seconds: float  # the span that was scored
    position_mean: float  # m
    position_rmse: float  # m
    position_max: float  # m
    yaw_rmse: float  # rad; NaN if the truth has no yaw
    anees: float  # mean NEES for each degree of freedom: 1 is honest, more is overconfident


class Errors(NamedTuple):
    """Estimate − truth, for each estimate that the truth covers."""

    times: FloatArray
    offsets: FloatArray  # rows of x, y, yaw
    sigmas: FloatArray  # rows of x, y, yaw, as the estimate claimed
    nees: FloatArray

    @property
    def distances(self) -> FloatArray:
        distances: FloatArray = np.hypot(self.offsets[:, 0], self.offsets[:, 1])
        return distances


class Truth:
    def __init__(self, rows: FloatArray):
        self.times = np.ascontiguousarray(rows[:, 0])
        self.has_yaw = not np.isnan(rows[:, 3]).all()
        self._columns = np.array([rows[:, 1], rows[:, 2], np.unwrap(rows[:, 3])])

    @classmethod
    def of(cls, recording: Recording) -> "Truth | None":
        rows = recording.truth()
        return cls(rows) if rows is not None and len(rows) else None

    def poses_at(self, times: FloatArray) -> FloatArray:
        """Rows of x, y, yaw: interpolated, and held beyond either end."""
        x, y, yaw = (np.interp(times, self.times, column) for column in self._columns)
        return np.column_stack([x, y, wrap(yaw)])

    def covers(self, times: FloatArray) -> NDArray[np.bool_]:
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        covered = self.times[after] - self.times[after - 1] <= LONGEST_TRUTH_GAP
        return np.asarray(covered & (times >= self.times[0]) & (times <= self.times[-1]))

    def errors(self, estimates: FloatArray) -> Errors:
        rows = estimates[self.covers(estimates[:, 0])]
        offsets = rows[:, 1:4] - self.poses_at(rows[:, 0])
        offsets[:, 2] = wrap(offsets[:, 2])
        return Errors(rows[:, 0], offsets, sigmas(rows), nees(offsets, rows[:, 4:]))


def sigmas(estimates: FloatArray) -> FloatArray:
    """Rows of the standard deviations of x, y and yaw."""
    spreads: FloatArray = np.sqrt(np.abs(estimates[:, [4, 7, 9]]))
    return spreads


def nees(offsets: FloatArray, covariances: FloatArray) -> FloatArray:
    """eᵀP⁻¹e for each row, leaving out a yaw of NaN; infinite where P is not positive definite."""
    x, y, yaw = offsets.T
    xx, xy, xt, yy, yt, tt = covariances.T
    # P = LDLᵀ by hand: unlike a batched solver, one bad row does not fail the others.
    with np.errstate(all="ignore"):
        y_given_x, yy_given_x, yt_given_x = y - xy / xx * x, yy - xy * xy / xx, yt - xy * xt / xx
        yaw_given_both = yaw - xt / xx * x - yt_given_x / yy_given_x * y_given_x
        tt_given_both = tt - xt * xt / xx - yt_given_x**2 / yy_given_x
        of_yaw = np.where(np.isnan(yaw), 0.0, yaw_given_both**2 / tt_given_both)
        total = x * x / xx + y_given_x**2 / yy_given_x + of_yaw
        return np.where((xx > 0) & (yy_given_x > 0) & (tt_given_both > 0), total, np.inf)


class Scorer:
    """Scores a run piece by piece, in constant memory."""

    def __init__(self) -> None:
        self._count = 0
        self._sums = np.zeros(4)
        self._largest = 0.0
        self._first, self._last = math.inf, -math.inf

    def add(self, errors: Errors) -> None:
        if len(errors.times) == 0:
            return
        distances = errors.distances
        self._count += len(distances)
        self._sums += np.sum([distances, distances**2, errors.offsets[:, 2] ** 2, errors.nees], 1)
        self._largest = max(self._largest, float(distances.max()))
        self._first = min(self._first, float(errors.times.min()))
        self._last = max(self._last, float(errors.times.max()))

    def score(self) -> Score | None:
        """None if the truth covered no estimate."""
        if self._count == 0:
            return None
        distance, square, yaw_square, mean_nees = (self._sums / self._count).tolist()
        span = self._last - self._first
        anees = mean_nees / (2 if math.isnan(yaw_square) else 3)
        return Score(span, distance, square**0.5, self._largest, yaw_square**0.5, anees)


def score(estimates: FloatArray, truth: FloatArray, since: float = -math.inf) -> Score | None:
    """Of the estimates stamped `since` or later. None if the truth covers none of them."""
    if len(truth) == 0:
        return None
    scorer = Scorer()
    scorer.add(Truth(truth).errors(estimates[estimates[:, 0] >= since]))
    return scorer.score()
