"""One whole fit: every unknown at first, and then only those that the drive moves."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.batch.calibration.fitting import NUDGE, Fit, fit
from circular_localization.batch.calibration.intervals import Interval, Uncertainty
from circular_localization.batch.calibration.objective import Objective
from circular_localization.batch.calibration.unknowns import Unknown
from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings

_CLEAR_GAIN = 1.5  # times the optimism, which is twice what chance gains on average
_TWIN_ERROR = 0.01  # rad; how well a mount or a wheel is usually aligned
_NO_LOSS = 2.0  # log-likelihood


class Selection(NamedTuple):
    values: dict[str, float]  # only those that changed
    intervals: dict[str, Interval]
    floors: dict[str, float]  # position_floor and yaw_floor
    coordinates: dict[str, float]  # for a later fit to start from


def select(
    objective: Objective,
    settings: Settings,
    unknowns: Sequence[Unknown],
    twins: Collection[str],
    start: Mapping[str, float],
    on_round: Callable[[], object],
) -> Selection:
    """No drive can tell one of the `twins` from another unknown, so it keeps its prior."""
    free = fit(objective, settings, unknowns, start, on_round)
    uncertainty = Uncertainty(objective, free)
    intervals, needless = uncertainty.intervals(), uncertainty.needless_corrections(twins)
    assumed = {name for name in needless if name in twins or not intervals[name].determined}
    floors = _floors(objective, settings, free, uncertainty.covariance(assumed))
    floors["yaw_floor"] = math.hypot(floors["yaw_floor"], _TWIN_ERROR if twins else 0.0)

    def total(values: Mapping[str, float]) -> float:
        return float(objective.by_block(objective.terms(settings.updated(values))).sum())

    kept = [unknown for unknown in unknowns if unknown.name not in needless]
    values = fit(objective, settings, kept, free.coordinates, on_round).values()
    # The noise's parts stand in for each other, so it is judged as a whole.
    noises = [unknown.name for unknown in kept if not unknown.is_correction]
    corrections = {name: value for name, value in values.items() if name not in noises}
    best = total(values)
    if best - total(corrections) < _CLEAR_GAIN * uncertainty.optimism(noises) + _NO_LOSS:
        return Selection(corrections, intervals, floors, free.coordinates)
    for name in noises:
        without = {other: value for other, value in values.items() if other != name}
        if total(without) > best - _NO_LOSS:
            values = without
    return Selection(values, intervals, floors, free.coordinates)


def _floors(
    objective: Objective, settings: Settings, free: Fit, covariance: FloatArray
) -> dict[str, float]:
    """How far the pose moves within the corrections' errors. A filter cannot see that itself."""
    values = free.values()
    settings = settings.updated(values)
    poses = objective.poses(settings)
    slopes = np.zeros((*poses.shape, len(free.unknowns)))
    for place, unknown in enumerate(free.unknowns):
        nudged = unknown.value(free.coordinates[unknown.name] + NUDGE)
        if unknown.is_correction and (step := nudged - values[unknown.name]):
            moved = objective.poses(settings.updated({unknown.name: nudged}))
            slopes[..., place] = (moved - poses) / step
    variances = np.nan_to_num(((slopes @ covariance) * slopes).sum(axis=-1)).clip(0.0)
    position, yaw = np.median([variances[:, :2].mean(axis=1), variances[:, 2]], axis=1).tolist()
    return {"position_floor": min(math.sqrt(position), 1.0), "yaw_floor": min(math.sqrt(yaw), 1.0)}
