"""Turns the poses of odometry messages into velocities, across jumps and bursts."""

import math
from collections import Counter
from dataclasses import dataclass

from circular_localization.core.estimate import Velocity
from circular_localization.core.settings import OdometrySettings
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose

STILL = Velocity()
_ORIGIN = Pose()
# A pose increment that misses what the velocity predicts by more than this is a jump.
_JUMP_DISTANCE, _JUMP_ANGLE = 0.3, 0.6  # m, rad
_JUMP_SPEED, _JUMP_TURN_RATE = 3.0, 6.0  # m/s, rad/s: more for each second of the interval
_RESET_MISS = 0.03  # m or rad; enough for a pose that lands on the origin
# A driver that reads several messages at once stamps them all on receipt.
_BURST_STEP = 0.01  # s at most between two of them
_FIRST_BURST = 0.03  # s; with no wait before it, its speed cannot be told
_BURST_SHARE = 0.25  # at most, of the wait before them


@dataclass(slots=True)
class Sample:
    time: float  # delay included
    twist: Velocity | None  # None if it is absent or a glitch
    pose: Pose | None
    reported: Velocity = STILL  # from here to the next sample
    spanned: bool = False  # measured up to the next sample, so it does not time out
    unfilled: bool = False  # the pose stays at zero while the twist moves
    leap: Velocity | None = None  # of a jump that led here; one that goes on alike was motion
    waited: int = 1  # samples back to the last one before its burst


class Increments:
    def __init__(self, settings: OdometrySettings, counts: Counter[str]):
        self._settings, self._counts = settings, counts

    def settle(self, samples: list[Sample], index: int) -> float:
        """Decides the motion up to a sample, and what to expect after it.

        Returns the time from which the motion may have changed.
        """
        sample, use = samples[index], self._settings.use
        expected, sample.leap, since = sample.twist or STILL, None, sample.time
        if index and sample.pose is not None:
            previous = samples[index - 1]
            sample.waited = _waited(samples, index) if since - previous.time < _BURST_STEP else 1
            first = samples[index - sample.waited]
            at_zero = sample.pose == _ORIGIN == previous.pose
            sample.unfilled = at_zero and (previous.unfilled or any(expected))
            if use == "pose" or (use == "auto" and not at_zero):
                # Only a burst's last stamp is right, so its motion is spread over the whole wait.
                if (measured := self._increment(first, sample)) is not None:
                    for each in samples[index - sample.waited : index]:
                        each.reported, each.spanned = measured, True
                if use == "pose" or not any(expected):
                    plausible = self._is_plausible(*previous.reported)
                    is_timed = sample.time - samples[0].time > _FIRST_BURST
                    expected = previous.reported if plausible and is_timed else STILL
            since = first.time
        sample.reported, sample.spanned = expected, False
        return since

    def _is_plausible(self, forward: float, lateral: float, turn: float) -> bool:
        speed, rate = self._settings.max_speed, self._settings.max_turn_rate
        return math.hypot(forward, lateral) <= speed and abs(turn) <= rate

    def _increment(self, previous: Sample, sample: Sample) -> Velocity | None:
        """The velocity that joins two poses, or None where the odometry's frame has jumped."""
        elapsed = sample.time - previous.time
        if previous.pose is None or sample.pose is None or elapsed < 1e-9:
            return None
        forward, lateral, turn = se2.log(previous.pose.between(sample.pose))
        guesses = [previous.reported, sample.twist or previous.reported]
        if previous.leap and self._is_plausible(*previous.leap):
            guesses.append(previous.leap)
        measured = Velocity(forward / elapsed, lateral / elapsed, turn / elapsed)
        miss = min(math.hypot(forward - g[0] * elapsed, lateral - g[1] * elapsed) for g in guesses)
        angle = min(abs(turn - g[2] * elapsed) for g in guesses)
        reach = max(math.hypot(g[0], g[1]) + abs(g[2]) for g in guesses) * elapsed
        on_origin = abs(sample.pose.position) + abs(sample.pose.yaw) <= 1.5 * reach + 1e-6
        if (
            (on_origin and max(miss, angle) > _RESET_MISS + reach)
            or miss > _JUMP_DISTANCE + _JUMP_SPEED * elapsed
            or angle > _JUMP_ANGLE + _JUMP_TURN_RATE * elapsed
        ):
            self._counts["odometry_jump"] += 1
            sample.leap = measured
            return None
        return measured


def _waited(samples: list[Sample], index: int) -> int:
    previous = samples[index - 1]
    before = index - 1 - previous.waited
    if before < 0 or previous.leap:  # a jump is no part of the motion
        return 1
    began = samples[before + 1].time
    is_burst = samples[index].time - began < _BURST_SHARE * (began - samples[before].time)
    return previous.waited + 1 if is_burst else 1
