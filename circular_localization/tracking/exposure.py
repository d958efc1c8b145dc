"""How much of the pose rests on any one landmark, and on the map's own errors.

This is aviation's solution separation, without a filter for each landmark: what a landmark has
moved the pose by, and the variance that it has removed, fade as the others take over.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate

_ANY_OF_SEVERAL = -1
_MOST_KEPT = 3


class Exposure(NamedTuple):
    # A landmark, the move of the position if it were left out, and the variance that would add.
    shares: tuple[tuple[int, complex, float], ...] = ()
    map_variances: tuple[float, float] = (0.0, 0.0)  # of the position and the yaw

    def after(self, before: Estimate, after: Estimate, landmarks: Sequence[int]) -> "Exposure":
        """After an update by these landmarks."""
        (then, wide), (now, narrow) = before, after
        was = wide.var_x + wide.var_y
        removed, count = max(was - narrow.var_x - narrow.var_y, 0.0), len(landmarks)
        kept, who = (
            1.0 - removed / was if was else 0.0,
            landmarks[0] if count == 1 else _ANY_OF_SEVERAL,
        )
        move, variance, shares = complex(now.x - then.x, now.y - then.y), removed / count, []
        for landmark, pull, gain in self.shares:
            if landmark == who:
                fade = kept + (1.0 - kept) / count
                move, variance = move + fade * pull, variance + fade * gain
            else:
                shares.append((landmark, kept * pull, kept * kept * gain))
        if len(shares) >= _MOST_KEPT:
            shares.remove(min(shares, key=lambda share: abs(share[1]) ** 2 + share[2]))
        return tuple.__new__(Exposure, ((*shares, (who, move, variance)), self.map_variances))

    def on_a_map(
        self, sigmas: Sequence[float], variances: Sequence[float], reach: float
    ) -> "Exposure":
        """How well each landmark in use is mapped and measured; and their mean distance."""
        weights = [1.0 / variance for variance in variances]
        position = (
            sum((w * sigma) ** 2 for w, sigma in zip(weights, sigmas, strict=True))
            / sum(weights) ** 2
        )
        return self._replace(map_variances=(position, position / (reach * reach + position)))

    def bound(self, variance: float, sigmas: float) -> float:
        """The largest separation, plus so many σ of the solution that leaves that landmark out."""
        return max(
            [abs(pull) + sigmas * math.sqrt(variance + gain) for _, pull, gain in self.shares],
            default=0.0,
        )
