"""Tells real motion from the odometry's jitter.

A gain fitted to jitter shrinks to nothing, and a parked robot only repeats its errors.
"""

from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.maths.angles import unit
from circular_localization.models.motion import Reckoning

_CREEP = 1e-3  # m/s or rad/s; less than this is rest, however smooth the odometry
_CLEAR = 4.0  # medians of the jitter, which is about as many σ
_AVERAGING = 0.5  # s
_LASTING = 0.3  # of the least motion that one scan can tell
_STEP = 1.1  # by which a running median moves


class Pace(NamedTuple):
    """As of the last scan."""

    reckoning: Reckoning = Reckoning()
    least_speed: float = _CREEP  # that counts as motion
    least_turn_rate: float = _CREEP
    drives: bool = False  # since the scan before
    turns: bool = False
    at_rest: float = 0.0  # s
    steady: Velocity = Velocity()  # the reported velocity, held until it clearly changes
    has_turned: bool = False  # whether a turn rate other than zero has ever been reported
    mean: tuple[complex, float] = (
        0j,
        0.0,
    )  # of the recent velocity in the base frame, and the turn rate

    def after(self, now: Reckoning, jitter: tuple[float, float], velocity: Velocity) -> "Pace":
        (
            then,
            speed,
            rate,
            drives,
            turns,
            at_rest,
            steady,
            has_turned,
            (velocity_mean, rate_mean),
        ) = self
        if (elapsed := now.seconds - then.seconds) <= 0.0:
            return self
        speed = speed * _STEP if _CLEAR * jitter[0] > speed else max(speed / _STEP, _CREEP)
        rate = rate * _STEP if _CLEAR * jitter[1] > rate else max(rate / _STEP, _CREEP)
        shift, weight = (
            (now.position - then.position) * unit(-then.yaw),
            1.0 / (_AVERAGING + elapsed),
        )
        velocity_mean += (shift - velocity_mean * elapsed) * weight
        rate_mean += (now.yaw - then.yaw - rate_mean * elapsed) * weight
        drives = _is_motion((now.distance - then.distance) / elapsed, abs(velocity_mean), speed)
        turns = _is_motion((now.turning - then.turning) / elapsed, abs(rate_mean), rate)
        at_rest = 0.0 if drives or turns else at_rest + elapsed
        forward, lateral, turn = steady
        if abs(velocity[0] - forward) + abs(velocity[1] - lateral) > 1.5 * speed:
            forward, lateral = velocity[:2]
        if abs(velocity[2] - turn) > 1.5 * rate:
            turn = velocity[2]
        steady = tuple.__new__(Velocity, (forward, lateral, turn))
        has_turned = has_turned or bool(velocity[2] or jitter[1])
        return tuple.__new__(
            Pace,
            (
                now,
                speed,
                rate,
                drives,
                turns,
                at_rest,
                steady,
                has_turned,
                (velocity_mean, rate_mean),
            ),
        )


def _is_motion(latest: float, mean: float, least: float) -> bool:
    """Jitter averages out, so a slow motion that lasts stands clear of it too."""
    return latest > least or min(latest, mean) > _LASTING * least
