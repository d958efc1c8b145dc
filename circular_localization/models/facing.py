"""The way that a tag faces, which gives the robot's heading but for a mirror image.

A square's pose has two solutions, mirrored about the line of sight. Detectors flip between them,
and from one spot they can give the wrong one for good.
"""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Estimate, FloatArray
from circular_localization.maths.angles import TAU, wrap
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing

_CHANCES = (0.85, 0.15)  # that the detector's solution is the true one, and its mirror image
_WILD = 0.003  # that neither is
_HUNG_ASKEW = 0.02  # rad; no tag faces exactly as the map says
# rad for each metre of range. A tag that is seen square on hardly changes as it turns.
_OBLIQUE, _SQUARE_ON = 0.015, 0.04
_SQUARE_WITHIN = 0.2  # rad
_GATE = 9.0  # squared turn over variance
_LASTING = 0.5  # of a facing's variance; its error lasts, so a surer belief gains nothing


class Facing(NamedTuple):
    headings: tuple[float, float]  # of the robot: as the detector says, and mirrored
    variance: float

    @classmethod
    def of(cls, seen: RangeBearing, said: float, mapped: float) -> "Facing":
        """The tag's outward normal is at `said` in the sensor's frame, and `mapped` in the map."""
        slant = wrap(said - seen.bearing - math.pi)
        square = mapped - seen.mount.yaw - seen.bearing - math.pi
        per_metre = _OBLIQUE**2 + _SQUARE_ON**2 / (1.0 + (slant / _SQUARE_WITHIN) ** 2)
        return cls((square - slant, square + slant), _HUNG_ASKEW**2 + per_metre * seen.range**2)

    def log_likelihood(self, headings: FloatArray, drift: float) -> FloatArray:
        """Against chance. `drift` is a variance of the headings themselves."""
        variance = self.variance + drift
        peaks = sum(
            chance * np.exp(-0.5 * wrap(headings - own) ** 2 / variance)
            for own, chance in zip(self.headings, _CHANCES, strict=True)
        )
        return np.asarray(np.log(peaks * math.sqrt(TAU / variance) + _WILD))

    def fix(self, belief: Estimate) -> PoseFix | None:
        """The heading, if the belief gains by it. Only the belief picks one of the solutions."""
        yaw, variance = belief.pose.yaw, belief.covariance.var_yaw
        turns = [wrap(each - yaw) for each in self.headings]
        turns = [turn for turn in turns if turn * turn < _GATE * (variance + self.variance)]
        if not turns:
            return None
        middle, spread = 0.5 * (turns[0] + turns[-1]), 0.25 * (turns[0] - turns[-1]) ** 2
        if variance < _LASTING * self.variance + spread:
            return None
        return PoseFix({2: (yaw + middle, self.variance + spread)})
