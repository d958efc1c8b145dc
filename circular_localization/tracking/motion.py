"""From reported velocities to a filter's steps: the corrections and the noise.

Plain functions of tuples, so that calibration can compile the very same ones.
"""

import cmath
import math
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import Settings
from circular_localization.filters.protocol import Step
from circular_localization.maths.se2 import chord


class Drive(NamedTuple):
    """The parameters of the groups `odometry` and `motion` that shape a step."""

    speed_gain: float
    turn_gain: float
    turn_per_metre: float
    turn_slowdown: float
    travel_angle: float
    forward_noise: float
    lateral_noise: float
    turn_noise: float
    forward_noise_per_metre: float
    lateral_noise_per_metre: float
    turn_noise_per_metre: float
    turn_noise_per_radian: float

    @classmethod
    def of(cls, settings: Settings) -> "Drive":
        values = vars(settings.odometry) | vars(settings.motion)
        return cls(*(values[name] for name in cls._fields))


def corrected_velocity(drive: Drive, forward: float, lateral: float, turn: float) -> Velocity:
    gain = drive.speed_gain * math.exp(min(-drive.turn_slowdown * abs(turn), 3.0))
    speed = complex(forward, lateral) * cmath.rect(gain, drive.travel_angle)
    return Velocity(speed.real, speed.imag, drive.turn_gain * turn + drive.turn_per_metre * forward)


def arc_step(drive: Drive, velocity: Velocity, duration: float) -> Step:
    """Variances grow with time, distance and angle, so it does not matter how a drive is cut."""
    path = complex(velocity.forward, velocity.lateral) * duration
    turn = velocity.turn * duration
    distance = abs(path)
    return Step(
        path * chord(turn),
        turn,
        drive.forward_noise**2 * duration + drive.forward_noise_per_metre**2 * distance,
        drive.lateral_noise**2 * duration + drive.lateral_noise_per_metre**2 * distance,
        drive.turn_noise**2 * duration
        + drive.turn_noise_per_metre**2 * distance
        + drive.turn_noise_per_radian**2 * abs(turn),
        duration,
    )


class MotionModel:
    def __init__(self, settings: Settings):
        self._drive = Drive.of(settings)

    def corrected(self, reported: Velocity) -> Velocity:
        return corrected_velocity(self._drive, *reported)

    def step(self, velocity: Velocity, duration: float) -> Step:
        """`velocity` is already corrected."""
        return arc_step(self._drive, velocity, duration)
