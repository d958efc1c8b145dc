"""How sure each fitted value is, and which corrections the drive gives no reason to change.

Noises are judged here as variances. The likelihood is nearly quadratic in those, right down
to zero, where it is flat in their logarithms.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import stats

from circular_localization.batch.calibration.fitting import NUDGE, Fit
from circular_localization.batch.calibration.objective import Objective
from circular_localization.batch.calibration.unknowns import Scale, Unknown
from circular_localization.core.estimate import FloatArray

# Standard errors. Of a dozen values that are right, one would be _LIKELY wrong by chance.
_CLEAR, _LIKELY = 3.0, 2.0
_NINETY_FIVE = 1.96
_INFORMED = 0.5  # a standard error below this share of the prior's is the drive's doing


class Interval(NamedTuple):
    low: float
    high: float
    determined: bool


class Uncertainty:
    """Each block's log-likelihood as a quadratic about the fit, in units of the priors' spreads."""

    def __init__(self, objective: Objective, fit: Fit):
        self._unknowns = unknowns = fit.unknowns
        values = fit.values()
        self._spreads = np.array([_prior_spread(u, values[u.name]) for u in unknowns])
        self._fitted = self._in_spreads([values[u.name] for u in unknowns])
        nudged = self._in_spreads([u.value(fit.coordinates[u.name] + NUDGE) for u in unknowns])
        slopes = (nudged - self._fitted) / NUDGE
        scores = fit.scores / np.where(slopes > 0.0, slopes, np.inf)
        self._curvatures, self._scores = objective.curvatures(scores), objective.by_block(scores)

    def intervals(self) -> dict[str, Interval]:
        """At 95%, with every unknown free."""
        intervals = {}
        errors = np.sqrt(_jackknife(self._curvatures, self._scores).diagonal()).tolist()
        for place, (unknown, error) in enumerate(zip(self._unknowns, errors, strict=True)):
            fitted, reach, scale = self._fitted[place], _NINETY_FIVE * error, unknown.kind.scale
            ends, is_size = [fitted - reach, fitted + reach], scale in (Scale.NOISE, Scale.LOG)
            if is_size:  # a larger variance or time is also a less certain one
                ends[1] += 0.5 * reach * reach / max(fitted, reach)
            if scale is Scale.LOG and reach < 2.0 * fitted:
                ends[0] = fitted * math.exp(-reach / fitted)
            low, high = (_value(unknown, end * self._spreads[place]) for end in ends)
            is_bounded = low > unknown.bounds[0] or high < 2.0 * max(
                unknown.prior, unknown.kind.typical
            )
            intervals[unknown.name] = Interval(
                low, high, is_bounded if is_size else error < _INFORMED
            )
        return intervals

    def needless_corrections(self, first: Collection[str]) -> set[str]:
        """Where one correction is clearly off, the others likely are too, so less is asked."""
        needless = self._eliminated(first, _CLEAR)
        some_remain = len(needless) < sum(unknown.is_correction for unknown in self._unknowns)
        return self._eliminated(first, _LIKELY) if some_remain else needless

    def covariance(self, held: Collection[str]) -> FloatArray:
        """Of the unknowns, noises as variances, where those `held` are known."""
        free = [place for place, u in enumerate(self._unknowns) if u.name not in held]
        covariance = np.zeros((len(self._spreads),) * 2)
        covariance[np.ix_(free, free)] = _jackknife(*self._blocks(free, self._scores))
        return np.asarray(covariance * np.outer(self._spreads, self._spreads))

    def optimism(self, names: Collection[str]) -> float:
        """How much better the log-likelihood looks for having fitted these on the same data."""
        free = [place for place, u in enumerate(self._unknowns) if u.name in names]
        curvatures, scores = self._blocks(free, self._scores - self._scores.mean(axis=0))
        return float((_moves(curvatures, scores) * scores).sum())

    def _eliminated(self, first: Collection[str], needed: float) -> set[str]:
        """`first`, and then one by one the correction that is least clearly off its prior."""
        gaps = self._in_spreads([unknown.prior for unknown in self._unknowns]) - self._fitted
        whole = self._curvatures.sum(axis=0) + np.eye(len(gaps))
        held = [place for place, unknown in enumerate(self._unknowns) if unknown.name in first]
        while True:
            free = [place for place in range(len(gaps)) if place not in held]
            shift = gaps.copy()  # to the best fit with those held at their priors
            pull = whole[np.ix_(free, held)] @ gaps[held]
            shift[free] = -np.linalg.solve(whole[np.ix_(free, free)], pull)
            blocks = self._blocks(free, self._scores - self._curvatures @ shift)
            offs = np.abs(gaps - shift)[free] / np.sqrt(_jackknife(*blocks).diagonal())
            ranked = [
                pair
                for pair in zip(offs, free, strict=True)
                if self._unknowns[pair[1]].is_correction
            ]
            if not ranked or min(ranked)[0] >= needed:
                return {self._unknowns[place].name for place in held}
            held.append(min(ranked)[1])

    def _blocks(self, free: list[int], scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._curvatures[:, free][:, :, free], scores[:, free]

    def _in_spreads(self, values: list[float]) -> FloatArray:
        return np.asarray(np.array(list(map(_natural, self._unknowns, values))) / self._spreads)


def _moves(curvatures: FloatArray, scores: FloatArray) -> FloatArray:
    """How far the fit moves when each block is left out."""
    rest = curvatures.sum(axis=0) + np.eye(scores.shape[1]) - curvatures  # the prior stays
    return np.asarray(np.linalg.solve(rest, (scores - scores.mean(axis=0))[..., None])[..., 0])


def _jackknife(curvatures: FloatArray, scores: FloatArray) -> FloatArray:
    """No model is exact and forecasts overlap, so the curvature alone would claim too much."""
    few = stats.t.ppf(0.975, max(len(scores) - 1, 3)) / _NINETY_FIVE
    sizes, axes = np.linalg.eigh(curvatures.sum(axis=0))
    sizes = np.maximum(sizes, 0.0) + 1.0
    whitened = few * _moves(curvatures, scores) @ axes * np.sqrt(sizes)
    ratios, directions = np.linalg.eigh(whitened.T @ whitened + np.diag(1.0 / sizes))
    # A few blocks cannot show every direction, so never claim more than the curvature does.
    root = axes / np.sqrt(sizes) @ directions * np.sqrt(np.maximum(ratios, 1.0))
    covariance: FloatArray = root @ root.T
    return covariance


def _natural(unknown: Unknown, value: float) -> float:
    return value * value if unknown.kind.scale is Scale.NOISE else value


def _value(unknown: Unknown, natural: float) -> float:
    is_variance = unknown.kind.scale is Scale.NOISE
    return unknown.bounded(math.sqrt(max(natural, 0.0)) if is_variance else natural)


def _prior_spread(unknown: Unknown, fitted: float) -> float:
    kind = unknown.kind
    if kind.scale in (Scale.NOISE, Scale.LOG):
        return _natural(unknown, max(unknown.prior, kind.typical, fitted) * math.exp(kind.spread))
    return 0.5 if kind.scale is Scale.SHARE else kind.spread
