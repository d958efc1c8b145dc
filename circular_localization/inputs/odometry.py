"""The recent odometry, as the motion between any two times."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Gyro, Odometry
from circular_localization.core.settings import Settings
from circular_localization.inputs.gyro import GyroLog
from circular_localization.inputs.increments import STILL, Increments, Sample
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Segment

MOST_BUFFERED = 20_000  # odometry messages, and as many others, within `history`
_LONGEST_STEP = 0.1001  # s; a longer one would hide how the heading's noise moves the position
_MOST_PIECES = 50
_FARTHEST_POSE = 1e9  # m
JUST_BEFORE = 1e-6  # s; a message that shares a measurement's stamp may come after it


class OdometryLog:
    def __init__(self, settings: Settings, counts: Counter[str]):
        self._settings, self._counts = settings.odometry, counts
        self._settle = Increments(settings.odometry, counts).settle
        self.clear()

    def clear(self) -> None:
        self._gyro = GyroLog()
        self._times: list[float] = []
        self.samples: list[Sample] = []

    def add(self, odometry: Odometry) -> float | None:
        """The earliest time after which the motion has changed, or None if it was dropped."""
        stamp, v, omega, vy, pose = odometry
        settings, times, samples = self._settings, self._times, self.samples
        twist: Velocity | None = Velocity(v, vy, omega)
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
        sample = Sample(time, twist, pose, twist or STILL)
        if not index or time > times[-1]:
            times.append(time)
            samples.append(sample)
            return time if pose is None else self._settle(samples, index)
        index = bisect_left(times, time)
        span = slice(index, index + (times[index] == time))
        times[span], samples[span] = [time], [sample]
        return min(self._settle(samples, later) for later in range(index, len(samples)))

    def add_gyro(self, gyro: Gyro) -> float | None:
        """As `add`."""
        if len(self._gyro.times) >= MOST_BUFFERED:
            self._counts["too_many"] += 1
        elif not abs(gyro.omega) <= self._settings.max_turn_rate:
            self._counts["invalid_gyro"] += 1
        else:
            self._gyro.add(gyro.time + self._settings.delay, gyro.omega)
            return gyro.time + self._settings.delay
        return None

    def forget_before(self, time: float) -> None:
        self._gyro.forget_before(time)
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

    def segments(self, start: float, end: float, with_gyro: bool = True) -> list[Segment]:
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
                segments += [(sample.reported, (expiry - begin) / pieces, 0.0, False)] * pieces
            elif expiry > begin:
                segments.append((sample.reported, expiry - begin, 0.0, False))
            if stop > expiry:
                segments.append((sample.reported, stop - max(expiry, begin), timeout, False))
        return (
            self._with_gyro(segments, max(start, times[0]))
            if segments and with_gyro and self._gyro.times
            else segments
        )

    def moment(self, time: float) -> Segment:
        """What is reported at this time, as a segment of no length."""
        sample = self._sample_at(time)
        if sample is None or self.is_silent_at(time):
            return STILL, 0.0, 0.0, False
        segment = sample.reported, 0.0, 0.0, False
        return self._with_gyro([segment], time)[0] if self._gyro.times else segment

    def is_silent_at(self, time: float) -> bool:
        """Says whether the last message has timed out, and no later pose tells of the motion."""
        sample = self._sample_at(time)
        return sample is None or (
            not sample.spanned and time - sample.time > self._settings.timeout
        )

    def jitter_at(self, time: float) -> tuple[float, float]:
        """How much the speed and the turn rate have just changed, from one message to the next."""
        index = bisect_right(self._times, time)
        if index < 2:
            return 0.0, 0.0
        (v, vy, rate), before = self.samples[index - 1].reported, self.samples[index - 2].reported
        if (last := bisect_right(self._gyro.times, time)) > 1:
            return abs(v - before[0]), abs(self._gyro.rates[last - 1] - self._gyro.rates[last - 2])
        return abs(v - before[0]) + abs(vy - before[1]), abs(rate - before[2])

    def has_pose_at(self, time: float) -> bool:
        sample = self._sample_at(time)
        return sample is not None and sample.pose is not None and not sample.unfilled

    def pose_at(self, time: float) -> Pose | None:
        """The messages' own pose, on their own clock."""
        time += self._settings.delay
        sample = self._sample_at(time)
        if sample is None or sample.pose is None or sample.unfilled:
            return None
        elapsed = time - sample.time
        elapsed = elapsed if sample.spanned else min(elapsed, self._settings.timeout)
        return sample.pose.compose(se2.exp(*(rate * elapsed for rate in sample.reported)))

    def _with_gyro(self, segments: list[Segment], time: float) -> list[Segment]:
        """The gyro's turn replaces the wheels', so it cannot count twice."""
        for index, (reported, duration, silence, _) in enumerate(segments):
            if not silence and (rate := self._gyro.mean_rate(time, time + duration)) is not None:
                segments[index] = Velocity(reported[0], reported[1], rate), duration, 0.0, True
            time += duration
        return segments

    def _sample_at(self, time: float) -> Sample | None:
        index = bisect_right(self._times, time)
        return self.samples[index - 1] if index else None
