"""Watches the inputs and the outcomes, and says what is wrong and how to cure it."""

import math
from collections import Counter
from collections.abc import Sequence

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Fault, Finding, Level, Status, Verdict
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.clocks import ODOMETRY, Clocks
from circular_localization.diagnostics.faults import Faults
from circular_localization.diagnostics.map_fit import MapFit, listed
from circular_localization.diagnostics.traffic import Traffic

_RECENT = 30.0  # s for which a fault is still reported
_SILENT_SENSOR = 5.0  # s
_MOST_NAMES = 64
_FAR = 1.0  # m
_CAUSES_OF_A_JUMP = {"blind", "frozen_sensor", "wheel_slip", "lost", "unexplained"}

_DROPPED = {
    "invalid_event": "events with something else in place of a number",
    "unknown_sensor": "scans with no mount, from a sensor that is not in sensor_names",
    "invalid_stamp": "messages with an impossible stamp",
    "too_old": "messages later than `history` allows",
    "too_new": "messages stamped in the future",
    "too_many": "messages beyond the rate limit",
    "invalid_odometry": "odometry twists that are not finite, or are beyond odometry.max_speed "
    "or odometry.max_turn_rate",
    "invalid_gyro": "gyro rates that are not finite, or are beyond odometry.max_turn_rate",
    "invalid_odometry_pose": "odometry poses that are not finite",
    "odometry_jump": "jumps of the odometry's pose",
    "invalid_sighting": "sightings whose range or bearing is not a usable number",
    "excess_sighting": "sightings beyond the 100 nearest of a scan",
    "partial_sighting": "sightings that lack a range or a bearing, and also an id (have the "
    "detector say which landmark each is, or give both numbers)",
    "unsupported_sighting": "sightings that lack a range or a bearing, which `mixture` and `grid` "
    "cannot take as published (set filter to coupled)",
    "invalid_mount": "scans whose mount is not finite",
    "invalid_fix": "fixes with no usable component",
    "invalid_initial_pose": "initial poses with an unusable pose or covariance",
    "default_initial_pose": "Nav2 default initial poses that came while well localized",
}


class Health:
    def __init__(self, landmarks: LandmarkMap, settings: Settings, counts: Counter[str]):
        self._settings, self._counts, self._ids = settings, counts, landmarks.ids
        self.map_fit = MapFit(landmarks, settings)
        self._stamps: dict[str, float] = {}  # the last of each input, dropped or not
        self._faults = Faults()
        self._fresh: set[str] = set()  # the inputs heard since the last report
        self._unknown: dict[str, float] = {}
        self._counted: dict[str, tuple[int, float]] = {}  # each count, and when it last grew
        self._lost_at: float | None = None  # the last scan's time, if the robot was lost then
        self._lost_time = 0.0
        self.clocks, self.traffic = Clocks(settings), Traffic()

    def heard(self, sensor: str | None, stamp: float) -> None:
        """`sensor` is None for the odometry."""
        name = ODOMETRY if sensor is None else f"sensor {sensor!r}"
        if math.isfinite(stamp) and (name in self._stamps or len(self._stamps) < _MOST_NAMES):
            self._stamps[name] = stamp
            self._fresh.add(name)
            self.traffic.messages[name] += 1

    def unknown_id(self, name: str, time: float) -> None:
        self._unknown.pop(name, None)
        self._unknown[name] = time
        if len(self._unknown) > _MOST_NAMES:
            del self._unknown[next(iter(self._unknown))]

    def saw(
        self, time: float, verdicts: Sequence[Verdict], status: Status, faults: Sequence[Fault]
    ) -> bool:
        """Whether `map_fit` wants the whole outcome."""
        if self._lost_at is not None:
            self._lost_time += max(time - self._lost_at, 0.0)
        self._lost_at = time if status is Status.LOST else None
        self._faults.take(time, faults)
        self._faults.retract(time, lambda: self._as_mapped(verdicts))
        self.traffic.saw(time, verdicts)
        is_sound = status is Status.TRACKING and Fault("doubt") not in faults
        return self.map_fit.is_troubled(time, verdicts, is_sound)

    def findings(self, now: float, status: Status, faults: Sequence[Fault]) -> list[Finding]:
        for kind, count in self._counts.items():
            if self._counted.get(kind, (0, 0.0))[0] != count:
                self._counted[kind] = (count, now)
        recent = {kind for kind, (_, time) in self._counted.items() if abs(now - time) < _RECENT}
        findings = self._inputs(now) + self._state(status, faults)
        self._fresh.clear()
        return _worst_first(findings + self._data(now - _RECENT, recent, faults))

    def summary(
        self, time: float, status: Status, faults: Sequence[Fault], jump: float
    ) -> list[Finding]:
        """`jump` is the farthest that the robot was found from its pose, in metres."""
        self._faults.take(time, faults)
        findings = self._state(status, faults) + self._data(-math.inf, set(self._counts), faults)
        findings += self._never_heard()
        findings += self.clocks.summary(self._stamps, self._counts["clock_went_back"])
        if self._lost_time >= 1.0 and status is not Status.LOST:
            message = (
                f"Was lost for {self._lost_time:.0f} s in all: sightings contradicted the pose. "
                "Unless the robot was carried, or another finding says why, check the map."
            )
            findings.append(Finding(Level.WARN, "was_lost", message))
        elif jump > _FAR and not {each.kind for each in findings} & _CAUSES_OF_A_JUMP:
            message = (
                f"The robot was found {jump:.1f} m from where it was thought to be. Unless it was "
                "carried or pushed, or its initial pose was wrong, check the map."
            )
            findings.append(Finding(Level.WARN, "was_lost", message))
        return _worst_first(findings)

    def _as_mapped(self, verdicts: Sequence[Verdict]) -> list[str]:
        fitting = [each.landmark for each in verdicts if each.accepted and not each.suspect]
        return [self._ids[each] for each in fitting if each is not None]

    def _never_heard(self) -> list[Finding]:
        findings = []
        if ODOMETRY not in self._stamps:
            message = "Waiting for odometry: none has come. Check the topic `odom` and its source."
            findings.append(Finding(Level.ERROR, "no_odometry", message))
        sensors = self._stamps.keys() - {ODOMETRY}
        for name, sensor in self._settings.sensors.items():
            if f"sensor {name!r}" not in sensors and len(sensors) < len(self._settings.sensors):
                message = (
                    f"Waiting for landmarks from sensor {name!r} on {sensor.topic!r}: none have "
                    f"come. Start the detector, or correct sensors.{name}.topic."
                )
                findings.append(Finding(Level.WARN, "no_sightings", message))
        return findings

    def _inputs(self, now: float) -> list[Finding]:
        findings = self._never_heard()
        off_clock = self.clocks.findings(self._stamps, self._fresh, now)
        findings += off_clock.values()
        for name, stamp in self._stamps.items():
            age = 0.0 if name in off_clock else now - stamp
            if name == ODOMETRY and age > self._settings.odometry.timeout:
                message = (
                    f"No odometry for {age:.1f} s, so the robot's motion is unknown. "
                    "Check the base's driver and the topic `odom`."
                )
                findings.append(Finding(Level.ERROR, "silent_odometry", message))
            elif name != ODOMETRY and age > _SILENT_SENSOR:
                message = (
                    f"No message from {name} for {age:.0f} s; the pose follows the odometry alone. "
                    "If landmarks are in view, check the detector."
                )
                findings.append(Finding(Level.WARN, "silent_sensor", message))
        return findings

    def _state(self, status: Status, faults: Sequence[Fault]) -> list[Finding]:
        if status is Status.TRACKING:
            return []
        if status is Status.LOST:
            message = (
                "Lost: the sightings contradict the pose, and its covariance is widened. Bring "
                "more landmarks into view, or give an initial pose; if it lasts, check the map."
            )
            return [Finding(Level.ERROR, "lost", message)]
        if Fault("ambiguous") in faults:
            message = (
                "Several poses fit the sightings equally well. Drive to where the map is not "
                "symmetric, or give an initial pose."
            )
            return [Finding(Level.WARN, "ambiguous", message)]
        message = (
            "Searching for the robot: it needs to see two landmarks with ids, or about five "
            "without; or three by range alone or by bearing alone. Ranges alone, or a lone tag's "
            "facing, give the heading only after a few metres. Turn or drive, or give an initial "
            "pose."
        )
        return [Finding(Level.WARN, "searching", message)]

    def _data(self, since: float, kinds: set[str], faults: Sequence[Fault]) -> list[Finding]:
        # Each cause makes the later ones seem true as well, so only the first is named.
        findings = self._faults.findings(faults, since)
        causes = self.map_fit.scaled() or [each for each in findings if each.level is Level.ERROR]
        if not causes and (poor := self.map_fit.poor(since)):
            findings = poor + [
                each
                for each in findings
                if each.kind not in ("moved_landmark", "poor_fit", "unexplained", "wheel_slip")
            ]
        findings = causes or findings
        if unknown := [name for name, time in self._unknown.items() if time >= since]:
            message = (
                f"Ids that are not in the map: {listed(sorted(unknown))} "
                f"({self._counts['unknown_id']} sightings dropped). Add any that are landmarks."
            )
            findings.append(Finding(Level.WARN, "unknown_landmark", message))
        dropped = [
            f"{self._counts[kind]} {words}"
            for kind, words in _DROPPED.items()
            if kind in kinds and self._counts[kind]
        ]
        if dropped:
            findings.append(Finding(Level.WARN, "dropped", f"Dropped {'; '.join(dropped)}."))
        return findings


def _worst_first(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: -finding.level)
