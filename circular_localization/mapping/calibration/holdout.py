"""Judges corrections on the part of the drive that they were not fitted to."""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.maths.angles import unit

HELD_OUT = 0.3  # the last share of the sightings
SAME = 0.03  # a median that changes by a smaller share has not changed
_WORSE = 1.15  # times the residuals


class Medians(NamedTuple):
    """These are of the residuals' magnitudes, and NaN where there are none."""

    range: float  # m
    bearing: float  # rad


class Check(NamedTuple):
    """It holds the residuals with the old values, and with those fitted to the earlier part."""

    before: Medians
    after: Medians

    @property
    def growth(self) -> float:
        # A sensor of ranges or bearings alone has no residual in the other.
        ratios = [
            now / then for then, now in zip(self.before, self.after, strict=True) if then > 0.0
        ]
        return float(math.prod(ratios) ** (1.0 / max(len(ratios), 1)))

    @property
    def helps(self) -> bool:
        return self.growth < 1.0 - SAME

    @property
    def harms(self) -> bool:
        return self.growth > _WORSE


def check(fitted: FactorGraph) -> Check:
    """Fits the corrections of a graph with one trajectory again, without its last sightings."""
    (trajectory,) = fitted.trajectories
    keyframes = trajectory.log.sightings["keyframe"][fitted.rows(trajectory)]
    cut = int(keyframes[int((1.0 - HELD_OUT) * len(keyframes))])
    early = fitted.copy().between(0, cut)
    early.solve(pseudo_huber, 1e-2, 8)
    candidates = trajectory.configured, early.trajectories[0].corrections
    return Check(
        *(
            _foreseen(fitted.copy().between(cut, len(trajectory.poses) - 1), each)
            for each in candidates
        )
    )


def _foreseen(late: FactorGraph, corrections: FloatArray) -> Medians:
    """Returns how well each keyframe's sightings follow from the pose before, and the odometry."""
    (trajectory,) = late.trajectories
    trajectory.corrections[:], trajectory.is_free = corrections, np.zeros(len(corrections), bool)
    trajectory.preintegrate()
    late.solve(pseudo_huber, 1e-2, 8)
    shifts, turns = trajectory.motion(slice(None), corrections)
    yaws = trajectory.poses[:-1, 2]
    positions = trajectory.positions[:-1] + shifts * unit(yaws)
    trajectory.poses[1:] = np.column_stack([positions.real, positions.imag, yaws + turns])
    factors = late.sighting_factors(trajectory)
    channels = (
        np.abs(each[np.isfinite(variances)])
        for each, variances in zip(factors.residuals.T, factors.variances.T, strict=True)
    )
    return Medians(*(float(np.median(each)) if len(each) else math.nan for each in channels))
