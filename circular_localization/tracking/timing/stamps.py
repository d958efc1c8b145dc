"""Decides which stamps to believe, with no clock to ask.

One wild stamp is dropped. Odometry that keeps to a new time shows that the clock jumped.
"""

import math
from collections import Counter
from typing import NamedTuple

from circular_localization.core.events import Fix, Odometry, Scan

FARTHEST_STAMP = 1e11  # s; a stamp in milliseconds is beyond it
_MOST_AHEAD = 2.0  # s
_VOTES_TO_GO_BACK = 5
_MOST_HELD = 256

Stamped = Odometry | Scan | Fix


class Admission(NamedTuple):
    events: list[Stamped]
    went_back: bool = False


class StampGate:
    def __init__(self, history: float, counts: Counter[str]):
        self._history, self._counts = history, counts
        self.latest = -math.inf  # the newest stamp let through
        # The newest stamp that is borne out by the caller, or by two odometry messages. Lateness
        # counts from here, so that a stamp a little ahead cannot make all the rest look old.
        self.present = -math.inf
        self._asked = -math.inf
        self._last_odometry: float | None = None
        self._ahead: list[Stamped] = []
        self._behind: list[Stamped] = []

    def is_current(self, time: float) -> bool:
        if self.latest == -math.inf:
            return abs(time) < FARTHEST_STAMP
        return self.present - self._history <= time <= max(self.latest, self._asked) + _MOST_AHEAD

    def admit(self, event: Stamped) -> Admission:
        time, is_odometry = event.time, isinstance(event, Odometry)
        if not abs(time) < FARTHEST_STAMP:
            self._counts["invalid_stamp"] += 1
        elif self.is_current(time):
            if is_odometry and self._behind:
                self._counts["too_old"] += len(self._behind)
                self._behind = []
            self._let_through(event)
            if is_odometry and self._ahead:
                return Admission([event, *self._release(drop_the_rest=True)])
            return Admission([event])
        elif time > self.latest:
            return self._hold_ahead(event)
        elif is_odometry:
            return self._hold_behind(event)
        else:
            self._counts["too_old"] += 1
        return Admission([])

    def ask(self, time: float) -> list[Stamped]:
        """An estimate is wanted at `time`, so data up to then is not from the future."""
        self._asked = time
        return self._release(drop_the_rest=False) if self._ahead else []

    def _let_through(self, event: Stamped) -> None:
        time, witness = event.time, self._asked
        if self._last_odometry is None:
            witness = time
        if isinstance(event, Odometry):
            if self._last_odometry is not None:
                witness = max(witness, self._last_odometry)
            self._last_odometry = time
        self.latest = max(self.latest, time)
        self.present = max(self.present, min(time, witness))

    def _hold_ahead(self, event: Stamped) -> Admission:
        # Only odometry can vouch for a leap, since one sensor may have a clock of its own.
        kind = type(event) if self._last_odometry is None else Odometry
        earlier = [held.time for held in self._ahead if isinstance(held, kind)]
        self._ahead.append(event)
        if len(self._ahead) > _MOST_HELD:
            del self._ahead[0]
            self._counts["too_new"] += 1
        if isinstance(event, kind) and earlier and event.time > earlier[-1]:
            self._let_through(event)
            self.present = event.time
            passed = [held for held in self._ahead if held.time <= event.time]
            self._ahead = [held for held in self._ahead if held.time > event.time]
            return Admission(sorted(passed, key=lambda held: held.time))
        return Admission([])

    def _hold_behind(self, event: Stamped) -> Admission:
        if self._behind and not 0.0 <= event.time - self._behind[-1].time <= _MOST_AHEAD:
            self._counts["too_old"] += len(self._behind)
            self._behind = []
        self._behind.append(event)
        if len(self._behind) < _VOTES_TO_GO_BACK:
            return Admission([])
        events, self._behind, self._ahead = self._behind, [], []
        self.latest = self.present = self._last_odometry = event.time
        self._asked = -math.inf
        return Admission(events, went_back=True)

    def _release(self, drop_the_rest: bool) -> list[Stamped]:
        released, rest = [], []
        for event in sorted(self._ahead, key=lambda held: held.time):
            if event.time <= self.latest or self.is_current(event.time):
                self._let_through(event)
                released.append(event)
            else:
                rest.append(event)
        if drop_the_rest and rest:
            self._counts["too_new"] += len(rest)
            rest = []
        self._ahead = rest
        return released
