"""Runs the localizer over a recording, in constant memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Estimate, FloatArray
from circular_localization.core.events import Event, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, LearnedValue, Status, Trust
from circular_localization.core.recording import Recording
from circular_localization.core.sample import BoundedSample
from circular_localization.core.settings import Settings, starting_at
from circular_localization.diagnostics.reasons import SENTENCES
from circular_localization.diagnostics.residuals import ResidualCollector, Residuals
from circular_localization.evaluation.chronicle import Chronicle, Chronicler
from circular_localization.evaluation.metrics import ESTIMATE_COLUMNS, Score, Scorer, Truth
from circular_localization.inputs.timeline import ClockWentBack, Timeline
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

LONGEST_FILLED_PAUSE = 3600.0  # s; a longer pause in the data is a hole in the estimates
MOST_TRACK_ROWS = 50_000
STATUSES, REASONS = tuple(Status), ("", *SENTENCES)  # a trusted pose has the first reason
ASSURANCE_COLUMNS = 3
_SAME_TIME = 1e-6  # s; a few times the rounding of a Unix stamp
_FARTHEST_TRUE_START = 1.0  # s between the first odometry and the nearest truth
_BATCH = 2048

Stamped = tuple[float, Estimate]


@dataclass(frozen=True)
class Run:
    """What is kept of a replay."""

    name: str
    landmarks: LandmarkMap
    settings: Settings
    rows: int  # how many estimates there were
    track: FloatArray  # up to MOST_TRACK_ROWS of them, as in the estimates file
    assurances: FloatArray  # for each of those: the error bound, and places in STATUSES and REASONS
    final: Stamped | None
    status: Status  # at the end
    residuals: Residuals
    truth: Truth | None
    score: Score | None  # of every estimate
    trusted_score: Score | None  # of those that were trusted
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]  # the reader's
    chronicle: Chronicle
    learned: tuple[LearnedValue, ...]  # at the end


class Judgement(NamedTuple):
    """Of one landmark, by the odometry and the others."""

    offset: complex  # m in the map frame: from where it is mapped to where they put it
    reach: float  # m; that place is known to within this, at 95%
    is_off: bool


class JudgedMap(NamedTuple):
    landmarks: Mapping[int, Judgement] = {}  # by place in the map
    obstacle: str = ""  # why there are none


class ReportedRun(NamedTuple):
    """One recording: its run, and after a calibration also the run with the old parameters."""

    run: Run
    before: Run | None = None
    judged: JudgedMap | None = None


class Scorers:
    """Scores all the estimates from some stamp on, and the trusted ones apart."""

    def __init__(self, truth: Truth | None, since: float):
        self._truth, self._since = truth, since
        self.every, self.trusted = Scorer(), Scorer()

    def add(self, table: FloatArray, assurances: FloatArray) -> None:
        if self._truth:
            counts = table[:, 0] >= self._since
            self.every.add(self._truth.errors(table[counts]))
            self.trusted.add(self._truth.errors(table[counts & (assurances[:, -1] == 0)]))


def replay(
    recording: Recording,
    landmarks: LandmarkMap,
    settings: Settings,
    start: Pose | None,
    *,
    on_estimate: Callable[[float, Estimate], object] | None = None,
    on_trust: Callable[[float, Trust, str], object] | None = None,
    on_progress: Callable[[float], object] | None = None,
    since: float = -math.inf,
) -> Run:
    """Localizes from `start`, or searches if it is None. The truth serves only for the score.

    `on_progress` is given the seconds of recording done since its last call. The score, the
    residuals and the trusted share leave out what is stamped before `since`.
    """
    settings = starting_at(settings, start)
    truth = Truth.of(recording)
    scorers, timeline = Scorers(truth, since), Timeline(settings)
    collector = ResidualCollector(searching=start is None)
    track = BoundedSample(ESTIMATE_COLUMNS + ASSURANCE_COLUMNS, MOST_TRACK_ROWS)
    localizer = Localizer(landmarks, settings)
    localizer.on_scan = lambda scan: collector.add(scan) if scan.time >= since else None

    chronicler = Chronicler(localizer, since)
    answers = estimates(localizer, timeline.follow(recording.events()), settings.rate)
    ticks = ((time, estimate, chronicler.tick(time)) for time, estimate in answers)
    rows, final, started = 0, None, False
    while batch := list(islice(ticks, _BATCH)):
        started = True
        if on_progress:
            on_progress(len(batch) / settings.rate)
        found = [(time, estimate) for time, estimate, _ in batch if estimate is not None]
        if on_estimate:
            for time, estimate in found:
                on_estimate(time, estimate)
        trusts = [(time, *trust) for time, estimate, trust in batch if estimate is not None]
        if on_trust:
            for each in trusts:
                on_trust(*each)
        table = as_table(found)
        assurances = np.reshape(
            [(t.error_bound, STATUSES.index(t.status), REASONS.index(key)) for _, t, key in trusts],
            (-1, ASSURANCE_COLUMNS),
        )
        track.extend(np.hstack([table, assurances]))
        scorers.add(table, assurances)
        rows += len(found)
        final = found[-1] if found else final
    if not started:
        raise _no_odometry(recording)
    return Run(
        recording.name,
        landmarks,
        settings,
        rows,
        track.rows[:, :ESTIMATE_COLUMNS],
        track.rows[:, ESTIMATE_COLUMNS:],
        final,
        localizer.status,
        collector.residuals(),
        truth,
        scorers.every.score(),
        scorers.trusted.score(),
        (*recording.findings, *timeline.findings(), *localizer.summary()),
        tuple(recording.notes),
        chronicler.chronicle(),
        tuple(localizer.learned()),
    )


def estimates(
    localizer: Localizer, events: Iterable[Event | ClockWentBack], rate: float
) -> Iterator[tuple[float, Estimate | None]]:
    """Feeds the localizer, and asks it every 1 / `rate` from the first odometry stamp.

    An answer uses all the data stamped up to its time, and none later.
    """
    add, estimate_at = localizer.add, localizer.estimate_at
    origin, tick = 0.0, 0
    due, latest = math.inf, -math.inf

    def answers_before(limit: float) -> Iterator[tuple[float, Estimate | None]]:
        nonlocal due, tick
        while due < limit:
            time = max(due, latest)  # they differ by rounding at most
            yield time, estimate_at(time)
            tick += 1
            due = origin + tick / rate

    for event in events:
        if isinstance(event, ClockWentBack):
            yield from answers_before(latest + _SAME_TIME)
            localizer.restart(keep_findings=True)
            due, latest = math.inf, -math.inf
            continue
        stamp = event.time
        if due == math.inf:
            if isinstance(event, Odometry):
                origin = due = latest = event.time
                tick = 0
        elif stamp is not None and stamp > latest:
            if stamp - latest > LONGEST_FILLED_PAUSE:
                yield from answers_before(latest + _SAME_TIME)
                tick = math.ceil((stamp - _SAME_TIME - origin) * rate)
                due = origin + tick / rate
            elif due < stamp - _SAME_TIME:
                yield from answers_before(stamp - _SAME_TIME)
            latest = stamp
        add(event)
    yield from answers_before(latest + _SAME_TIME)


def as_table(stamped: Iterable[Stamped]) -> FloatArray:
    """Rows as in the estimates file."""
    rows = [(time, *pose, *covariance) for time, (pose, covariance) in stamped]
    return np.array(rows, dtype=np.float64).reshape(-1, ESTIMATE_COLUMNS)


def true_start(recording: Recording, settings: Settings) -> Pose:
    """The true pose at the first odometry stamp."""
    truth = Truth.of(recording)
    if truth is None:
        raise InputError(f"{recording.name}: --start truth needs a recording that has the truth")
    events = Timeline(settings).follow(recording.events())
    time = next((event.time for event in events if isinstance(event, Odometry)), None)
    if time is None:
        raise _no_odometry(recording)
    apart = float(np.abs(truth.times - time).min())
    if apart > _FARTHEST_TRUE_START:
        raise InputError(
            f"{recording.name}: --start truth needs the truth at the first odometry stamp, "
            f"{time:.3f} s, but the nearest is {apart:.1f} s away"
        )
    start = Pose(*truth.poses_at(np.array([time]))[0].tolist())
    if not truth.has_yaw:
        raise InputError(
            f"{recording.name}: --start truth needs a yaw, and this truth has only positions; "
            f"give --start={start.x:.3f},{start.y:.3f},YAW, or leave --start out to search"
        )
    return start


def _no_odometry(recording: Recording) -> InputError:
    return InputError(f"{recording.name}: the recording has no usable odometry")
