"""From the order of recording to the order of stamps, in bounded memory."""

import heapq
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

from circular_localization.core.events import Event, Odometry

MOST_HELD = 20_000  # events
_CONFIRMING = 5  # this many odometry stamps in a row show that the clock has really jumped


class Arrival(NamedTuple):
    topic: str
    recorded: float  # s on the recorder's clock, which need not be that of the stamps
    event: Event


class Reordering:
    """The odometry's stamps are the clock. An event too far from them is dropped and counted."""

    def __init__(self, tolerance: float) -> None:
        self.wild: Counter[str] = Counter()  # by topic
        self.jumps_back = 0
        self._tolerance = tolerance
        self._clock: Arrival | None = None
        self._waiting: list[tuple[float, bool, int, Event]] = []
        self._doubtful: deque[Arrival] = deque()
        self._new_clock: list[Arrival] = []
        self._serial = count()

    def ordered(self, arrivals: Iterable[Arrival]) -> Iterator[Event]:
        """In stamp order, but for a jump of the clock, after which the order starts again."""
        for arrival in arrivals:
            if self._clock and self._fits(arrival, self._clock):
                self._accept(arrival)
                if isinstance(arrival.event, Odometry) and self._doubtful:
                    self._settle_doubts()
            else:
                self._doubt(arrival)
                if len(self._new_clock) >= _CONFIRMING:
                    yield from self._change_clock()
            due = _stamp(self._clock) - 2 * self._tolerance if self._clock else 0.0
            while self._waiting and (self._waiting[0][0] < due or len(self._waiting) > MOST_HELD):
                yield heapq.heappop(self._waiting)[-1]
        if self._new_clock and not self._clock:
            yield from self._change_clock()
        self._settle_doubts()
        yield from self._flush()

    def _fits(self, arrival: Arrival, clock: Arrival) -> bool:
        if arrival.event.time is None:
            return True
        # A simulator's clock may stand still, so anything up to the recorder's lapse is right.
        lapse, step = arrival.recorded - clock.recorded, arrival.event.time - _stamp(clock)
        return min(lapse, 0.0) - self._tolerance <= step <= max(lapse, 0.0) + self._tolerance

    def _accept(self, arrival: Arrival) -> None:
        event = arrival.event
        if isinstance(event, Odometry):
            self._clock = arrival
        time = _stamp(self._clock) if event.time is None and self._clock else _stamp(arrival)
        entry = (time, not isinstance(event, Odometry), next(self._serial), event)
        heapq.heappush(self._waiting, entry)

    def _doubt(self, arrival: Arrival) -> None:
        self._doubtful.append(arrival)
        if len(self._doubtful) > MOST_HELD:
            self.wild[self._doubtful.popleft().topic] += 1
        if isinstance(arrival.event, Odometry):
            if self._new_clock and not self._fits(arrival, self._new_clock[-1]):
                self._new_clock.clear()
            self._new_clock.append(arrival)

    def _change_clock(self) -> Iterator[Event]:
        yield from self._flush()
        if self._clock and _stamp(self._new_clock[0]) < _stamp(self._clock):
            self.jumps_back += 1
        self._clock = self._new_clock[0]
        self._settle_doubts()

    def _settle_doubts(self) -> None:
        self._new_clock.clear()
        while self._doubtful:
            arrival = self._doubtful.popleft()
            if self._clock and self._fits(arrival, self._clock):
                self._accept(arrival)
            else:
                self.wild[arrival.topic] += 1

    def _flush(self) -> Iterator[Event]:
        while self._waiting:
            yield heapq.heappop(self._waiting)[-1]


def _stamp(arrival: Arrival) -> float:
    return arrival.event.time or 0.0
