"""Compares each input's stamps with the times at which it arrives.

Nothing comes from the future, so stamps that are steadily ahead are on another clock, and are
moved back. Stamps that are behind may be right and merely late: they are only reported.
"""

import math
from collections import deque
from statistics import median

from circular_localization.core.events import Fix, Gyro, Odometry, Scan
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import Settings

ODOMETRY = "odometry"
_ANOTHER_CLOCK = 86_400.0  # s; no input is merely this late
_FARTHEST_OFFSET = 5.0  # s; beyond it the clock is wrong, not just badly set
_JITTER = 0.2  # s by which a right stamp may seem ahead, as /clock comes in steps
_LEAST_SHIFT = 0.5  # s; below it a sensor's latency could hide that it shares the offset
_STEADY, _STEADY_COUNT = 0.5, 3  # s and messages that bear out an offset
_MOST_HELD = 1000
_MOST_INPUTS = 64

_Stamped = Odometry | Gyro | Scan | Fix


def _name_of(event: _Stamped) -> str:
    if isinstance(event, Scan):
        return f"sensor {event.sensor!r}"
    return {Odometry: ODOMETRY, Gyro: "gyro"}.get(type(event), "pose fixes")


class _Input:
    def __init__(self) -> None:
        self.offset = 0.0  # s by which its stamps are steadily ahead
        self.shift = 0.0  # s last taken off them
        self.heard = -math.inf
        self.held: list[tuple[_Stamped, float]] = []  # with their arrivals
        self.strays: deque[float] = deque(maxlen=15)  # leads out of bounds since the last good one
        self.strayed = math.inf  # when the first of those came
        self.has_been_right = False

    def released(self, event: _Stamped, now: float) -> list[_Stamped]:
        """Those that break with the offset are held until it is clear whether that has changed."""
        self.heard, lead = now, event.time - now
        self.held.append((event, now))
        if abs(lead - self.offset) > _JITTER if self.offset else _is_curable(lead):
            is_steady = len(self.held) >= _STEADY_COUNT and now - self.held[0][1] >= _STEADY
            if not is_steady and len(self.held) < _MOST_HELD:
                return []
            leads = [each.time - arrival for each, arrival in self.held]
            if max(leads) - min(leads) <= 2 * _JITTER:
                self.offset = median(leads) if _is_curable(median(leads)) else 0.0
        events, self.held = [each for each, _ in self.held], []
        return events

    def judge(self, lead: float, latency: float) -> None:
        if -latency <= lead <= _JITTER:
            self.strays.clear()
            self.strayed, self.has_been_right = math.inf, True
        else:
            self.strays.append(lead)
            self.strayed = min(self.strayed, self.heard)

    @property
    def stray_lead(self) -> float:
        """Zero for one wild stamp among good ones."""
        return median(self.strays) if len(self.strays) > self.has_been_right else 0.0


class Clocks:
    def __init__(self, settings: Settings) -> None:
        self._latency, self._recent = settings.max_latency, settings.history
        self._odometry = _Input()
        self._inputs = {ODOMETRY: self._odometry}
        self._now = self._last_report = -math.inf

    @property
    def odometry_shift(self) -> float:
        """The seconds that are taken off the odometry's stamps."""
        return self._odometry.shift

    @property
    def error(self) -> float:
        """The seconds by which some input's stamps may still be wrong; 0 if all is well."""
        recent = (each for each in self._inputs.values() if self._now - each.heard < self._recent)
        return max(map(self._error_of, recent), default=0.0)

    def corrected(self, event: _Stamped, now: float) -> list[_Stamped]:
        """The events to use, with stamps on the clock of `now`, when this one has just come."""
        name = _name_of(event)
        source, self._now = self._inputs.get(name), now
        if not math.isfinite(event.time - now) or (not source and len(self._inputs) > _MOST_INPUTS):
            return [event]
        source = source or self._inputs.setdefault(name, _Input())
        if (
            source is not self._odometry
            and self._odometry.held
            and not source.offset
            and event.time - now > _JITTER
            and len(source.held) < _MOST_HELD
        ):
            source.held.append((event, now))  # it may share the offset that the odometry now shows
            return []
        if not (events := source.released(event, now)):
            return []
        # A sensor on the odometry's computer gets the very same shift, which keeps its latency.
        lead, shared = source.offset or event.time - now, self._odometry.offset
        is_shared = lead > 0 and -_JITTER <= shared - lead <= self._latency
        source.shift = shift = shared if is_shared else source.offset
        source.judge(event.time - shift - now, self._latency)
        return [each._replace(time=each.time - shift) for each in events] if shift else events

    def findings(self, stamps: dict[str, float], fresh: set[str], now: float) -> dict[str, Finding]:
        """By input. `stamps` are the last of each, and `fresh` have come since the last call."""
        found = {}
        for name, source in self._inputs.items():
            if now - source.heard < self._recent and (finding := self._offset(name, source)):
                found[name] = finding
        since, self._last_report = min(self._last_report, now), now
        for name, stamp in stamps.items():
            # An old stamp shows a wrong clock only if it was already old when it came.
            came_old = name in fresh and stamp < since - _FARTHEST_OFFSET
            if came_old or not -_FARTHEST_OFFSET < now - stamp < _ANOTHER_CLOCK:
                found[name] = _wrong_clock(name, stamp - now, "the node's clock")
        return found

    def summary(self, stamps: dict[str, float], jumps_back: int) -> list[Finding]:
        findings = [
            _wrong_clock(name, offset, "the odometry")
            for name, stamp in stamps.items()
            if abs(offset := stamp - stamps.get(ODOMETRY, stamp)) > _ANOTHER_CLOCK
        ]
        if jumps_back:
            message = f"The stamps jumped back {jumps_back} times; started afresh."
            findings.append(Finding(Level.WARN, "clock_went_back", message))
        return findings

    def _error_of(self, source: _Input) -> float:
        # A shift of its own has also taken out a sensor's latency, which is not known.
        has_own_shift = source.shift not in (0.0, self._odometry.offset)
        return abs(source.stray_lead) + self._latency * has_own_shift

    def _offset(self, name: str, source: _Input) -> Finding | None:
        lead = source.stray_lead if source.heard - source.strayed >= _STEADY else 0.0
        if not (lead or source.shift):
            return None
        offset = lead + source.shift
        problem = (
            f"The stamps of the {name} are {abs(offset):.2f} s {_side(offset)} the node's clock"
        )
        cure = "Synchronise the computers' clocks, as with chrony"
        if not self._error_of(source):
            message = f"{problem}, and are moved back by that much. {cure}."
            return Finding(Level.WARN, "clock_offset", message)
        if offset < 0:
            cure += "; if the stamps are right and the messages late, raise max_latency"
        message = f"{problem}, so the pose may be that of another moment. {cure}."
        return Finding(Level.ERROR, "clock_offset", message)


def _is_curable(lead: float) -> bool:
    return _LEAST_SHIFT <= lead <= _FARTHEST_OFFSET


def _side(offset: float) -> str:
    return "ahead of" if offset > 0 else "behind"


def _wrong_clock(name: str, offset: float, reference: str) -> Finding:
    message = (
        f"The stamps of the {name} are {abs(offset):.0f} s {_side(offset)} "
        f"{reference}. Set use_sim_time alike on every node, or synchronise the computers' clocks."
    )
    return Finding(Level.ERROR, "wrong_clock", message)
