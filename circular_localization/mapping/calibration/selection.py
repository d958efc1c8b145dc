"""Which of the learned values the drive gives a reason to change."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from circular_localization.tracking.calibration import Calibrator, Learned, narrowed

# Standard errors. Of a dozen values that are right, one would be _LIKELY wrong by chance.
_CLEAR, _LIKELY = 3.0, 2.0
_INFORMED = 0.5  # a standard error below this share of the prior's is the drive's doing
_LEAST_SIDEWAYS = 1 / 3  # of the drift along the heading
_TWIN_ERROR = 0.01  # rad; how well a mount or a wheel is usually aligned


class Interval(NamedTuple):
    low: float
    high: float
    determined: bool


def changes(learner: Calibrator, learned: Learned, twins: Collection[str]) -> dict[str, float]:
    """No drive can tell one of the `twins` from another correction, so it is left as it is."""
    values = _clearly_off(learner, learned, twins).mean.clip(learner.low, learner.high).tolist()
    rows = zip(learner.declared, values, learner.configured.tolist(), strict=True)
    changed = {
        name: value for name, value, old in rows if not math.isclose(value, old, abs_tol=1e-9)
    }
    return changed | _noise(learner, learned)


def intervals(learner: Calibrator, learned: Learned) -> dict[str, Interval]:
    """At 95%, with every value free."""
    priors = np.append(learned.priors, learner.noise.priors)
    variances = np.append(learned.covariance.diagonal(), learned.noise.covariance.diagonal())
    told = (variances <= _INFORMED**2 * priors).tolist()
    rows = zip(learner.describe(learned), told, strict=True)
    return {row.name: Interval(row.low, row.high, determined) for row, determined in rows}


def floors(learner: Calibrator, learned: Learned) -> dict[str, float]:
    """An error of the best-known mount moves the pose by as much, and shows in no residual."""
    variances = dict(zip(learner.declared, learned.covariance.diagonal().tolist(), strict=True))
    position = min(
        sum(variances[f"sensors.{sensor}.mount_correction.{axis}"] for axis in "xy") / 2
        for sensor in learner.sensors
    )
    return {"position_floor": math.sqrt(position), "yaw_floor": _TWIN_ERROR}


def _clearly_off(learner: Calibrator, learned: Learned, twins: Collection[str]) -> Learned:
    """Puts back the least clear correction, and so on. The others make up for each.

    Where one is clearly off, the others likely are too, so less is asked of them.
    """
    for name in twins:
        learned = _put_back(learner, learned, learner.names.index(name))
    strict, lenient = (_beyond(learner, learned, sigmas) for sigmas in (_CLEAR, _LIKELY))
    return lenient if strict.priors.any() else strict


def _beyond(learner: Calibrator, learned: Learned, sigmas: float) -> Learned:
    while len(free := np.flatnonzero(learned.priors)):
        errors = np.sqrt(learned.covariance.diagonal()[free].clip(1e-300))
        clearness = np.abs(learned.mean - learner.configured)[free] / errors
        if clearness.min() >= sigmas:
            break
        learned = _put_back(learner, learned, int(free[clearness.argmin()]))
    return learned


def _put_back(learner: Calibrator, learned: Learned, entry: int) -> Learned:
    """Returns what would have been learned had this correction been held."""
    mean, covariance, priors, noise, *_ = learned
    if priors[entry]:
        configured = learner.configured[entry]
        mean, covariance = narrowed(mean, covariance, entry, configured, priors[entry], 0.0)
    return Learned(mean, covariance, np.where(np.arange(len(priors)) == entry, 0.0, priors), noise)


def _noise(learner: Calibrator, learned: Learned) -> dict[str, float]:
    """Its parts stand in for each other, so it changes as a whole, if one is clearly off.

    Learning cannot start from a noise of zero, so all up to where it does start counts as the old.
    """
    count = len(learner.noise.names)
    rows = learner.describe(learned, _CLEAR)[-count:]
    for row, first in zip(rows, learner.noise.start().values, strict=True):
        if row.high < min(row.configured, first) or row.low > max(row.configured, first):
            values = {row.name: row.value for row in rows}
            values |= _sideways(values)
            free = (row for row in rows if row.high > row.low)
            return {
                row.name: values[row.name] for row in free if values[row.name] != row.configured
            }
    return {}


def _sideways(noise: dict[str, float]) -> dict[str, float]:
    """Slow drift does not show in a stretch of a few seconds.

    With too little of it, the pose would be left to the odometry's own biases.
    """
    return {
        f"motion.lateral_{kind}": max(
            noise[f"motion.lateral_{kind}"], _LEAST_SIDEWAYS * noise[f"motion.forward_{kind}"]
        )
        for kind in ("noise", "noise_per_metre")
    }
