"""Turns a recording into the arrays that the likelihood runs over.

The Localizer goes first: it finds the robot, names untagged landmarks, and shows where the
track breaks. The truth is not an argument of anything here.
"""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.batch.calibration.excerpts import on_the_move
from circular_localization.batch.calibration.likelihood import Log
from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Event, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import ScanOutcome, Status
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings, starting_at
from circular_localization.diagnostics.residuals import ResidualCollector, Residuals
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer
from circular_localization.tracking.timing.odometry import OdometryLog
from circular_localization.tracking.timing.timeline import ClockWentBack, Timeline

MOST_SIGHTINGS = 1_000_000
MOST_ODOMETRY = 5_000_000
_LONGEST_STEP = 0.1  # s, as in the Localizer
_HOPELESS = 200.0  # a squared distance beyond which a sighting is of something else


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


class Stretch(NamedTuple):
    """A part of a recording whose clock only goes forward."""

    log: Log  # with a number for each sensor and landmark, in place of the slot
    origin: float  # the stamp at which it begins
    residuals: Residuals


class Pass(NamedTuple):
    """What one pass of the Localizer made of a recording."""

    name: str
    stretches: list[Stretch]
    seen: int  # usable sightings
    tagged: int  # those of them with an id
    accepted: int  # of the tagged
    unknown: int  # sightings of ids that are not in the map
    scales: dict[str, float]  # measured over mapped distances, for sensors that are far off
    mounted: bool  # whether a mount was given, by TF or by parameters

    @property
    def followed(self) -> int:
        """The sightings that can be fitted: those with the robot found and moving."""
        return sum(len(stretch.log.sightings) for stretch in self.stretches)


def stretches_of(passes: Sequence[Pass]) -> list[Stretch]:
    return [stretch for one in passes for stretch in one.stretches]


def logs_of(passes: Sequence[Pass]) -> list[Log]:
    return [stretch.log for stretch in stretches_of(passes)]


def read_logs(source: Source, settings: Settings, on_progress: Callable[[float], object]) -> Pass:
    """`on_progress` is given the seconds of recording done since its last call."""
    settings = starting_at(settings, source.start)
    runs, told = [_Run(source, settings)], math.inf
    for event in Timeline(settings).follow(source.events()):
        if isinstance(event, ClockWentBack):
            runs.append(_Run(source, settings))
        else:
            runs[-1].add(event)
            if isinstance(event, Odometry) and not told <= event.time < told + 1.0:
                on_progress(max(event.time - told, 0.0))
                told = event.time
    return Pass(
        source.name,
        [run.finish() for run in runs],
        sum(run.seen for run in runs),
        sum(run.tagged for run in runs),
        sum(run.accepted for run in runs),
        sum(run.localizer.counts["unknown_id"] for run in runs),
        runs[0].localizer.health.map_fit.range_scales(
            scatter=1.2
        ),  # other errors are not yet corrected
        any(run.mounted for run in runs),
    )


class _Run:
    """Collects one stretch."""

    def __init__(self, source: Source, settings: Settings):
        self._source, self._settings = source, settings
        self.localizer = Localizer(source.landmarks, settings)
        self.localizer.on_scan = self._keep
        self.origin, self.mounted = math.nan, False
        self.seen = self.tagged = self.accepted = 0
        self._odometry = OdometryLog(settings.updated({"odometry.delay": 0.0}), Counter())
        self._flushed = math.nan
        self._residuals = ResidualCollector(searching=source.start is None)
        self._tracking = False
        self._steps, self._scans, self._sightings = array("d"), array("d"), array("d")

    def add(self, event: Event) -> None:
        if isinstance(event, Odometry):
            if self._odometry.add(event) is not None and math.isnan(self.origin):
                self.origin = self._flushed = event.time
            if len(self._odometry.samples) > 1000:
                self._flush(self._odometry.samples[-10].time)
        elif math.isnan(self.origin):
            return
        self.localizer.add(event)
        if self.seen > MOST_SIGHTINGS or len(self._steps) > 4 * MOST_ODOMETRY:
            raise InputError(
                f"{self._source.name}: calibration takes at most {MOST_SIGHTINGS:,} sightings and "
                f"{MOST_ODOMETRY:,} odometry messages; give it a shorter recording"
            )

    def finish(self) -> Stretch:
        self.localizer.summary()  # takes in the last scans
        if self._odometry.samples:
            self._flush(self._odometry.samples[-1].time + self._settings.odometry.timeout + 1e-3)
        steps = np.array(self._steps).reshape(-1, 4)
        # Of a constant velocity, one row in each short step is enough.
        changed = np.ones(len(steps), dtype=bool)
        changed[1:] = (np.diff(steps[:, 1:], axis=0) != 0).any(axis=1)
        changed[1:] |= np.diff(np.floor(steps[:, 0] / _LONGEST_STEP)) != 0
        ends = [[-1e12, 0.0, 0.0, 0.0]], [[1e12, 0.0, 0.0, 0.0]]
        log = Log(
            np.vstack((ends[0], steps[changed], ends[1])),
            np.array(self._scans).reshape(-1, 10),
            np.array(self._sightings).reshape(-1, 6),
        )
        return Stretch(on_the_move(log), self.origin, self._residuals.residuals())

    def _flush(self, until: float) -> None:
        time = self._flushed
        for velocity, duration, silence, _ in self._odometry.segments(time, until):
            self._steps.extend((time - self.origin, *(Velocity() if silence else velocity)))
            time += duration
        self._flushed = until
        self._odometry.forget_before(until)

    def _keep(self, outcome: ScanOutcome) -> None:
        scan = outcome.scan
        assert scan
        self._residuals.add(outcome)
        self.seen += len(scan.named)
        self.tagged += len(scan.named) - scan.named.count(None)
        self.accepted += sum(v.accepted for v in outcome.verdicts if v.sighting.id)
        if outcome.estimate is None or outcome.status is not Status.TRACKING or not scan.group:
            self._tracking = False
            return
        names = self._settings.sensor_names
        sensor, first = names.index(scan.group), len(self._sightings) // 6
        for sighting, verdict in zip(scan.sightings, outcome.verdicts, strict=True):
            if verdict.landmark is not None and verdict.distance_squared < _HOPELESS:
                point = self._source.landmarks.points[verdict.landmark]
                key = verdict.landmark * len(names) + sensor
                self._sightings.extend((*sighting[1:], point.real, point.imag, key, 0))
        if count := len(self._sightings) // 6 - first:
            pose, restart = outcome.estimate.pose, not self._tracking
            self._scans.extend(
                (outcome.time - self.origin, sensor, *scan.mount, *pose, restart, count)
            )
            self._tracking = True
            self.mounted = self.mounted or any(scan.mount)
