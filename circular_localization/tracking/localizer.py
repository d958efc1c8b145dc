"""The one engine behind the node and every offline tool."""

import math
from collections import Counter
from collections.abc import Callable

from circular_localization.core.estimate import Estimate, GridPhase, Velocity
from circular_localization.core.events import Event, Gyro, InitialPose, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Finding, ScanOutcome, Status, Verdict
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.health import Health
from circular_localization.filters.paper.lattice import Lattice
from circular_localization.maths.se2 import Pose
from circular_localization.tracking import checks
from circular_localization.tracking.map_change import agree_around
from circular_localization.tracking.scans import ScanChecker
from circular_localization.tracking.state import State
from circular_localization.tracking.timing.history import History
from circular_localization.tracking.timing.odometry import MOST_BUFFERED, OdometryLog
from circular_localization.tracking.timing.stamps import FARTHEST_STAMP, Stamped, StampGate
from circular_localization.tracking.tracker import Tracker

_TIDYING_PERIOD = 0.5  # s


class Localizer:
    """Takes stamped events in any order, and says where the robot is. It never reads a clock."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings | None = None):
        self.landmarks, self.settings = landmarks, settings or Settings()
        self.counts: Counter[str] = Counter()  # what was dropped, by reason
        self.on_scan: Callable[[ScanOutcome], None] | None = None  # called once for each scan
        self._tracker = Tracker(landmarks, self.settings)
        self._lattice = Lattice(self.settings.grid)
        delays = (-self.settings.odometry.delay, *(s.delay for s in self.settings.sensors.values()))
        self._kept = self.settings.history + max(delays)  # s
        self.restart()

    def add(self, event: Event) -> None:
        """Never raises for bad data: that is dropped, and counted in `counts`."""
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
            self._forget()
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
        state = self._state_at(time)
        return state and self._tracker.estimate(state)

    def grid_phases_at(self, time: float) -> tuple[GridPhase, ...]:
        state = self._state_at(time)
        if state is None or (estimate := self._tracker.estimate(state)) is None:
            return ()
        return self._lattice.describe(estimate, self.velocity_at(time), self._tracker.phases(state))

    def velocity_at(self, time: float) -> Velocity:
        """The odometry's, corrected."""
        reported, _, _, by_gyro = self._odometry.moment(time)
        return self._tracker.motion.corrected(reported, by_gyro)

    def odometry_pose_at(self, time: float) -> Pose | None:
        """The odometry messages' own pose, carried to `time`. None if they have none."""
        return self._odometry.pose_at(time) if abs(time) < FARTHEST_STAMP else None

    @property
    def status(self) -> Status:
        return self._tracker.status(self._newest())

    def findings(self, now: float) -> list[Finding]:
        """What is wrong at the moment, worst first. `now` is the caller's clock."""
        return self.health.findings(now, self.status, self._newest().track.recovery.ambiguous)

    def summary(self) -> list[Finding]:
        """What went wrong over the whole run, worst first."""
        return self.health.summary(self.status, self._newest().track.recovery.ambiguous)

    def search_again(self) -> None:
        """Gives up the belief. Until the robot is found, the covariance spans the map."""
        self._replace_belief(None, None)

    def change_map(self, landmarks: LandmarkMap) -> None:
        """Goes on from the pose if both maps agree around it, and else searches the new map."""
        estimate = self.estimate_at(self._gate.latest) if self.status is Status.TRACKING else None
        old, self.landmarks = self.landmarks, landmarks
        self._tracker = Tracker(landmarks, self.settings)
        self.restart()
        if estimate and agree_around(estimate.pose.position, old, landmarks):
            self.add(InitialPose(None, estimate.pose))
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
        self._forget()

    def _forget(self) -> None:
        settings = self.settings
        self._odometry = OdometryLog(settings, self.counts)
        self._next_tidying = -math.inf
        self._start: Estimate | None = None  # waits for the first odometry stamp
        if settings.set_initial_pose:
            given = settings.initial_pose
            pose = Pose(given.x, given.y, given.yaw)
            self._start = checks.usable_start(InitialPose(None, pose), given)
        start = self._tracker.start(self._start)
        self._history = History(self._tracker, self._odometry, start, self._report)

    def _take(self, event: Stamped) -> None:
        time, gate = event.time, self._gate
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
        if time > self._next_tidying < gate.present:
            present = min(time, gate.present)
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
        has_odometry = bool(self._odometry.samples)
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

    def _report(self, scan: CheckedScan, verdicts: tuple[Verdict, ...], state: State) -> None:
        tracker = self._tracker
        status = tracker.status(state)
        if not (self.health.saw(scan.time, verdicts, status) or self.on_scan):
            return
        mount, estimate = tracker.sensors[scan.group].mounted(scan.mount), tracker.estimate(state)
        outcome = ScanOutcome(
            scan.time, scan.sensor, mount, verdicts, estimate, status, state.reckoning.pose, scan
        )
        self.health.map_fit.take(outcome)
        if self.on_scan:
            self.on_scan(outcome)
