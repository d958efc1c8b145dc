"""Compares what is seen with the map: moved landmarks, scaled ranges, and a poor fit overall."""

import cmath
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level, ScanOutcome, Status, Verdict
from circular_localization.maths.se2 import Pose

_RATIOS_KEPT, _RATIOS_NEEDED = 400, 15
_SCALE_TOLERANCE = 0.12
_PAIRING_TIME = 10.0  # s
_SUSPECT_SIGHTINGS = 5
_AVERAGED = 50  # sightings, in a landmark's offset
_STANDS_OUT = 3.0  # times the usual offset
_RECENT_SIGHTINGS, _SIGHTINGS_NEEDED = 400, 200
_POOR_FIT = 0.1  # the share of outliers; with the right noise it is 0.001
_MOST_LISTED = 8
_MOST_SENSORS = 64


def listed(names: Sequence[str]) -> str:
    """Quoted, so that an id stays text whatever it holds."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(repr(name[:60]) for name in names[:_MOST_LISTED]) + more


@dataclass(slots=True)
class _Tally:
    sightings: int = 0
    averaged: int = 0
    offset: complex = 0j  # where it is seen, from where the map has it
    set_aside: int = 0
    offset_set_aside: complex = 0j  # the same, without the sightings from before it moved
    suspect: int = 0  # those set aside while that offset stood out
    last_suspect: float = 0.0


class _Seen(NamedTuple):
    time: float
    landmark: int
    sensor: complex  # in the dead-reckoning frame
    ray: complex


class _Misfits:
    """The share of outliers among the sightings that no moved landmark explains."""

    def __init__(self) -> None:
        self._recent: deque[bool] = deque(maxlen=_RECENT_SIGHTINGS)
        self._outliers = self._sightings = 0
        self._last_poor = (-math.inf, 0.0)  # when the recent share was last too high, and what

    def add(self, is_outlier: bool, time: float) -> None:
        self._recent.append(is_outlier)
        self._sightings += 1
        self._outliers += is_outlier
        if is_outlier and self._sightings >= _SIGHTINGS_NEEDED:
            share = sum(self._recent) / len(self._recent)
            if share > _POOR_FIT:
                self._last_poor = (time, share)

    def findings(self, since: float) -> list[Finding]:
        time, share = self._last_poor
        if share and since == -math.inf:
            share = self._outliers / self._sightings
        if time < since or share <= _POOR_FIT:
            return []
        message = (
            f"{share:.0%} of the sightings miss by more than the noise settings allow, so the "
            "covariance may be too small. Run `calibrate`; if that does not help, check the "
            "detector's ids and the map."
        )
        return [Finding(Level.WARN, "poor_fit", message)]


class MapFit:
    def __init__(self, landmarks: LandmarkMap):
        self._landmarks = landmarks
        self._tallies: dict[int | None, _Tally] = defaultdict(_Tally)
        self._troubled_until = -math.inf
        self._suspects: set[int] = set()
        self._usual_offsets: deque[float] = deque(maxlen=_RECENT_SIGHTINGS)
        self._misfits = _Misfits()
        self._previous: dict[str, _Seen] = {}
        self._ratios: dict[str, deque[float]] = {}

    def is_troubled(self, time: float, verdicts: Sequence[Verdict]) -> bool:
        """While every sighting fits, it is enough to count them."""
        for verdict in verdicts:
            if not verdict.accepted:
                self._troubled_until = time + _PAIRING_TIME
            elif time > self._troubled_until:
                self._tallies[verdict.landmark].sightings += 1
                self._misfits.add(False, time)
        return time <= self._troubled_until

    def take(self, outcome: ScanOutcome) -> None:
        if outcome.time > self._troubled_until:
            return
        if outcome.estimate and outcome.status is Status.TRACKING:
            sensor = outcome.estimate.pose.compose(outcome.mount)
            for verdict in outcome.verdicts:
                if verdict.landmark is not None:
                    self._tally(verdict.landmark, verdict, sensor, outcome.time)
        if outcome.sensor in self._ratios or len(self._ratios) < _MOST_SENSORS:
            # The first and last are enough to fill the sample, at a fixed cost a scan.
            for verdict in outcome.verdicts[:: max(len(outcome.verdicts) - 1, 1)]:
                self._compare_separation(verdict, outcome)

    def findings(self, since: float) -> list[Finding]:
        """Each cause makes the later ones seem true as well, so only the first is named."""
        return self._scaled() or self._misfits.findings(since) or self._moved(since)

    def _tally(self, landmark: int, verdict: Verdict, sensor: Pose, time: float) -> None:
        tally = self._tallies[landmark]
        _, distance, bearing = verdict.sighting
        seen = sensor.position + cmath.rect(distance, bearing + sensor.yaw)
        offset = seen - self._landmarks.points[landmark]
        tally.sightings += 1
        tally.averaged = min(tally.averaged + 1, _AVERAGED)
        tally.offset += (offset - tally.offset) / tally.averaged
        if verdict.suspect:
            tally.set_aside += 1
            change = offset - tally.offset_set_aside
            tally.offset_set_aside += change / min(tally.set_aside, _AVERAGED)
            # Where the pose or the noise is off, sound landmarks are set aside too.
            usual = statistics.median(self._usual_offsets or [0.0])
            if abs(tally.offset_set_aside) > _STANDS_OUT * usual:
                self._suspects.add(landmark)
                tally.suspect, tally.last_suspect = tally.suspect + 1, time
                return
        else:
            self._usual_offsets.append(abs(tally.offset))
        self._misfits.add(not verdict.accepted, time)

    def _compare_separation(self, verdict: Verdict, outcome: ScanOutcome) -> None:
        """Two landmarks' separation shows the ranges' scale even while the robot is lost."""
        name, distance, bearing = verdict.sighting
        landmark = self._landmarks.find(name) if name else None
        if landmark is None:
            return
        sensor = outcome.odometry.compose(outcome.mount)
        seen = _Seen(
            outcome.time, landmark, sensor.position, cmath.rect(distance, bearing + sensor.yaw)
        )
        ratios = self._ratios.get(outcome.sensor)
        if ratios is None:
            ratios = self._ratios[outcome.sensor] = deque(maxlen=_RATIOS_KEPT)
        other, self._previous[outcome.sensor] = self._previous.get(outcome.sensor), seen
        if other and abs(seen.time - other.time) < _PAIRING_TIME:
            mapped = abs(self._landmarks.points[landmark] - self._landmarks.points[other.landmark])
            travel = seen.sensor - other.sensor  # not scaled, so it must be small
            if mapped > 0.3 and abs(travel) < 0.15 * mapped:
                ratios.append(abs(travel + seen.ray - other.ray) / mapped)

    def range_scales(self, scatter: float = 0.5) -> dict[str, float]:
        """Measured over mapped distance, for each sensor whose error its scatter cannot explain."""
        scales = {}
        for sensor, ratios in self._ratios.items():
            if len(ratios) < _RATIOS_NEEDED:
                continue
            low, ratio, high = statistics.quantiles(ratios, n=4)
            error = abs(ratio - 1.0)
            if error > _SCALE_TOLERANCE and high - low < scatter * error and ratio > 0.0:
                scales[sensor] = ratio
        return scales

    def _scaled(self) -> list[Finding]:
        findings = []
        for sensor, ratio in self.range_scales().items():
            message = (
                f"The ranges of sensor {sensor!r} are scaled: {ratio:.2f} times what the map "
                "implies. Correct the detector's tag size or landmark_map_unit, or multiply "
                f"sensors.{sensor}.range_scale by {1 / ratio:.3g}."
            )
            findings.append(Finding(Level.ERROR, "scaled_ranges", message))
        return findings

    def _moved(self, since: float) -> list[Finding]:
        findings = []
        for landmark in sorted(self._suspects, key=lambda place: -self._tallies[place].suspect):
            tally = self._tallies[landmark]
            # Over a whole run, a passing disagreement is not worth naming.
            needed = max(_SUSPECT_SIGHTINGS, 0.2 * tally.sightings if since == -math.inf else 0)
            if tally.last_suspect >= since and tally.suspect >= needed:
                seen = self._landmarks.points[landmark] + tally.offset_set_aside
                message = (
                    f"Landmark {listed([self._landmarks.ids[landmark]])} seems to have moved by "
                    f"{abs(tally.offset_set_aside):.2f} m, to ({seen.real:.2f}, {seen.imag:.2f}), "
                    "and is set aside. Measure it again and correct the map."
                )
                findings.append(Finding(Level.WARN, "moved_landmark", message))
        return findings[:_MOST_LISTED]
