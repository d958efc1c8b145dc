"""Tells real motion from the odometry's jitter.

A gain fitted to jitter shrinks to nothing, and a parked robot only repeats its errors.
"""

from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.maths.angles import unit
from circular_localization.models.motion import Reckoning
from circular_localization.tracking.learning.corrections import Lesson

_CREEP = 1e-3  # m/s or rad/s; less than this is rest, however smooth the odometry
_SPEED_OFFSET = 0.03  # m/s that wheels may report at rest; so slow a motion says nothing of a gain
_CLEAR = 4.0  # medians of the jitter, which is about as many σ
_AVERAGING, _SLOW_AVERAGING = 0.5, 3.0  # s
_LASTING = 0.3  # of the least motion that one scan can tell
_STEP, _FIRST_STEP = 1.03, 2.0  # by which a running median moves, and how much more at first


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
    span: float = 0.0  # s since the scan before
    mean_velocity: complex = 0j  # of late, in the base frame
    mean_turn_rate: float = 0.0
    slow_turn_rate: float = 0.0  # the mean since it last clearly changed

    def after(self, now: Reckoning, jitter: tuple[float, float], velocity: Velocity) -> "Pace":
        then = self.reckoning
        if (span := now.seconds - then.seconds) <= 0.0:
            return self
        step = _STEP + _FIRST_STEP / (1.0 + now.seconds)
        least_speed = _towards(_CLEAR * jitter[0], self.least_speed, step)
        least_rate = _towards(_CLEAR * jitter[1], self.least_turn_rate, step)
        shift, turn = (now.position - then.position) * unit(-then.yaw), now.yaw - then.yaw
        mean_velocity = (_AVERAGING * self.mean_velocity + shift) / (_AVERAGING + span)
        mean_rate = (_AVERAGING * self.mean_turn_rate + turn) / (_AVERAGING + span)
        speed = (now.distance - then.distance) / span
        drives = _is_motion(speed, abs(mean_velocity), least_speed)
        turns = _is_motion((now.turning - then.turning) / span, abs(mean_rate), least_rate)
        at_rest = 0.0 if drives or turns else self.at_rest + span
        if span < _AVERAGING:  # a gain is told only by a clear motion, and not by a peak of jitter
            drives, turns = (
                drives and speed > _SPEED_OFFSET,
                abs(mean_rate) > least_rate,
            )
        forward, lateral, rate = self.steady
        slow_rate = (_SLOW_AVERAGING * self.slow_turn_rate + turn) / (_SLOW_AVERAGING + span)
        if abs(velocity[0] - forward) + abs(velocity[1] - lateral) > 1.5 * least_speed:
            forward, lateral = velocity[:2]
        if abs(velocity[2] - rate) > 1.5 * least_rate:
            rate = slow_rate = velocity[2]
        elif abs(slow_rate - rate) > _LASTING * least_rate:
            rate = slow_rate
        steady = tuple.__new__(Velocity, (forward, lateral, rate))
        has_turned = self.has_turned or bool(velocity[2] or jitter[1])
        moving = drives, turns, at_rest, steady, has_turned, span, mean_velocity, mean_rate
        return tuple.__new__(Pace, (now, least_speed, least_rate, *moving, slow_rate))

    def lesson(self, seconds: float) -> Lesson:
        return Lesson(seconds, abs(self.steady.turn) > self.least_turn_rate)


def _towards(sample: float, median: float, step: float) -> float:
    return median * step if sample > median else max(median / step, _CREEP)


def _is_motion(latest: float, mean: float, least: float) -> bool:
    """Jitter averages out, so a slow motion that lasts stands clear of it too."""
    return latest > least or min(latest, mean) > _LASTING * least
