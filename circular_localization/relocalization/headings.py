"""Finds the heading from tags' facings.

The true one agrees with the odometry, and its mirror image swings with the line of sight. So a
short drive tells them apart, which no number of looks from one spot can.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.maths.angles import TAU, wrap
from circular_localization.maths.chi_square import NEGLIGIBLE
from circular_localization.models.corrections import MOTION
from circular_localization.models.facing import Facing
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.relocalization.observations import Observation, independent_shares

_GRID = np.arange(720) * TAU / 720
_ONE_PEAK = 0.25  # rad; nearer peaks are taken together
_SPREADS = {each.name: each.spread for each in MOTION}


class Heading(NamedTuple):
    yaw: float
    variance: float
    odds: float  # log, against the best


def likely_headings(
    observations: Sequence[Observation[Facing]], now: DeadReckoning
) -> list[Heading]:
    """Returns the likeliest heading, and the next if there is one."""
    total = np.zeros(len(_GRID))
    for each, share in zip(observations, independent_shares(observations), strict=True):
        then = each.reckoning
        drift = now.yaw_variance - then.yaw_variance
        drift += (_SPREADS["turn_gain"] * (now.yaw - then.yaw)) ** 2
        drift += (_SPREADS["turn_per_metre"] * (now.distance - then.distance)) ** 2
        total += share * each.seen.log_likelihood(_GRID - now.yaw + then.yaw, drift)
    total -= total.max()
    is_peak = (total > np.roll(total, 1)) & (total >= np.roll(total, -1)) & (total > -NEGLIGIBLE)
    best, *others = sorted(np.flatnonzero(is_peak).tolist(), key=lambda peak: -total[peak]) or [0]
    peaks = [best, *[p for p in others if abs(wrap(_GRID[p] - _GRID[best])) > _ONE_PEAK][:1]]
    turns = wrap(_GRID - _GRID[peaks, None])
    nearest, headings = np.abs(turns).argmin(axis=0), []
    for index, peak in enumerate(peaks):
        weights = np.exp(total) * (nearest == index) * (total > total[peak] - 0.7 * NEGLIGIBLE)
        mean = float(np.average(turns[index], weights=weights))
        variance = float(np.average((turns[index] - mean) ** 2, weights=weights))
        variance += (_GRID[1] / math.sqrt(12.0)) ** 2
        headings.append(Heading(wrap(float(_GRID[peak]) + mean), variance, float(total[peak])))
    return headings
