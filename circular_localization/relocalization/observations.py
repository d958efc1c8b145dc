"""Keeps a sliding window of ranges alone, bearings alone or tags' facings.

None of them says where its landmark lies, so they make no constellation. They are kept densely
while they are new and sparsely as they age, which gives a long baseline at a fixed cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.models.preintegration import DeadReckoning

MOST_OBSERVATIONS = 48
_OLDEST = (30.0, 25.0, 4.0)  # s, m and rad; beyond these the odometry's errors are not linear
_IDLE_SPEED = 0.05  # m/s; so that time counts a little while the robot stands
_SAME_PLACE = 0.3  # m, within which a landmark's readings share one error

Seen = TypeVar("Seen")


@dataclass(frozen=True)
class Observation(Generic[Seen]):
    """An observation is one reading of a named landmark, with the dead reckoning at its time."""

    landmark: int
    seen: Seen
    reckoning: DeadReckoning
    accepted: bool
    group: str = ""  # of its sensor
    doubts: tuple[float, ...] = ()  # its change with one σ of each correction of a reading


def gather(
    observations: Sequence[Observation[Seen]], new: Sequence[Observation[Seen]]
) -> tuple[Observation[Seen], ...]:
    """Returns the window with the observations of one more scan, oldest first."""
    now, (seconds, metres, radians) = new[0].reckoning, _OLDEST
    kept = [
        each
        for each in (*observations, *new[:MOST_OBSERVATIONS])
        if now.seconds - each.reckoning.seconds < seconds
        and now.distance - each.reckoning.distance < metres
        and now.turning - each.reckoning.turning < radians
    ]
    if (excess := len(kept) - MOST_OBSERVATIONS) <= 0:
        return tuple(kept)
    # One is worth the gap that it would leave among those of its landmark, for its age.
    worth, ages = [1.0] * len(kept), [_way(now) - _way(each.reckoning) + 1e-9 for each in kept]
    for landmark in {each.landmark for each in kept}:
        own = [index for index, each in enumerate(kept) if each.landmark == landmark]
        for before, index, after in zip(own, own[1:], own[2:], strict=False):
            worth[index] = 1.0 - ages[after] / ages[before]
    dropped = set(sorted(range(len(kept)), key=worth.__getitem__)[:excess])
    return tuple(each for index, each in enumerate(kept) if index not in dropped)


def independent_shares(observations: Sequence[Observation[Seen]]) -> FloatArray:
    """Returns how much of an independent reading each observation is worth."""
    landmarks, way = np.array([(each.landmark, each.reckoning.distance) for each in observations]).T
    shared = np.exp(-np.abs(way[:, None] - way) / _SAME_PLACE) * (landmarks[:, None] == landmarks)
    return np.asarray(1.0 / shared.sum(axis=1))


def _way(reckoning: DeadReckoning) -> float:
    return reckoning.distance + _IDLE_SPEED * reckoning.seconds
