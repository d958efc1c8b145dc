"""The one engine behind the node and every offline tool."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Estimate, GridPhase, Velocity
from circular_localization.core.events import Event, Gyro, InitialPose, Odometry, SavedPose, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import (
    CheckedScan,
    Fault,
    Finding,
    LearnedValue,
    Protection,
    Reason,
    ScanOutcome,
    Status,
    Trust,
    Verdict,
)
from circular_localization.core.settings import LIVE_PARAMETERS, Settings
from circular_localization.diagnostics.corrections import with_repairs
from circular_localization.diagnostics.health import Health
from circular_localization.diagnostics.reasons import reason
from circular_localization.filters.paper.lattice import Lattice
from circular_localization.inputs import checks
from circular_localization.inputs.odometry import MOST_BUFFERED, OdometryLog
from circular_localization.inputs.scans import ScanChecker
from circular_localization.inputs.stamps import FARTHEST_STAMP, Stamped, StampGate
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import Preintegration
from circular_localization.tracking import memory
from circular_localization.tracking.calibration import Learned
from circular_localization.tracking.history import History
from circular_localization.tracking.integrity import IntegrityMonitor
from circular_localization.tracking.map_change import agree_around
from circular_localization.tracking.memory import Memory
from circular_localization.tracking.state import State
from circular_localization.tracking.steady import Shown, steadied
from circular_localization.tracking.symptoms import obstacle, symptoms
from circular_localization.tracking.tracker import Tracker

_TIDYING_PERIOD = 0.5  # s
_Answer = tuple[float, State | None, Protection | None]  # a time, and what it gave
_NO_ANSWER: _Answer = math.nan, None, None


class Localizer:
    """Takes stamped events in any order, and says where the robot is. It never reads a clock."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings | None = None):
        self.landmarks, self.settings = landmarks, settings or Settings()
        self.counts: Counter[str] = Counter()  # what was dropped, by reason
        self.on_scan: Callable[[ScanOutcome], None] | None = None  # called once for each scan
        self._odometry = OdometryLog(self.settings, self.counts)
        self._shown: Shown | None = None
        self._use_map()
        self._lattice = Lattice(self.settings.grid)
        delays = (-self.settings.odometry.delay, *(s.delay for s in self.settings.sensors.values()))
        self._kept = self.settings.history + max(delays)  # s
        self.restart()

    def add(self, event: Event) -> None:
        """Checks an event and queues it. The filtering happens when an output is asked for.

        It never raises for bad data: that is dropped, and counted in `counts`.
        """
        checked = checks.well_typed(event)
        if isinstance(checked, Odometry):
            self.health.heard(None, checked.time)
        elif isinstance(checked, Scan):
            self.health.heard(checked.sensor, checked.time)
        elif checked is None:
            self.counts["invalid_event"] += 1
            return
        elif isinstance(checked, InitialPose):
            self._set_pose(checked)
            return
        events, went_back = self._gate.admit(checked)
        if went_back:
            self.counts["clock_went_back"] += 1
            self._forget(self._tracker.calibrator.start())
        for admitted in events:
            self._take(admitted)

    def receive(self, event: Event, now: float) -> None:
        """As `add`, for live input that arrives at `now`. Its stamps are checked against that."""
        checked = checks.well_typed(event)
        if checked is None or isinstance(checked, InitialPose):
            self.add(event)
        else:
            for corrected in self.health.clocks.corrected(checked, now):
                self.add(corrected)

    @property
    def clock_error(self) -> float:
        """The seconds by which stamps that it `receive`s may be wrong; 0 if all is well."""
        return self.health.clocks.error

    def estimate_at(self, time: float) -> Estimate | None:
        """From the data stamped up to `time`. None before the first fix, or beyond `history`."""
        protected = self._protected_at(time)
        return protected and protected.estimate

    def trust_at(self, time: float) -> Trust:
        """How far the estimate at that time can be relied on."""
        protected, state = self._protected_at(time), self._answer[1]
        if protected is None or state is None:
            return Trust(Status.WAITING if state else self.status, False, math.inf)
        status, limits = self._integrity.status(state), self.settings
        bound = math.inf if self.clock_error else protected.bound
        is_within = bound <= limits.alert_limit and protected.yaw_bound <= limits.yaw_alert_limit
        return Trust(status, status is Status.TRACKING and is_within, bound)

    def yaw_bound_at(self, time: float) -> float:
        """The heading's error at that time is within so many radians."""
        protected = self._protected_at(time)
        return min(protected.yaw_bound, math.pi) if protected and not self.clock_error else math.pi

    def trust_reason_at(self, time: float) -> Reason | None:
        """Returns why the estimate at that time is not trusted, or None if it is."""
        if (trust := self.trust_at(time)).trusted:
            return None
        _, state, protected = self._answer
        key = (
            "clock" if self.clock_error else obstacle(state, trust.status, protected, self.settings)
        )
        return reason(key)

    def finds_at(self, time: float) -> int:
        """How often the pose had been given, or found somewhere else. It jumps as this changes."""
        self._protected_at(time)
        return (self._answer[1] or self._newest()).posterior.monitor.finds

    def learned(self) -> list[LearnedValue]:
        """Each correction and noise that is learned, with its interval."""
        return self._tracker.calibrator.describe(self._learned())

    def memory(self) -> Memory | None:
        """What it has learned, for a later localizer to `recall`. None if it does not learn."""
        calibrator = self._tracker.calibrator
        if not calibrator.is_on:
            return None
        return memory.remembered(self._learned(), calibrator, self.settings)

    def recall(self, saved: Memory) -> None:
        """Before the first event. Raises InputError if it is corrupt, or the config has changed."""
        if (calibrator := self._tracker.calibrator).is_on:
            self._forget(memory.recalled(saved, calibrator, self.settings))

    def grid_phases_at(self, time: float) -> tuple[GridPhase, ...]:
        estimate, state = self.estimate_at(time), self._answer[1]
        if state is None or estimate is None:
            return ()
        return self._lattice.describe(
            estimate, self.velocity_at(time), self._integrity.phases(state)
        )

    def velocity_at(self, time: float) -> Velocity:
        """The odometry's, corrected."""
        state, segments = self._history.newest, [self._odometry.moment(time)]
        ((reported, _, _, by_gyro),) = state.posterior.bank.leader.wiring.segments(segments)
        return state.legs[0].model.corrected(reported, by_gyro)

    def odometry_pose_at(self, time: float) -> Pose | None:
        """The odometry messages' own pose, carried to `time`. None if they have none."""
        return self._odometry.pose_at(time) if abs(time) < FARTHEST_STAMP else None

    @property
    def status(self) -> Status:
        return self._integrity.status(self._newest())

    def findings(self, now: float) -> list[Finding]:
        """What is wrong at the moment, worst first. `now` is the caller's clock."""
        findings = self.health.findings(now, self.status, self._faults(self._newest()))
        return with_repairs(findings, self.learned())

    def summary(self) -> list[Finding]:
        """What went wrong over the whole run, worst first."""
        state = self._newest()
        faults, jump = self._faults(state), state.posterior.monitor.jump
        findings = self.health.summary(state.time, self.status, faults, jump)
        return with_repairs(findings, self.learned())

    def retune(self, values: Mapping[str, object]) -> None:
        """Changes parameters that shape only the outputs. It raises InputError for any other."""
        if others := sorted(values.keys() - set(LIVE_PARAMETERS)):
            raise InputError(f"parameter {others[0][:200]} cannot be changed while localizing")
        self.settings, self._answer, self._shown = self.settings.updated(values), _NO_ANSWER, None
        self._integrity = IntegrityMonitor(self.landmarks, self.settings, self._tracker)

    def search_again(self) -> None:
        """Gives up the belief. Until the robot is found, the covariance spans the map."""
        self._replace_belief(None, None)

    def change_map(self, landmarks: LandmarkMap) -> None:
        """Goes on from the pose if both maps agree around it, and else searches the new map."""
        is_tracking = self.status is Status.TRACKING
        before = self._protected_at(self._gate.latest) if is_tracking else None
        old, self.landmarks = self.landmarks, landmarks
        learned = self._learned()
        self._use_map()
        self.restart()
        self._forget(learned)
        is_kept = before and agree_around(before.estimate.pose.position, old, landmarks)
        if before and is_kept and before.cause != "mirrored":
            # A pose that was in doubt must not come back as one that the user gave.
            kind = SavedPose if before.cause == "doubt" else InitialPose
            self.add(kind(None, before.estimate.pose))
        else:
            self.search_again()

    def restart(self, *, keep_findings: bool = False) -> None:
        """Starts afresh, as when the clock has gone back."""
        landmarks, settings, counts = self.landmarks, self.settings, self.counts
        if not keep_findings:
            counts.clear()
            self.health = Health(landmarks, settings, counts)
            self._scans = ScanChecker(landmarks, settings, counts, self.health.unknown_id)
        self._gate = StampGate(settings, counts)
        self._forget(self._tracker.calibrator.start())

    def _forget(self, learned: Learned) -> None:
        settings = self.settings
        self._odometry.clear()
        self._answer = _NO_ANSWER
        self._shown = None
        self._next_tidying = -math.inf
        self._start: Estimate | None = None  # waits for the first odometry stamp
        if settings.set_initial_pose:
            given = settings.initial_pose
            pose = Pose(given.x, given.y, given.yaw)
            self._start = checks.usable_start(InitialPose(None, pose), given)
        start = self._tracker.start(self._start, learned)
        self._history = History(self._tracker, self._odometry, start, self._report)

    def _take(self, event: Stamped) -> None:
        time, gate, self._answer = event.time, self._gate, _NO_ANSWER
        if isinstance(event, Odometry):
            if (changed := self._odometry.add(event)) is not None:
                self._history.motion_changed(changed, gate.latest - time)
                if self._start is not None:
                    self._history.replace_belief(time, self._start)
                    self._start = None
        elif isinstance(event, Gyro):
            if (changed := self._odometry.add_gyro(event)) is not None:
                self._history.motion_changed(changed, gate.latest - time)
        elif len(self._history) >= MOST_BUFFERED:
            self.counts["too_many"] += 1
        elif isinstance(event, Scan):
            scan = self._scans.check(event)
            self._history.insert(scan.time, scan)
        elif fix := checks.usable_fix(event):
            self._history.insert(time, fix)
        else:
            self.counts["invalid_fix"] += 1
        if (present := min(time, gate.present)) > self._next_tidying:
            self._next_tidying = present + _TIDYING_PERIOD
            self._history.forget_before(present - self._kept)

    def _set_pose(self, event: InitialPose) -> None:
        start = checks.usable_start(event, self.settings.initial_pose)
        if start is None:
            self.counts["invalid_initial_pose"] += 1
        elif checks.is_nav2_default(event) and self.status in (Status.TRACKING, Status.SEARCHING):
            self.counts["default_initial_pose"] += 1
        else:
            self._replace_belief(event.time, start)

    def _replace_belief(self, time: float | None, start: Estimate | None) -> None:
        has_odometry, self._answer = bool(self._odometry.samples), _NO_ANSWER
        if time is not None and has_odometry and self._gate.is_current(time):
            self._history.replace_belief(time, start)
        else:
            self._start = None if has_odometry else start
            self._history.replace_belief(self._gate.latest, start, last=True)

    def _state_at(self, time: float) -> State | None:
        if not abs(time) < FARTHEST_STAMP:
            return None
        for event in self._gate.ask(time):
            self._take(event)
        return self._history.state_at(time)

    def _newest(self) -> State:
        return self._history.state_at(self._gate.latest) or self._history.newest

    def _use_map(self) -> None:
        self._tracker = Tracker(self.landmarks, self.settings, self._odometry)
        self._integrity = IntegrityMonitor(self.landmarks, self.settings, self._tracker)

    def _learned(self) -> Learned:
        return self._tracker.learned(self._newest())

    def _faults(self, state: State) -> list[Fault]:
        def is_beyond_limit() -> bool:
            protected = self._integrity.protected(state)
            return protected is not None and protected.bound > self.settings.alert_limit

        return list(symptoms(state, self.landmarks, self._tracker.calibrator, is_beyond_limit))

    def _protected_at(self, time: float) -> Protection | None:
        """The last answer is kept, since several outputs ask for it."""
        if self._answer[0] != time:
            state = self._state_at(time)
            protected = state and self._integrity.protected(state)
            if (
                state
                and protected
                and (self.settings.correction_speed or self.settings.correction_turn_rate)
            ):
                protected = self._steadied(state, protected)
            self._answer = time, state, protected
        return self._answer[2]

    def _steadied(self, state: State, protected: Protection) -> Protection:
        shown, time, finds = self._shown, state.time, state.posterior.monitor.finds
        if shown and shown.time > time:
            return protected
        leader = state.posterior.bank.leader
        if shown and shown.finds == finds and leader.is_settled:
            segments = leader.wiring.segments(self._odometry.segments(shown.time, time))
            motion = Preintegration().after(segments, state.legs[0].model.steps(segments))
            carried = shown.pose.compose(
                Pose(motion.position.real, motion.position.imag, motion.yaw)
            )
            protected = steadied(self.settings, carried, time - shown.time, protected)
        self._shown = Shown(time, protected.estimate.pose, finds)
        return protected

    def _report(self, scan: CheckedScan, verdicts: tuple[Verdict, ...], state: State) -> None:
        status, faults = self._integrity.status(state), self._faults(state)
        if not (self.health.saw(scan.time, verdicts, status, faults) or self.on_scan):
            return
        protected = self._integrity.protected(state) if self.on_scan else None
        leader = state.posterior.bank.leader
        sensor = self._tracker.calibrator.sensor(leader.joint, leader.noise, scan.group)
        mount = sensor.mounted(scan.mount)
        outcome = ScanOutcome(
            scan.time,
            scan.sensor,
            mount,
            verdicts,
            protected and protected.estimate,
            status,
            state.reckoning.pose,
            scan,
        )
        self.health.map_fit.take(outcome)
        if self.on_scan:
            self.on_scan(outcome)
