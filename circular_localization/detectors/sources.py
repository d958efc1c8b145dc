"""Tells when one stream alternates between two sources, with no word on who sent a message."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

_CLEARLY_NEARER = 4.0  # times
_RETURNS = 6  # changes from one source to the other, with no reading that fits neither
_SILENCE = 1.5  # s after which a source has gone

_Reading = TypeVar("_Reading")


@dataclass(slots=True)
class Source(Generic[_Reading]):
    last: _Reading
    time: float
    since: float


class TwoSources(Generic[_Reading]):
    """One source moves on from its last reading. Two keep returning to the one before."""

    def __init__(self, gap: Callable[[_Reading, _Reading], float], noise: float) -> None:
        """`gap` is how far a reading is from what an earlier one foretold; `noise` is no gap."""
        self._gap, self._noise = gap, noise
        self._returns, self._has_changed = 0, False
        self.current: Source[_Reading] | None = None  # of the last reading
        self.other: Source[_Reading] | None = None

    @property
    def is_mixed(self) -> bool:
        return self._returns >= _RETURNS

    @property
    def has_newcomer_returned(self) -> bool:
        """Whether the last reading has changed back to the newer of two sources."""
        if not (self.current and self.other and self._has_changed and self._returns):
            return False
        return self.current.since > self.other.since

    def add(self, time: float, reading: _Reading) -> Source[_Reading]:
        if self.other and not abs(time - self.other.time) < _SILENCE:
            self.other, self._returns = None, 0
        source = self._source_of(reading) or Source(reading, time, time)
        self._has_changed = source is not self.current
        if self._has_changed:
            self._returns = self._returns + 1 if source is self.other else 0
            self.current, self.other = source, self.current
        source.last, source.time = reading, time
        return source

    def _source_of(self, reading: _Reading) -> Source[_Reading] | None:
        current, other = self.current, self.other
        if current is None:
            return None
        stay = self._gap(current.last, reading)
        if other is None:
            return current if stay <= self._noise else None
        change = self._gap(other.last, reading)
        if self.is_mixed:  # they may cross, and must then still be told apart
            return other if change < stay else current
        if stay <= max(self._noise, change / _CLEARLY_NEARER):
            return current
        return other if change < stay / _CLEARLY_NEARER else None
