"""Preintegrated odometry: many steps joined into one motion, with its noise and its Jacobian."""

import cmath
from collections.abc import Iterable
from typing import NamedTuple

from circular_localization.core.estimate import Covariance
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel, Segment, Step


class Preintegration(NamedTuple):
    """The motion since some moment, in the base frame of that moment. Points are complex."""

    position: complex = 0j
    yaw: float = 0.0
    seconds: float = 0.0
    distance: float = 0.0  # m, along the way
    turning: float = 0.0  # rad, either way
    # The moments of the errors ε of the position and δ of the yaw.
    size: float = 0.0  # E|ε|²
    shape: complex = 0j  # E[ε²]
    with_yaw: complex = 0j  # E[ε·δ]
    yaw_variance: float = 0.0
    position_noise: float = 0.0  # m², on the worse axis, without what δ adds
    # The sums that the Jacobian needs. One that ends in `_at` weighs each term by its position.
    slowed: complex = 0j  # Σ shift · |reported turn rate|
    turned: float = 0.0  # Σ turn that the wheels reported
    turned_at: complex = 0j
    driven: float = 0.0  # Σ distance ahead that they reported meanwhile
    driven_at: complex = 0j
    spun: float = 0.0  # Σ turn by the gyro, corrected
    spun_at: complex = 0j
    timed: float = 0.0  # Σ seconds meanwhile
    timed_at: complex = 0j

    def after(self, segments: Iterable[Segment], steps: Iterable[Step]) -> "Preintegration":
        """Returns it with these reported segments too, each with its corrected step."""
        (
            position, yaw, seconds, distance, turning,
            size, shape, with_yaw, yaw_variance, position_noise,
            slowed, turned, turned_at, driven, driven_at, spun, spun_at, timed, timed_at,
        ) = self  # fmt: skip
        for (reported, duration, silence, by_gyro), step in zip(segments, steps, strict=True):
            shift, turn, ahead, aside, about, _ = step
            heading, length = cmath.rect(1.0, yaw), abs(shift)
            shift *= heading

            swing = 1j * shift  # the move of the end for each radian of δ
            size += ahead + aside + 2.0 * (with_yaw.conjugate() * swing).real
            size += length * length * yaw_variance
            shape += (ahead - aside) * heading * heading
            shape += swing * (2.0 * with_yaw + swing * yaw_variance)
            with_yaw += swing * yaw_variance
            yaw_variance += about
            position_noise += max(ahead, aside)

            middle = position + 0.5 * shift
            position += shift
            yaw += turn
            seconds += duration
            distance += length
            turning += abs(turn)
            slowed += shift * abs(reported.turn)
            if by_gyro:
                spun, spun_at = spun + turn, spun_at + turn * middle
                timed, timed_at = timed + duration, timed_at + duration * middle
            elif not silence:
                angle, way = reported.turn * duration, reported.forward * duration
                turned, turned_at = turned + angle, turned_at + angle * middle
                driven, driven_at = driven + way, driven_at + way * middle
        return Preintegration(
            position, yaw, seconds, distance, turning,
            size, shape, with_yaw, yaw_variance, position_noise,
            slowed, turned, turned_at, driven, driven_at, spun, spun_at, timed, timed_at,
        )  # fmt: skip

    def noise(self, yaw: float) -> Covariance:
        """Returns the covariance of the end, in a frame where the start has this yaw."""
        heading = cmath.rect(1.0, yaw)
        shape, with_yaw = self.shape * heading * heading, self.with_yaw * heading
        xx, yy = 0.5 * (self.size + shape.real), 0.5 * (self.size - shape.real)
        return Covariance(xx, 0.5 * shape.imag, with_yaw.real, yy, with_yaw.imag, self.yaw_variance)

    def by_corrections(self, model: MotionModel, yaw: float = 0.0) -> list[list[float]]:
        """Returns the gradients of the end's x, y and yaw by each of `corrections.MOTION`."""
        end, ahead, gain = self.position, cmath.rect(1.0, yaw), model.gyro_gain
        left = 1j * ahead
        shifts = (
            ahead * end / model.speed_gain,
            left * (end * self.turned - self.turned_at),
            left * (end * self.driven - self.driven_at),
            ahead * -self.slowed,
            left * end,
            left * (end * self.spun - self.spun_at) / gain,
            left * (self.timed_at - end * self.timed) * gain,
        )
        turns = [0.0, self.turned, self.driven, 0.0, 0.0, self.spun / gain, -self.timed * gain]
        return [[z.real for z in shifts], [z.imag for z in shifts], turns]

    def at_turn_rate(self, rate: float) -> "Preintegration":
        """Returns it with the Jacobian that it would have had at this steady reported rate."""
        turned = rate * self.seconds
        return self._replace(
            slowed=self.position * abs(rate), turned=turned, turned_at=0.5 * turned * self.position
        )


class DeadReckoning(NamedTuple):
    """The odometry's path from an arbitrary origin, with running sums of what makes it drift."""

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

    def after(self, motion: Preintegration) -> "DeadReckoning":
        return DeadReckoning(
            self.position + motion.position * cmath.rect(1.0, self.yaw),
            self.yaw + motion.yaw,
            self.seconds + motion.seconds,
            self.distance + motion.distance,
            self.turning + motion.turning,
            self.position_variance + motion.position_noise,
            self.yaw_variance + motion.yaw_variance,
        )

    def way_since(self, then: "DeadReckoning") -> float:
        """Returns the metres driven and the radians turned since then, added up."""
        return self.distance - then.distance + self.turning - then.turning
