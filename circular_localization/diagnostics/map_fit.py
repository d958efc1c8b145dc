"""Compares what is seen with the map: scaled ranges, and a poor fit overall."""

import cmath
import math
import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.events import AnySighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level, ScanOutcome, Verdict
from circular_localization.core.settings import Settings
from circular_localization.models.sensor import SensorModel, correct

_RATIOS_KEPT, _RATIOS_NEEDED = 400, 15
_SCALE_TOLERANCE = 0.12
_PAIRING_TIME = 10.0  # s
_RECENT_SIGHTINGS, _SIGHTINGS_NEEDED = 400, 200
_POOR_FIT = 0.1  # the share of outliers; with the right noise it is 0.001
MOST_LISTED = 8
_MOST_SENSORS = 64


def listed(names: Sequence[str]) -> str:
    """Quoted, so that an id stays text whatever it holds."""
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return ", ".join(repr(name[:60]) for name in names[:MOST_LISTED]) + more


class _Seen(NamedTuple):
    time: float
    landmark: int
    sensor: complex  # in the dead-reckoning frame
    ray: complex


class MapFit:
    def __init__(self, landmarks: LandmarkMap, settings: Settings):
        self._sensors = {name: SensorModel.of(each) for name, each in settings.sensors.items()}
        self._landmarks = landmarks
        self._troubled_until = -math.inf
        self._recent: deque[bool] = deque(maxlen=_RECENT_SIGHTINGS)  # whether each was an outlier
        self._outliers = self._sightings = 0
        self._last_poor = (-math.inf, 0.0)  # when the recent share was last too high, and what
        self._previous: dict[str, _Seen] = {}
        self._ratios: dict[str, deque[float]] = {}

    def is_troubled(self, time: float, verdicts: Sequence[Verdict], is_tracking: bool) -> bool:
        """While every sighting fits, it is enough to count them."""
        for sighting, landmark, accepted, too_long, _, _, suspect in verdicts:
            if not accepted:
                self._troubled_until = time + _PAIRING_TIME
            if is_tracking and landmark is not None and not suspect:
                is_blocked = sighting.bearing is None and too_long > 0.0  # a radio's path often is
                misses = not (accepted or is_blocked)
                self._recent.append(misses)
                self._sightings += 1
                self._outliers += misses
                is_telling = misses and self._sightings >= _SIGHTINGS_NEEDED
                if is_telling and (share := sum(self._recent) / len(self._recent)) > _POOR_FIT:
                    self._last_poor = (time, share)
        # Learning soon hides a wrong scale, so the first sightings are compared in any case.
        return time <= self._troubled_until or self._sightings < _SIGHTINGS_NEEDED

    def take(self, outcome: ScanOutcome) -> None:
        is_wanted = outcome.time <= self._troubled_until or self._sightings < _SIGHTINGS_NEEDED
        if is_wanted and (outcome.sensor in self._ratios or len(self._ratios) < _MOST_SENSORS):
            # The first and last are enough to fill the sample, at a fixed cost a scan.
            sightings = outcome.scan.sightings if outcome.scan else ()
            for sighting in sightings[:: max(len(sightings) - 1, 1)]:
                self._compare_separation(sighting, outcome)

    def _compare_separation(self, sighting: AnySighting, outcome: ScanOutcome) -> None:
        """Two landmarks' separation shows the ranges' scale even while the robot is lost."""
        name, distance, bearing = sighting[:3]
        landmark = self._landmarks.find(name) if name else None
        if landmark is None or distance is None or bearing is None:
            return
        if outcome.scan and (given := self._sensors.get(outcome.scan.group)):
            distance, bearing, *_ = correct(given, distance, bearing)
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

    def scaled(self) -> list[Finding]:
        findings = []
        for sensor, ratio in self.range_scales().items():
            message = (
                f"The ranges of sensor {sensor!r} are scaled: {ratio:.2f} times what the map "
                "implies. Correct the detector's tag size or landmark_map_unit, or multiply "
                f"sensors.{sensor}.range_scale by {1 / ratio:.3g}."
            )
            findings.append(Finding(Level.ERROR, "scaled_ranges", message))
        return findings

    def poor(self, since: float) -> list[Finding]:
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
