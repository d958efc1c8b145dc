"""The zero-velocity update: a robot whose wheels have long stood still does not drift."""

from circular_localization.core.estimate import Velocity
from circular_localization.models.motion import MotionModel, Segment, Step, arc

_CREEP, _GYRO_CREEP = 1e-3, 0.02  # m/s or rad/s of the wheels, and rad/s of a gyro
_SETTLING = 20.0  # s at rest for which the usual noise goes on
_PARKED = 1e-3  # of that noise's variance, from then on


def steps_of(
    model: MotionModel, segments: list[Segment], rest: float
) -> tuple[list[Segment], list[Step], float]:
    """Returns the segments as they count, their steps, and the seconds at rest after them."""
    counted, steps = [], []
    for segment in segments:
        (forward, lateral, rate), duration, silence, by_gyro = segment
        is_turning = abs(rate - model.gyro_bias) > _GYRO_CREEP if by_gyro else abs(rate) > _CREEP
        is_moving = is_turning or silence or abs(forward) + abs(lateral) > _CREEP
        rest = 0.0 if is_moving else rest + duration
        parked = min(max(rest - _SETTLING, 0.0), duration)
        if parked < duration:
            counted.append((segment[0], duration - parked, silence, by_gyro) if parked else segment)
            steps.append(arc(model, counted[-1]))
        if parked:
            counted.append((Velocity(), parked, 0.0, False))
            _, _, ahead, aside, about, _ = arc(model, counted[-1])
            steps.append((0j, 0.0, _PARKED * ahead, _PARKED * aside, _PARKED * about, parked))
    return counted, steps, rest
