"""Follows a recording's clock, so that one wild stamp cannot ask for years of estimates."""

import math
import statistics
from collections import deque
from collections.abc import Generator, Iterable, Iterator

from circular_localization.core.events import Event, InitialPose, Odometry
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import Settings

_FAR = 60.0  # s; a stamp this far from all odometry is on another clock
_WITNESSES = 5  # odometry messages that say whether a leap in time is real
_MOST_HELD = 1000  # events read ahead in search of them


class ClockWentBack:
    """Marks the place in a stream where time starts over."""


class Timeline:
    """The odometry sets the clock. A leap counts only if the odometry after it agrees."""

    def __init__(self, settings: Settings):
        self._leap = settings.history
        self._far = max(_FAR, _WITNESSES * settings.odometry.timeout)
        self._strays = 0
        self._first_stray = math.nan
        self._jumps: list[tuple[float, float]] = []

    def follow(self, events: Iterable[Event]) -> Iterator[Event | ClockWentBack]:
        """The events without those that are stamped on another clock."""
        stream = _Lookahead(events)
        now = yield from self._until_first_odometry(stream)
        leap = self._leap
        for event in stream:
            time = event.time
            if time is None or abs(time - now) <= leap:
                if time is not None and time > now:
                    now = time
            elif time > now and self._is_pause(time, now, stream.coming_odometry_time()):
                now = time
            elif isinstance(event, Odometry) and self._is_restart(time, now, stream):
                self._jumps.append((now, time))
                now = time
                yield ClockWentBack()
            elif not now - self._far <= time <= now:  # what is merely late is the localizer's
                self._drop(time)
                continue
            yield event

    def findings(self) -> list[Finding]:
        findings = []
        if self._strays:
            message = (
                f"Left out {self._strays:,} message(s) stamped far from the odometry's clock, the "
                f"first at {self._first_stray:.3f} s. If that is a whole topic, give its publisher "
                "the same clock and use_sim_time as the odometry."
            )
            findings.append(Finding(Level.WARN, "stray_stamps", message))
        if self._jumps:
            before, after = self._jumps[0]
            message = (
                f"The clock went back {len(self._jumps):,} time(s), first from {before:.3f} s to "
                f"{after:.3f} s. The localizer started afresh, and the estimates follow that clock."
            )
            findings.append(Finding(Level.WARN, "clock_went_back", message))
        return findings

    def _until_first_odometry(self, stream: "_Lookahead") -> Generator[Event, None, float]:
        """Holds events back until the clock is known, and returns its first stamp."""
        held: deque[Event] = deque()
        for event in stream:
            if not isinstance(event, Odometry):
                held.append(event)
                if len(held) > _MOST_HELD:
                    self._drop(held.popleft().time)
                continue
            coming = stream.coming_odometry_time()
            ahead = 0.0 if coming is None else coming - event.time
            if not (math.isfinite(event.time) and -self._leap <= ahead <= self._far):
                self._drop(event.time)
                continue
            for early in held:
                if early.time is None or -self._far <= early.time - event.time <= self._leap:
                    yield early
                elif isinstance(early, InitialPose):
                    yield early._replace(time=None)
                else:
                    self._drop(early.time)
            yield event
            return event.time
        return math.nan

    def _is_pause(self, time: float, now: float, coming: float | None) -> bool:
        if coming is None:
            return time - now <= self._far
        return coming >= time - self._leap and min(time - now, coming - time) <= self._far

    def _is_restart(self, time: float, now: float, stream: "_Lookahead") -> bool:
        coming = stream.coming_odometry_time()
        if coming is None or coming >= now - self._leap:
            return False
        return time < now and -self._leap <= coming - time <= self._far

    def _drop(self, time: float | None) -> None:
        if not self._strays and time is not None:
            self._first_stray = time
        self._strays += 1


class _Lookahead:
    def __init__(self, events: Iterable[Event]):
        self._source = iter(events)
        self._held: deque[Event] = deque()
        self._odometry_times: deque[float] = deque()  # of the held events

    def __iter__(self) -> Iterator[Event]:
        while True:
            while self._held:
                if isinstance(self._held[0], Odometry):
                    self._odometry_times.popleft()
                yield self._held.popleft()
            if (event := next(self._source, None)) is None:
                return
            yield event

    def coming_odometry_time(self) -> float | None:
        """The median of the next few odometry stamps; None if too few are near.

        A repeated stamp counts once: a driver may stamp a burst zero until it has a clock.
        """
        times = dict.fromkeys(filter(math.isfinite, self._odometry_times))
        while len(times) < _WITNESSES and len(self._held) < _MOST_HELD:
            if (event := next(self._source, None)) is None:
                break
            self._held.append(event)
            if isinstance(event, Odometry):
                self._odometry_times.append(event.time)
                if math.isfinite(event.time):
                    times[event.time] = None
        nearest = list(times)[:_WITNESSES]
        return statistics.median_low(nearest) if len(nearest) > _WITNESSES // 2 else None
