"""Follows a recording's clock, so that one wild stamp cannot ask for years of estimates."""

from collections import Counter
from collections.abc import Iterable, Iterator

from circular_localization.core.events import Event, InitialPose
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import Settings
from circular_localization.inputs.stamps import StampGate


class ClockWentBack:
    """Marks the place in a stream where time starts over."""


class Timeline:
    def __init__(self, settings: Settings):
        self._strays: Counter[str] = Counter()
        self._gate = StampGate(settings, self._strays, patient=True)
        self._jumps: list[tuple[float, float]] = []

    def follow(self, events: Iterable[Event]) -> Iterator[Event | ClockWentBack]:
        """The events without those that are stamped on another clock."""
        gate = self._gate
        for event in events:
            if isinstance(event, InitialPose):
                is_in_reach = event.time is not None and gate.is_current(event.time)
                yield event if is_in_reach else event._replace(time=None)
                continue
            before = gate.latest
            admitted, went_back = gate.admit(event)
            if went_back:
                self._jumps.append((before, admitted[0].time))
                yield ClockWentBack()
            yield from admitted
        yield from gate.finish()

    def findings(self) -> list[Finding]:
        findings = []
        if self._strays:
            message = (
                f"Left out {self._strays.total():,} message(s) stamped far from the odometry's "
                f"clock, the first at {self._gate.first_dropped:.3f} s. If that is a whole topic, "
                "give its publisher the same clock and use_sim_time as the odometry."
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
