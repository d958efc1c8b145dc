"""Judges parameters on the part of the drive that they were not learned from."""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.calibration.passes import Pass

HELD_OUT = 0.3  # the last share of the sightings
SAME = 0.03  # a median that changes by a smaller share has not changed
_WORSE = 1.15  # times the residuals; tighter noise alone leaves them up to so much larger
_KEEPS_UP = 0.7  # of the sightings that the other pass follows


class Medians(NamedTuple):
    """Of the residuals' magnitudes, before each update. NaN if there are none."""

    range: float  # m
    bearing: float  # rad


class Check(NamedTuple):
    before: Medians
    after: Medians
    growth: float  # of the residuals: 0 if only the old values lose the robot, ∞ if the new ones do

    @property
    def helps(self) -> bool:
        return self.growth < 1.0 - SAME

    @property
    def harms(self) -> bool:
        return self.growth > _WORSE


def compare(before: Pass, after: Pass, cut: float) -> Check:
    """On the sightings after the first `cut`. Neither pass may have learned from them."""
    old, new = (
        np.abs(rows[rows[:, 0] >= cut, 1:])
        for rows in (before.residuals.rows, after.residuals.rows)
    )
    medians = _medians(old), _medians(new)
    had, has = (sum(tally.followed for tally in each.tallies) for each in (before, after))
    if has < _KEEPS_UP * had or (len(old) and not len(new)):
        return Check(*medians, math.inf)
    if had < _KEEPS_UP * has or (len(new) and not len(old)):
        return Check(*medians, 0.0)
    # A sensor of ranges or bearings alone has no residual in the other.
    ratios = [now / then for then, now in zip(*medians, strict=True) if then > 0.0]
    return Check(*medians, math.prod(ratios) ** (1.0 / max(len(ratios), 1)))


def _medians(rows: FloatArray) -> Medians:
    return Medians(*np.median(rows, axis=0).tolist() if len(rows) else (math.nan, math.nan))
