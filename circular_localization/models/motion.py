"""From reported velocities to a filter's steps: the corrections and the noise."""

import cmath
import math
from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple, cast

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import chord

# A reported velocity, and for how many seconds. The last is 0, unless the odometry has been
# silent for that long, and the velocity is only the last that it gave.
Segment = tuple[Velocity, float, float]


# A short motion: a shift in the old base frame (m, forward + i·left), and then a turn (rad);
# the variances of the forward, lateral and turning motion; and its duration (s).
Step = tuple[complex, float, float, float, float, float]


class MotionModel(NamedTuple):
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
    def of(cls, settings: Settings) -> "MotionModel":
        values = vars(settings.odometry) | vars(settings.motion)
        return cls(*(values[name] for name in cls._fields))

    def corrected(self, reported: Velocity) -> Velocity:
        (forward, lateral, turn), (gain, turn_gain, veer, slowdown, angle) = reported, self[:5]
        speed = complex(forward, lateral) * cmath.rect(
            gain * math.exp(min(-slowdown * abs(turn), 3.0)), angle
        )
        return Velocity(speed.real, speed.imag, turn_gain * turn + veer * forward)

    def step(self, reported: Velocity, duration: float) -> Step:
        return arc(self, (reported, duration, 0.0))

    def steps(self, segments: Iterable[Segment]) -> list[Step]:
        # A plain tuple unpacks four times as fast as a named one.
        return list(map(arc, repeat(cast(MotionModel, tuple(self))), segments))


def arc(model: MotionModel, segment: Segment) -> Step:
    """A step. Variances grow with time, distance and angle, so how a drive is cut is no matter."""
    (
        gain,
        turn_gain,
        veer,
        slowdown,
        angle,
        ahead,
        aside,
        about,
        ahead_m,
        aside_m,
        about_m,
        per_rad,
    ) = model
    (forward, lateral, rate), duration, silence = segment
    path, turn = (
        (forward + 1j * lateral) * (gain * duration),
        (turn_gain * rate + veer * forward) * duration,
    )
    if slowdown or angle:
        path *= cmath.rect(math.exp(min(-slowdown * abs(rate), 3.0)), angle)
    ahead, aside, about = (
        ahead * ahead * duration,
        aside * aside * duration,
        about * about * duration,
    )
    distance = abs(path)
    if silence:  # the robot counts as standing, but may well have gone on
        spread, swing = distance**2 * silence / duration, turn**2 * silence / duration
        return 0j, 0.0, ahead + spread, aside + spread, about + swing, duration
    return (
        path * chord(turn) if turn else path,
        turn,
        ahead + ahead_m * ahead_m * distance,
        aside + aside_m * aside_m * distance,
        about + about_m * about_m * distance + per_rad * per_rad * abs(turn),
        duration,
    )


class Travel(NamedTuple):
    """Some steps joined into one, in the base frame at the first, with what its Jacobian needs."""

    position: complex = 0j
    yaw: float = 0.0
    slowed: complex = 0j  # Σ shift · |reported turn rate|
    turned: float = 0.0  # Σ reported turn
    turned_at: complex = 0j  # the same, each times the position where it happened
    driven: float = 0.0  # Σ reported distance ahead
    driven_at: complex = 0j

    def after(self, segments: Iterable[Segment], steps: Iterable[Step]) -> "Travel":
        position, yaw, slowed, turned, turned_at, driven, driven_at = self
        for ((forward, _, rate), duration, silence), step in zip(segments, steps, strict=True):
            if not silence:
                shift = step[0] * cmath.rect(1.0, yaw)
                middle, turn, distance = position + 0.5 * shift, rate * duration, forward * duration
                position, yaw, slowed = position + shift, yaw + step[1], slowed + shift * abs(rate)
                turned, turned_at = turned + turn, turned_at + turn * middle
                driven, driven_at = driven + distance, driven_at + distance * middle
        return Travel(position, yaw, slowed, turned, turned_at, driven, driven_at)

    def by_corrections(self, model: MotionModel, yaw: float = 0.0) -> list[list[float]]:
        """The end's x, y and yaw by each correction, in a frame where the start has this yaw."""
        position, _, slowed, turned, turned_at, driven, driven_at = self
        rotation = cmath.rect(1.0, yaw)
        shifts = (
            rotation * position / model.speed_gain,
            rotation * 1j * (position * turned - turned_at),
            rotation * 1j * (position * driven - driven_at),
            rotation * -slowed,
            rotation * 1j * position,
        )
        return [[z.real for z in shifts], [z.imag for z in shifts], [0, turned, driven, 0, 0]]
