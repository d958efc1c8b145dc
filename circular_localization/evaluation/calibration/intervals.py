"""How sure each fitted value is, and which ones the drive gives no reason to change.

Noises are judged here as variances. The likelihood is nearly quadratic in those, right down
to zero, where it is flat in their logarithms.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from circular_localization.evaluation.calibration.fitting import NUDGE, Fit
from circular_localization.evaluation.calibration.objective import Objective
from circular_localization.evaluation.calibration.unknowns import Scale, Unknown
from circular_localization.model.estimate import FloatArray

# Standard errors. Of a dozen values that are right, one would be _LIKELY wrong by chance.
_CLEAR, _LIKELY = 3.0, 2.0
_NINETY_FIVE = 1.96
_INSTANT = 0.05  # s; an error that fades faster is white
_INFORMED = 0.5  # a standard error below this share of the prior's is the drive's doing


class Interval(NamedTuple):
    low: float
    high: float
    determined: bool


class Uncertainty:
    def __init__(self, objective: Objective, fit: Fit):
        self._unknowns = unknowns = fit.unknowns
        values = fit.values()
        self._spreads = np.array([_prior_spread(u, values[u.name]) for u in unknowns])
        self._fitted = self._in_spreads([values[u.name] for u in unknowns])
        self._priors = self._in_spreads([u.prior for u in unknowns])
        nudged = self._in_spreads([u.value(fit.coordinates[u.name] + NUDGE) for u in unknowns])
        slopes = (nudged - self._fitted) / NUDGE
        scores = fit.scores / np.where(slopes > 0.0, slopes, np.inf)
        self._covariance = _jackknife(objective.curvatures(scores), objective.by_block(scores))

    def intervals(self) -> dict[str, Interval]:
        """At 95%, with every unknown free."""
        intervals = {}
        errors = np.sqrt(self._covariance.diagonal()).tolist()
        for place, (unknown, error) in enumerate(zip(self._unknowns, errors, strict=True)):
            fitted, spread = self._fitted[place], self._spreads[place]
            reach = _NINETY_FIVE * error
            ends = [fitted - reach, fitted + reach * _skew(unknown, fitted, reach)]
            if unknown.kind.scale is Scale.LOG and reach < 2.0 * fitted:
                ends[0] = fitted * math.exp(-reach / fitted)
            low, high = (unknown.bounded(_value(unknown, end * spread)) for end in ends)
            determined = error < _INFORMED
            if unknown.kind.scale in (Scale.NOISE, Scale.LOG):
                determined = low > 0.0 or high < 2.0 * max(unknown.prior, unknown.kind.typical)
            intervals[unknown.name] = Interval(low, high, determined)
        return intervals

    def needless(self, first: Collection[str] = ()) -> set[str]:
        """What keeps its prior. Where one correction is clearly off, the others likely are too,
        so less is asked of them. The same goes for the noise."""
        needless = self._eliminated(first, {True: _CLEAR, False: _CLEAR})
        clear = {_is_correction(u) for u in self._unknowns if u.name not in needless}
        return self._eliminated(
            first, {kind: _LIKELY if kind in clear else _CLEAR for kind in (True, False)}
        )

    def _eliminated(self, first: Collection[str], needed: Mapping[bool, float]) -> set[str]:
        """`first`, and then one by one whatever is least clearly off its prior."""
        mean, covariance = self._fitted.copy(), self._covariance.copy()
        free = dict(enumerate(self._unknowns))

        def significance(place: int) -> float:
            if free[place].name in first:
                return -1.0
            gap, error = self._priors[place] - mean[place], math.sqrt(covariance[place, place])
            error *= needed[_is_correction(free[place])]
            if free[place].kind.scale is Scale.LOG and gap < 0.0:  # its error shrinks with it
                shortest = max(self._priors[place], _INSTANT / self._spreads[place])
                return float(max(math.log(mean[place] / shortest), 0.0) * mean[place] / error)
            skew = _skew(free[place], mean[place], error) if gap > 0.0 else 1.0
            return float(abs(gap) / (error * skew))

        while free and significance(place := min(free, key=significance)) < 1.0:
            del free[place]
            gain = covariance[place] / covariance[place, place]
            mean += gain * (self._priors[place] - mean[place])
            covariance -= np.outer(gain, covariance[place])
        return {u.name for place, u in enumerate(self._unknowns) if place not in free}

    def covariance(self, held: Collection[str]) -> FloatArray:
        """Of the unknowns, noises as variances, where those `held` are known."""
        known = [place for place, unknown in enumerate(self._unknowns) if unknown.name in held]
        cross = self._covariance[known]
        explained = cross.T @ np.linalg.solve(cross[:, known], cross)
        return np.asarray((self._covariance - explained) * np.outer(self._spreads, self._spreads))

    def _in_spreads(self, values: list[float]) -> FloatArray:
        return np.asarray(np.array(list(map(_natural, self._unknowns, values))) / self._spreads)


def _jackknife(curvatures: FloatArray, scores: FloatArray) -> FloatArray:
    """No model is exact and forecasts overlap, so see how far leaving out a block moves it."""
    whole = curvatures.sum(axis=0) + np.eye(scores.shape[1])  # with the prior
    moves = np.linalg.solve(whole - curvatures, (scores - scores.mean(axis=0))[..., None])[..., 0]
    moves *= stats.t.ppf(0.975, max(len(moves) - 1, 3)) / _NINETY_FIVE
    sizes, axes = np.linalg.eigh(whole)
    sizes = np.maximum(sizes, 1.0)
    whitened = moves @ axes * np.sqrt(sizes)
    ratios, directions = np.linalg.eigh(whitened.T @ whitened + np.diag(1.0 / sizes))
    # A few blocks cannot show every direction, so never claim more than the curvature does.
    root = axes / np.sqrt(sizes) @ directions * np.sqrt(np.maximum(ratios, 1.0))
    covariance: FloatArray = root @ root.T
    return covariance


def _is_correction(unknown: Unknown) -> bool:
    return unknown.kind.scale is Scale.LINEAR


def _natural(unknown: Unknown, value: float) -> float:
    return value * value if unknown.kind.scale is Scale.NOISE else value


def _value(unknown: Unknown, natural: float) -> float:
    return math.sqrt(max(natural, 0.0)) if unknown.kind.scale is Scale.NOISE else natural


def _prior_spread(unknown: Unknown, fitted: float) -> float:
    kind = unknown.kind
    if kind.scale in (Scale.NOISE, Scale.LOG):
        return _natural(unknown, max(unknown.prior, kind.typical, fitted) * math.exp(kind.spread))
    return 0.5 if kind.scale is Scale.SHARE else kind.spread


def _skew(unknown: Unknown, fitted: float, reach: float) -> float:
    """A larger variance or time is also a less certain one, so its interval reaches further up."""
    if unknown.kind.scale not in (Scale.NOISE, Scale.LOG):
        return 1.0
    return 1.0 + 0.5 * reach / max(fitted, reach)
