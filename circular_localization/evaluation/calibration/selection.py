"""One whole fit: every unknown at first, and then only those that the drive moves."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.evaluation.calibration.fitting import NUDGE, Fit, fit
from circular_localization.evaluation.calibration.intervals import Interval, Uncertainty
from circular_localization.evaluation.calibration.objective import Objective
from circular_localization.evaluation.calibration.unknowns import Scale, Unknown
from circular_localization.model.estimate import FloatArray
from circular_localization.model.settings import Settings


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
    intervals, needless = uncertainty.intervals(), uncertainty.needless(twins)
    assumed = {name for name in needless if name in twins or not intervals[name].determined}
    floors = _floors(objective, settings, free, uncertainty.covariance(assumed))
    latest = free
    while needless:
        kept = [unknown for unknown in latest.unknowns if unknown.name not in needless]
        latest = fit(objective, settings, kept, latest.coordinates, on_round)
        needless = Uncertainty(objective, latest).needless() if kept else set()
    return Selection(latest.values(), intervals, floors, free.coordinates)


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
        if unknown.kind.scale is Scale.LINEAR and (step := nudged - values[unknown.name]):
            moved = objective.poses(settings.updated({unknown.name: nudged}))
            slopes[..., place] = (moved - poses) / step
    variances = np.nan_to_num(((slopes @ covariance) * slopes).sum(axis=-1)).clip(0.0)
    position, yaw = np.median([variances[:, :2].mean(axis=1), variances[:, 2]], axis=1).tolist()
    return {"position_floor": min(math.sqrt(position), 1.0), "yaw_floor": min(math.sqrt(yaw), 1.0)}
