"""Decides which stamps to believe, live and in a recording alike.

One wild stamp is dropped. Odometry that keeps to a new time shows that the clock jumped. Only
odometry can show that, since one sensor may have a clock of its own.
"""

import math
from collections import Counter

from circular_localization.core.events import Fix, Gyro, Odometry, Scan
from circular_localization.core.settings import Settings

FARTHEST_STAMP = 1e11  # s; a stamp in milliseconds is beyond it
_MOST_AHEAD = 2.0  # s
_LONGEST_STEP = 60.0  # s between stamps of one clock, unless the odometry is slower still
_LONGEST_STALL = 30.0  # s for which the odometry is waited for, beyond `history`
_WITNESSES = 5  # rising odometry stamps that bear out a new clock
_MOST_HELD = 1000

Stamped = Odometry | Gyro | Scan | Fix


class StampGate:
    def __init__(self, settings: Settings, counts: Counter[str], patient: bool = False):
        """If `patient`, it lets nothing through until the first clock too is borne out."""
        self._history, self._counts = settings.history, counts
        self._far = max(_LONGEST_STEP, _WITNESSES * settings.odometry.timeout)
        self.latest = -math.inf  # the newest stamp let through
        # The newest stamp that is borne out by the caller, or by two odometry messages. Lateness
        # counts from here, so that a stamp a little ahead cannot make all the rest look old.
        self.present = -math.inf
        self.first_dropped = math.nan
        self._asked = -math.inf
        self._odometry: float | None = -math.inf if patient else None  # its last stamp
        self._held: list[Stamped] = []
        self._witnesses: list[float] = []

    def is_current(self, time: float) -> bool:
        return self.present - self._history <= time and (
            time <= self.latest + _MOST_AHEAD
            or time <= self._asked + _MOST_AHEAD
            or self._odometry is None
        )

    def admit(self, event: Stamped) -> tuple[list[Stamped], bool]:
        """The events to use now, and whether the clock went back before them."""
        time, is_odometry = event.time, isinstance(event, Odometry)
        if not abs(time) < FARTHEST_STAMP:
            self._drop(event)
        elif 0.0 <= time - self.latest <= _MOST_AHEAD or self.is_current(time):
            self._let_through(time, is_odometry)
            if is_odometry and self._held:  # the old clock goes on
                return [event, *self._release(drop_the_rest=True)], False
            return [event], False
        elif self._witnesses or time > self.latest or (is_odometry and self._goes_back(time)):
            self._held.append(event)
            if len(self._held) > _MOST_HELD:
                self._drop(self._held.pop(0))
            if is_odometry and self._is_borne_out(time):
                return self._change_clock()
        else:
            self._drop(event)
        return [], False

    def ask(self, time: float) -> list[Stamped]:
        """An estimate is wanted at `time`, so data up to then is not from the future."""
        self._asked = time
        return self._release(drop_the_rest=False) if self._held else []

    def finish(self) -> list[Stamped]:
        """No more will come to bear out what is held, so what is near enough is believed."""
        events = self._change_clock()[0] if self._witnesses and self.latest == -math.inf else []
        self._asked = self.latest + self._far
        return events + self._release(drop_the_rest=True)

    def _let_through(self, time: float, is_odometry: bool) -> None:
        witness = self._asked
        if self._odometry is None:
            witness = time
        elif not is_odometry:  # odometry that has stalled may yet come, and be needed
            witness = min(witness, max(self._odometry, time - _LONGEST_STALL))
        elif self._odometry > witness:
            witness = self._odometry
        if is_odometry:
            self._odometry = time
        if time > self.latest:
            self.latest = time
        if time > self.present < witness:
            self.present = time if time < witness else witness

    def _goes_back(self, time: float) -> bool:
        """Odometry that goes on from its last stamp is merely late, however old."""
        return self._odometry is None or time < self._odometry

    def _is_borne_out(self, time: float) -> bool:
        """A repeated stamp counts once: a driver may stamp a burst zero until it has a clock."""
        run = self._witnesses
        if not (run and -self._history <= time - run[-1] <= self._far):
            run[:] = [time]
        elif time > run[-1]:
            run.append(time)
        return len(run) >= _WITNESSES

    def _change_clock(self) -> tuple[list[Stamped], bool]:
        first, last = self._witnesses[0], self._witnesses[-1]
        went_back = last < self.latest
        was_a_pause = -math.inf < self.latest < last
        self.present = self.latest if was_a_pause else first - self._far
        self.latest = self._odometry = self._asked = last
        return self._release(drop_the_rest=True), went_back

    def _release(self, drop_the_rest: bool) -> list[Stamped]:
        released, rest = [], []
        for event in sorted(self._held, key=lambda held: held.time):
            if self.is_current(event.time):
                self._let_through(event.time, isinstance(event, Odometry))
                released.append(event)
            elif drop_the_rest:
                self._drop(event)
            else:
                rest.append(event)
        self._held = rest
        if released or not rest:
            self._witnesses.clear()
        return released

    def _drop(self, event: Stamped) -> None:
        if not abs(event.time) < FARTHEST_STAMP:
            self._counts["invalid_stamp"] += 1
        else:
            self._counts["too_new" if event.time > self.latest else "too_old"] += 1
        if math.isnan(self.first_dropped):
            self.first_dropped = event.time
