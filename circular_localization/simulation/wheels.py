"""Wheels that report what they are told and do something else, as their parameters say."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import Settings
from circular_localization.models.motion import MotionModel


class TrueMotion(NamedTuple):
    shift: complex  # m in the robot's frame, with its noise
    turn: float  # rad, without its noise
    turn_noise: float  # rad


class Wheels:
    """They have the flaws planted in `odometry.*`, and the noise in `motion.*`."""

    def __init__(self, settings: Settings) -> None:
        self._model = MotionModel.of(settings)

    def roll(self, velocity: Velocity, duration: float, draws: Iterable[float]) -> TrueMotion:
        """Gives the motion behind a reported `velocity`, from three standard normal `draws`."""
        shift, turn, *variances, _ = self._model.step(velocity, duration)
        ahead, aside, about = (math.sqrt(q) * d for q, d in zip(variances, draws, strict=True))
        return TrueMotion(shift + complex(ahead, aside), turn, about)
