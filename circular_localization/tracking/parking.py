"""The zero-velocity update: a robot whose wheels have long stood still does not drift."""

from collections.abc import Callable

from circular_localization.models.motion import MotionModel, Segment, Step, arc

_AT_REST = 0.01  # m/s or rad/s; less is jitter
_SETTLING = 20.0  # s at rest for which the usual noise goes on
_PARKED = 1e-3  # of that noise's variance, from then on


def steps_of(
    model: MotionModel, segments: list[Segment], rest: float, of_wheels: Callable[[], list[Segment]]
) -> tuple[list[Segment], list[Step], float]:
    """Returns the segments as they count, their steps, and the seconds at rest after them.

    `of_wheels` gives the same segments without the gyro, whose drift a parked robot leaves out.
    """
    counted, steps = [], []
    wheels: list[Segment] = []
    for index, segment in enumerate(segments):
        (forward, lateral, rate), duration, silence, by_gyro = segment
        turn = rate - model.gyro_bias if by_gyro else rate
        is_moving = (
            silence or abs(forward) > _AT_REST or abs(lateral) > _AT_REST or abs(turn) > _AT_REST
        )
        rest = 0.0 if is_moving else rest + duration
        parked = min(rest - _SETTLING, duration) if rest > _SETTLING else 0.0
        if parked < duration:
            counted.append((segment[0], duration - parked, silence, by_gyro) if parked else segment)
            steps.append(arc(model, counted[-1]))
        if parked:
            wheels = wheels or of_wheels()
            counted.append((wheels[index][0], parked, 0.0, False))
            shift, angle, ahead, aside, about, _ = arc(model, counted[-1])
            steps.append((shift, angle, _PARKED * ahead, _PARKED * aside, _PARKED * about, parked))
    return counted, steps, rest
