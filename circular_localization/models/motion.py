"""From reported velocities to a filter's steps: the corrections and the noise."""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import chord

# A reported velocity; for how many seconds; 0, unless the odometry has been silent for that long
# and the velocity is only the last that it gave; and whether the turn rate is a gyro's.
Segment = tuple[Velocity, float, float, bool]


# A short motion: a shift in the old base frame (m, forward + i·left), and then a turn (rad);
# the variances of the forward, lateral and turning motion; and its duration (s).
Step = tuple[complex, float, float, float, float, float]

# The least noise of wheels that slip, in the order of `MotionModel`: they say little of the way
# ahead and of the turn, and the robot may be pushed while they stand.
SLIPPING_NOISE = (0.2, 0.15, 0.15, 0.5, 0.3, 0.1, 0.5)


class MotionModel(NamedTuple):
    """The parameters of the groups `odometry` and `motion` that shape a step."""

    speed_gain: float
    turn_gain: float
    turn_per_metre: float
    turn_slowdown: float
    travel_angle: float
    gyro_gain: float
    gyro_bias: float
    forward_noise: float
    lateral_noise: float
    turn_noise: float
    forward_noise_per_metre: float
    lateral_noise_per_metre: float
    turn_noise_per_metre: float
    turn_noise_per_radian: float

    @classmethod
    def of(cls, settings: Settings) -> "MotionModel":
        values = vars(settings.odometry) | vars(settings.motion)
        return cls(*(values[name] for name in cls._fields))

    def slipping(self, severity: float = 1.0) -> "MotionModel":
        """Returns it with at least this share of the noise of wheels that slip."""
        least = [severity * noise for noise in SLIPPING_NOISE]
        return MotionModel(*self[:7], *map(max, self[7:], least))

    def corrected(self, reported: Velocity, by_gyro: bool = False) -> Velocity:
        instant = 2.0**-80  # s; too short for the path to bend, and exact to divide by
        shift, turn, *_ = arc(self, (reported, instant, 0.0, by_gyro))
        return Velocity(shift.real / instant, shift.imag / instant, turn / instant)

    def step(self, reported: Velocity, duration: float) -> Step:
        return arc(self, (reported, duration, 0.0, False))

    def steps(self, segments: Iterable[Segment]) -> list[Step]:
        return [arc(self, segment) for segment in segments]


def arc(model: MotionModel, segment: Segment) -> Step:
    """Variances grow with time, distance and angle, so how a drive is cut is no matter."""
    (forward, lateral, rate), duration, silence, by_gyro = segment
    path = complex(forward, lateral) * model.speed_gain * duration
    path *= cmath.rect(math.exp(min(-model.turn_slowdown * abs(rate), 3.0)), model.travel_angle)
    if by_gyro:
        turn = duration * model.gyro_gain * (rate - model.gyro_bias)
    else:
        turn = duration * (model.turn_gain * rate + model.turn_per_metre * forward)
    distance = abs(path)
    ahead = model.forward_noise**2 * duration
    aside = model.lateral_noise**2 * duration
    about = model.turn_noise**2 * duration
    if silence:  # the robot counts as standing, but may well have gone on
        spread, swing = distance**2 * silence / duration, turn**2 * silence / duration
        return 0j, 0.0, ahead + spread, aside + spread, about + swing, duration
    ahead += model.forward_noise_per_metre**2 * distance
    aside += model.lateral_noise_per_metre**2 * distance
    about += model.turn_noise_per_metre**2 * distance + model.turn_noise_per_radian**2 * abs(turn)
    return path * chord(turn), turn, ahead, aside, about, duration
