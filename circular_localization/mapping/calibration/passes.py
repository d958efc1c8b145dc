"""Passes of the Localizer over recordings. The truth is not an argument of anything here."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.events import Event, Gyro, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, ScanOutcome, Status
from circular_localization.core.recording import Recording
from circular_localization.core.sample import BoundedSample
from circular_localization.core.settings import Settings, starting_at
from circular_localization.inputs.timeline import ClockWentBack, Timeline
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer
from circular_localization.tracking.memory import Memory

_MOST_RESIDUALS, _BATCH = 100_000, 4096
_SHORTEST_STRIDE, _LONGEST_STRIDE = 0.5, 2.0  # m


class Source(NamedTuple):
    """What calibration may know of a recording."""

    name: str
    events: Callable[[], Iterator[Event]]
    landmarks: LandmarkMap
    start: Pose | None
    duration: float  # s, roughly
    odometry_is_measured: bool

    @classmethod
    def of(cls, recording: Recording, landmarks: LandmarkMap, start: Pose | None) -> "Source":
        name, events, duration = recording.name, recording.events, recording.duration
        return cls(name, events, landmarks, start, duration, recording.odometry_is_measured)


class Way:
    """A path's length, in strides too long for jitter to count, and too short for a jump to."""

    def __init__(self) -> None:
        self.length = 0.0
        self._last: complex | None = None

    def add(self, position: complex) -> None:
        if self._last is None:
            self._last = position
        elif (stride := abs(position - self._last)) > _SHORTEST_STRIDE:
            self.length, self._last = self.length + min(stride, _LONGEST_STRIDE), position


class Tally:
    """What a pass made of one recording."""

    def __init__(self, name: str):
        self.name, self.seconds = name, 0.0
        self.seen = 0  # usable sightings
        self.followed = 0  # those of them that fitted a landmark, with the robot found
        self.tagged = self.accepted = 0  # those with an id, and those that fitted the map
        self.unknown = 0  # sightings of ids that are not in the map
        self.scales: dict[str, float] = {}  # measured over mapped distances, where far off
        self.findings: list[Finding] = []  # at its end
        self.mounted = False  # whether a mount was given, by TF or by parameters
        self.has_gyro = False
        self.farthest = 0.0  # m, of the sightings that were followed
        # The most that dead reckoning left its start by, so that jitter at rest does not count.
        self.travel = self.turn = 0.0
        self._yaw = 0.0
        self.tracked, self.reckoned = Way(), Way()

    def add(self, outcome: ScanOutcome) -> None:
        assert outcome.scan
        named, verdicts = outcome.scan.named, outcome.verdicts
        self.seen += len(named)
        self.tagged += len(named) - named.count(None)
        self.accepted += sum(v.accepted and not v.suspect for v in verdicts if v.sighting.id)
        if outcome.status is Status.TRACKING and outcome.estimate:
            self.tracked.add(outcome.estimate.pose.position)
            ranges = [each.sighting.range or 0.0 for each in verdicts if each.accepted]
            self.followed += len(ranges)
            self.farthest = max([self.farthest, *ranges])
        self.mounted = self.mounted or any(outcome.scan.mount)
        self._yaw += wrap(outcome.odometry.yaw - self._yaw)
        self.travel = max(self.travel, abs(outcome.odometry.position))
        self.turn = max(self.turn, abs(self._yaw))
        self.reckoned.add(outcome.odometry.position)


class Pass:
    """Follows recordings one after another, and carries what it learns from each to the next."""

    def __init__(self, settings: Settings, memory: Memory | None = None, cut: float = math.inf):
        self._settings, self._cut = settings, cut
        self.tallies: list[Tally] = []
        self.memory = memory  # at the end
        self.early: Memory | None = None  # after `cut` sightings
        self.seen = 0
        # Rows of a sighting's serial number, and its range's and bearing's residuals.
        self.residuals = BoundedSample(3, _MOST_RESIDUALS)
        self._batch: list[tuple[float, float, float]] = []

    def over(self, sources: Sequence[Source], on_progress: Callable[[float], object]) -> "Pass":
        """`on_progress` is given the seconds of recording done since its last call."""
        for source in sources:
            self.tallies.append(Tally(source.name))
            events = Timeline(self._settings).follow(source.events())
            while self._follow(source, events, on_progress):
                pass
        self._flush()
        return self

    def _follow(
        self,
        source: Source,
        events: Iterator[Event | ClockWentBack],
        on_progress: Callable[[float], object],
    ) -> bool:
        """Up to the end, or until the clock goes back. Returns whether it did."""
        localizer = Localizer(source.landmarks, starting_at(self._settings, source.start))
        if self.memory:
            localizer.recall(self.memory)
        localizer.on_scan = self._take
        tally, went_back = self.tallies[-1], False
        first = last = told = math.nan
        for event in events:
            if isinstance(event, ClockWentBack):
                went_back = True
                break
            localizer.add(event)
            tally.has_gyro = tally.has_gyro or isinstance(event, Gyro)
            if isinstance(event, Odometry):
                last = event.time
                if math.isnan(first):
                    first = told = last
                if last > told + 1.0:
                    on_progress(last - told)
                    told = last
            if self.early is None and self.seen >= self._cut:
                self.early = localizer.memory()
        localizer.summary()  # takes in the last scans
        self.memory = localizer.memory()
        tally.findings = localizer.findings(last) if last > first else tally.findings
        tally.seconds += 0.0 if math.isnan(first) else last - first
        tally.unknown += localizer.counts["unknown_id"]
        # With a wide scatter, since other errors are not yet corrected.
        tally.scales = localizer.health.map_fit.range_scales(scatter=1.2) or tally.scales
        return went_back

    def _take(self, outcome: ScanOutcome) -> None:
        self.tallies[-1].add(outcome)
        if outcome.status is Status.TRACKING:
            self._batch += [
                (self.seen, each.range_residual, each.bearing_residual)
                for each in outcome.verdicts
                if each.landmark is not None
            ]
        assert outcome.scan
        self.seen += len(outcome.scan.named)
        if len(self._batch) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        self.residuals.extend(np.array(self._batch).reshape(-1, 3))
        self._batch.clear()
