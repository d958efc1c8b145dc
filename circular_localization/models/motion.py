"""From reported velocities to a filter's steps: the corrections and the noise."""

import cmath
import math
from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple, cast

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose, chord

# A reported velocity; for how many seconds; 0, unless the odometry has been silent for that long
# and the velocity is only the last that it gave; and whether the turn rate is a gyro's.
Segment = tuple[Velocity, float, float, bool]


# A short motion: a shift in the old base frame (m, forward + i·left), and then a turn (rad);
# the variances of the forward, lateral and turning motion; and its duration (s).
Step = tuple[complex, float, float, float, float, float]

# The least noise of wheels that slip, in the order of `MotionModel`: they say little of the way
# ahead and of the turn, and the robot may be pushed while they stand.
SLIPPING_NOISE = (0.2, 0.1, 0.15, 0.5, 0.1, 0.1, 0.5)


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

    def slipping(self) -> "MotionModel":
        return MotionModel(*self[:7], *map(max, self[7:], SLIPPING_NOISE))

    def corrected(self, reported: Velocity, by_gyro: bool = False) -> Velocity:
        instant = 2.0**-80  # s; too short for the path to bend, and exact to divide by
        shift, turn, *_ = arc(self, (reported, instant, 0.0, by_gyro))
        return Velocity(shift.real / instant, shift.imag / instant, turn / instant)

    def step(self, reported: Velocity, duration: float) -> Step:
        return arc(self, (reported, duration, 0.0, False))

    def steps(self, segments: Iterable[Segment]) -> list[Step]:
        # A plain tuple unpacks four times as fast as a named one.
        return list(map(arc, repeat(cast(MotionModel, tuple(self))), segments))


def arc(model: MotionModel, segment: Segment) -> Step:
    """Variances grow with time, distance and angle, so how a drive is cut is no matter."""
    gain, turn_gain, veer, slowdown, angle, gyro_gain, gyro_bias = model[:7]
    ahead, aside, about, ahead_by_metre, aside_by_metre, by_metre, by_radian = model[7:]
    (forward, lateral, rate), duration, silence, by_gyro = segment
    path = (forward + 1j * lateral) * (gain * duration)
    if slowdown or angle:
        path *= cmath.rect(math.exp(min(-slowdown * abs(rate), 3.0)), angle)
    turn = duration * (
        gyro_gain * (rate - gyro_bias) if by_gyro else turn_gain * rate + veer * forward
    )
    ahead, aside, about = ahead**2 * duration, aside**2 * duration, about**2 * duration
    distance = abs(path)
    if silence:  # the robot counts as standing, but may well have gone on
        spread, swing = distance**2 * silence / duration, turn**2 * silence / duration
        return 0j, 0.0, ahead + spread, aside + spread, about + swing, duration
    return (
        path * chord(turn) if turn else path,
        turn,
        ahead + ahead_by_metre * ahead_by_metre * distance,
        aside + aside_by_metre * aside_by_metre * distance,
        about + by_metre * by_metre * distance + by_radian * by_radian * abs(turn),
        duration,
    )


class Travel(NamedTuple):
    """Some steps joined into one, in the base frame at the first, with what its Jacobian needs.

    Each sum that ends in `_at` weighs the one before it by the position where it grew.
    """

    position: complex = 0j
    yaw: float = 0.0
    slowed: complex = 0j  # Σ shift · |reported turn rate|
    turned: float = 0.0  # Σ turn that the wheels reported
    turned_at: complex = 0j
    driven: float = 0.0  # Σ distance ahead that they reported meanwhile
    driven_at: complex = 0j
    spun: float = 0.0  # Σ turn by the gyro, corrected
    spun_at: complex = 0j
    timed: float = 0.0  # Σ seconds meanwhile
    timed_at: complex = 0j

    def after(self, segments: Iterable[Segment], steps: Iterable[Step]) -> "Travel":
        position, yaw, slowed, turned, turned_at, driven, driven_at = self[:7]
        spun, spun_at, timed, timed_at = self[7:]
        for ((forward, _, rate), duration, silence, by_gyro), step in zip(
            segments, steps, strict=True
        ):
            if silence:
                continue
            shift = step[0] * cmath.rect(1.0, yaw)
            middle = position + 0.5 * shift
            position, yaw, slowed = position + shift, yaw + step[1], slowed + shift * abs(rate)
            if by_gyro:
                spun, spun_at = spun + step[1], spun_at + step[1] * middle
                timed, timed_at = timed + duration, timed_at + duration * middle
            else:
                turned, turned_at = turned + rate * duration, turned_at + rate * duration * middle
                driven, driven_at = (
                    driven + forward * duration,
                    driven_at + forward * duration * middle,
                )
        sums = slowed, turned, turned_at, driven, driven_at, spun, spun_at, timed, timed_at
        return tuple.__new__(Travel, (position, yaw, *sums))

    def by_corrections(self, model: MotionModel, yaw: float = 0.0) -> list[list[float]]:
        """The end's x, y and yaw by each correction, in a frame where the start has this yaw."""
        end, _, slowed, turned, turned_at, driven, driven_at, spun, spun_at, timed, timed_at = self
        rotation, gain = cmath.rect(1.0, yaw), model.gyro_gain
        left = 1j * rotation
        shifts = (
            rotation * end / model.speed_gain,
            left * (end * turned - turned_at),
            left * (end * driven - driven_at),
            rotation * -slowed,
            left * end,
            left * (end * spun - spun_at) / gain,
            left * (timed_at - end * timed) * gain,
        )
        turns = [0.0, turned, driven, 0.0, 0.0, spun / gain, -timed * gain]
        return [[z.real for z in shifts], [z.imag for z in shifts], turns]


class Reckoning(NamedTuple):
    """Dead reckoning from an arbitrary origin, with running sums of what makes it drift."""

    position: complex = 0j
    yaw: float = 0.0
    seconds: float = 0.0
    distance: float = 0.0
    turning: float = 0.0  # rad, either way
    position_variance: float = 0.0
    yaw_variance: float = 0.0

    @property
    def pose(self) -> Pose:
        return Pose(self.position.real, self.position.imag, self.yaw)

    def after(self, steps: Iterable[Step]) -> "Reckoning":
        position, yaw, seconds, distance, turning, position_variance, yaw_variance = self
        for shift, turn, forward, lateral, about, duration in steps:
            position += shift * cmath.rect(1.0, yaw)
            yaw, seconds = yaw + turn, seconds + duration
            distance, turning = distance + abs(shift), turning + abs(turn)
            position_variance += forward if forward > lateral else lateral
            yaw_variance += about
        sums = seconds, distance, turning, position_variance, yaw_variance
        return tuple.__new__(Reckoning, (position, yaw, *sums))
