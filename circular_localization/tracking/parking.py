"""A robot whose wheels stand still: it does not drift, and it has probably not moved either."""

from collections.abc import Callable
from typing import NamedTuple

from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel, Segment, Step, arc

_AT_REST = 0.01  # m/s or rad/s; less is jitter
_SETTLING = 20.0  # s at rest for which the usual noise goes on
_PARKED = 1e-3  # of that noise's variance, from then on
_STOPPING = 1.0  # s at rest, by which late sightings have caught up
_QUORUM = 3  # witnesses, among which one that creeps away shows
_NARROWED = 0.25  # of the stop's variance; an estimate that is so much surer replaces it
_LEAVING = 3.0  # m from a stop, by which other landmarks have had their say


class Stop(NamedTuple):
    """Where the robot stopped, and how the estimate has strayed from there meanwhile."""

    pose: Pose
    variance: float  # m², of that position
    distance: float  # m of the reckoning, when it last stood there
    shift: complex = 0j  # from the estimate back to it, in the map frame
    turn: float = 0.0
    is_over: bool = False


def followed(
    stop: Stop | None, joint: JointGaussian, witnesses: int, at_rest: float, distance: float
) -> Stop | None:
    """Takes in the estimate after a measurement, which so many landmarks and fixes bear out."""
    if witnesses >= _QUORUM or (stop and distance - stop.distance > _LEAVING):
        return None
    if at_rest < _STOPPING:
        return stop and stop._replace(is_over=True)
    pose, variance = joint.pose, joint.covariance[:2, :2].trace()
    if not stop or variance < _NARROWED * stop.variance:
        return Stop(pose, variance, distance)
    if stop.is_over:  # a new stop inherits what the way from the last has not yet checked
        share = 1.0 - (distance - stop.distance) / _LEAVING
        there = pose.position + share * stop.shift
        stop = Stop(Pose(there.real, there.imag, pose.yaw + share * stop.turn), variance, distance)
    shift, turn = stop.pose.position - pose.position, wrap(stop.pose.yaw - pose.yaw)
    return stop._replace(distance=distance, shift=shift, turn=turn)


def steps_of(
    model: MotionModel, segments: list[Segment], rest: float, of_wheels: Callable[[], list[Segment]]
) -> tuple[list[Segment], list[Step], float]:
    """Returns the segments as they count, their steps, and the seconds at rest after them.

    That is the zero-velocity update. `of_wheels` gives the same segments without the gyro, whose
    drift a parked robot leaves out.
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
