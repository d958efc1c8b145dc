"""Measures how fast the inputs come and the pose goes out, and names an output that is too slow."""

import math
from collections import Counter, deque

from circular_localization.core.outcomes import Finding, Level
from circular_localization.diagnostics.traffic import Traffic

_REPORTS = 4  # over which the rates are taken
_SLOW = 0.7  # of the configured rate
_LEAST_TICKS = 10  # that were due, before they are judged
_OUTPUT, _USED, _REFUSED = "output", "sightings used", "sightings refused"


class Rates:
    """It counts by the node's clock, so a simulation that runs slowly changes no rate."""

    def __init__(self, rate: float, is_simulated: bool) -> None:
        self._rate, self._is_simulated = rate, is_simulated
        self.ticks = 0
        self._counts: deque[tuple[float, Counter[str]]] = deque(maxlen=_REPORTS)
        self._last_match = -math.inf

    def restart(self) -> None:
        self._counts.clear()

    def take(self, now: float, traffic: Traffic) -> None:
        """Notes the counts at the time of a report."""
        counts = Counter({_OUTPUT: self.ticks, **traffic.messages})
        counts.update({_USED: traffic.used, _REFUSED: traffic.refused})
        if now:  # or else there is no /clock yet
            self._counts.append((now, counts))
        self._last_match = traffic.last_match

    def values(self, now: float) -> list[tuple[str, str]]:
        """Returns the entries with which the diagnostics lead."""
        rates = [(f"rate: {name}", f"{rate:.1f} Hz") for name, rate in self._rates().items()]
        age = max(now - self._last_match, 0.0)
        return [*rates, ("since the last match", f"{age:.1f} s" if age < math.inf else "never")]

    def findings(self) -> list[Finding]:
        if len(self._counts) < _REPORTS or self._seconds * self._rate < _LEAST_TICKS:
            return []
        if (rate := self._rates()[_OUTPUT]) >= _SLOW * self._rate:
            return []
        message = (
            f"The pose goes out at {rate:.0f} Hz, and rate is {self._rate:g}. The node gets too "
            "little CPU for its inputs: stop other work, slow the sensors, or lower rate."
        )
        if self._is_simulated:
            message += " With use_sim_time, it also cannot be faster than /clock."
        return [Finding(Level.WARN, "slow_output", message)]

    @property
    def _seconds(self) -> float:
        return self._counts[-1][0] - self._counts[0][0] if self._counts else 0.0

    def _rates(self) -> dict[str, float]:
        if self._seconds <= 0.0:
            return {}
        (_, first), (_, last) = self._counts[0], self._counts[-1]
        return {name: (count - first[name]) / self._seconds for name, count in last.items()}
