"""The recent odometry, as the motion between any two times."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Odometry
from circular_localization.core.settings import Settings
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Segment

MOST_BUFFERED = 20_000  # odometry messages, and as many others, within `history`
_STILL = Velocity()
_ORIGIN = Pose()
_LONGEST_STEP = 0.1001  # s; a longer one would hide how the heading's noise moves the position
_MOST_PIECES = 50
_FARTHEST_POSE = 1e9  # m
# A pose increment that misses what the velocity predicts by more than this is a jump.
_JUMP_DISTANCE, _JUMP_ANGLE = 0.3, 0.6  # m, rad
_JUMP_SPEED, _JUMP_TURN_RATE = 3.0, 6.0  # m/s, rad/s: more for each second of the interval
_RESET_MISS = 0.03  # m or rad; enough for a pose that lands on the origin


@dataclass(slots=True)
class Sample:
    time: float  # delay included
    twist: Velocity | None  # None if it is absent or a glitch
    pose: Pose | None
    reported: Velocity = _STILL  # from here to the next sample
    spanned: bool = False  # measured up to the next sample, so it does not time out
    unfilled: bool = False  # the pose stays at zero while the twist moves
    leap: Velocity | None = None  # of a jump that led here; one that goes on alike was motion


class OdometryLog:
    def __init__(self, settings: Settings, counts: Counter[str]):
        self._settings, self._counts = settings.odometry, counts
        self._times: list[float] = []
        self.samples: list[Sample] = []

    def add(self, odometry: Odometry) -> float | None:
        """The earliest time after which the motion has changed, or None if it was dropped."""
        stamp, v, omega, vy, pose = odometry
        settings, times, samples = self._settings, self._times, self.samples
        twist: Velocity | None = tuple.__new__(Velocity, (v, vy, omega))
        index, time = len(times), stamp + settings.delay
        if index >= MOST_BUFFERED:
            self._counts["too_many"] += 1
            return None
        if pose is not None and not abs(pose.x) + abs(pose.y) + abs(pose.yaw) < _FARTHEST_POSE:
            self._counts["invalid_odometry_pose"] += 1
            pose = None
        if not (math.hypot(v, vy) <= settings.max_speed and abs(omega) <= settings.max_turn_rate):
            twist = None
            if pose is None or settings.use == "twist":
                self._counts["invalid_odometry"] += 1
                return None
        sample = Sample(time, twist, pose, twist or _STILL)
        if not index or time > times[-1]:
            times.append(time)
            samples.append(sample)
            if pose is not None:
                self._settle(index)
        else:
            index = bisect_left(times, sample.time)
            span = slice(index, index + (times[index] == sample.time))
            times[span], samples[span] = [sample.time], [sample]
            for later in range(index, len(samples)):
                self._settle(later)
        return times[index - 1] if index and pose is not None else sample.time

    def forget_before(self, time: float) -> None:
        count = max(bisect_right(self._times, time) - 2, 0)
        del self._times[:count], self.samples[:count]

    def last_stamp(self, time: float) -> float:
        """The latest sample's time up to `time`."""
        index = bisect_right(self._times, time)
        return self._times[index - 1] if index else -math.inf

    @property
    def next_due(self) -> float:
        """When the message after the last one would be, at their present rate."""
        times, lead = self._times, max(-self._settings.delay, 0.0)
        return 2.0 * times[-1] - times[-2] + lead if len(times) > 1 else math.inf

    def segments(self, start: float, end: float) -> list[Segment]:
        """The motion from `start` to `end`. There is none before the first sample."""
        times, timeout = self._times, self._settings.timeout
        samples, index = self.samples, max(bisect_right(times, start) - 1, 0)
        segments: list[Segment] = []
        while index < len(times) and (time := times[index]) < end:
            sample, index = samples[index], index + 1
            stop = times[index] if index < len(times) and times[index] < end else end
            begin = time if time > start else start
            expiry = stop if stop - time < timeout or sample.spanned else time + timeout
            if expiry - begin > _LONGEST_STEP:
                pieces = min(math.ceil((expiry - begin) / _LONGEST_STEP), _MOST_PIECES)
                segments += [(sample.reported, (expiry - begin) / pieces, 0.0)] * pieces
            elif expiry > begin:
                segments.append((sample.reported, expiry - begin, 0.0))
            if stop > expiry:
                segments.append((sample.reported, stop - max(expiry, begin), timeout))
        return segments

    def velocity_at(self, time: float) -> Velocity:
        """As reported."""
        sample = self._sample_at(time)
        if sample is None or (not sample.spanned and time - sample.time > self._settings.timeout):
            return _STILL
        return sample.reported

    def pose_at(self, time: float) -> Pose | None:
        """The messages' own pose, on their own clock."""
        time += self._settings.delay
        sample = self._sample_at(time)
        if sample is None or sample.pose is None or sample.unfilled:
            return None
        elapsed = time - sample.time
        elapsed = elapsed if sample.spanned else min(elapsed, self._settings.timeout)
        return sample.pose.compose(se2.exp(*(rate * elapsed for rate in sample.reported)))

    def _sample_at(self, time: float) -> Sample | None:
        index = bisect_right(self._times, time)
        return self.samples[index - 1] if index else None

    def _is_plausible(self, forward: float, lateral: float, turn: float) -> bool:
        speed, rate = self._settings.max_speed, self._settings.max_turn_rate
        return math.hypot(forward, lateral) <= speed and abs(turn) <= rate

    def _settle(self, index: int) -> None:
        """Decides the motion up to this sample, and what to expect after it."""
        sample, use = self.samples[index], self._settings.use
        expected, sample.leap = sample.twist or _STILL, None
        if index and sample.pose is not None:
            previous = self.samples[index - 1]
            at_zero = sample.pose == _ORIGIN == previous.pose
            sample.unfilled = at_zero and (previous.unfilled or any(expected))
            if use == "pose" or (use == "auto" and not at_zero):
                measured = self._increment(previous, sample)
                if measured is not None:
                    previous.reported, previous.spanned = measured, True
                if use == "pose" or not any(expected):
                    plausible = self._is_plausible(*previous.reported)
                    expected = previous.reported if plausible else _STILL
        sample.reported, sample.spanned = expected, False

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
