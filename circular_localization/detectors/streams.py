"""Leaves out a detector's scans that repeat a stamp, or that come from two places in turn."""

import cmath
import math

from circular_localization.core.events import AnySighting, Scan
from circular_localization.core.outcomes import Level
from circular_localization.detectors.odometry import FROZEN
from circular_localization.detectors.problems import Problems, remember
from circular_localization.detectors.sources import TwoSources

_VIEW_NOISE = 0.3  # of the range, from one scan to the next
_DOUBLED = 10  # stamps in a row that came twice
_MIXED_FOR = 5.0  # s after the last sign of it
_MOST_KEPT = 100  # sightings of one stamp
_WATCHED = 4  # landmarks of a scan


class ScanStream:
    """Of one sensor and one frame."""

    def __init__(self, sensor: str, problems: Problems) -> None:
        self._sensor, self._problems = sensor, problems
        self._last = Scan(math.nan, ())
        self._odometry_time = math.nan  # when that stamp was first heard
        self._doubled, self._was_doubled = 0, False
        self._views: dict[str, TwoSources[complex]] = {}
        self._mixed_at = -math.inf

    def checked(self, scan: Scan, odometry_time: float) -> list[Scan]:
        """The scan, or as much of it as may be used."""
        if scan.time == self._last.time:
            if not (new := self._new_part(scan, odometry_time)):
                return []
            scan = scan._replace(sightings=new)
        else:
            self._begin(scan, odometry_time)
        return [scan._replace(sightings=()) if self._is_mixed(scan) else scan]

    def _begin(self, scan: Scan, odometry_time: float) -> None:
        self._problems.end("frozen_sensor", self._sensor)
        if self._last.sightings and not self._was_doubled:
            self._doubled = 0
            self._problems.end("doubled_sightings", self._sensor)
        self._last, self._odometry_time, self._was_doubled = scan, odometry_time, False

    def _new_part(self, scan: Scan, odometry_time: float) -> tuple[AnySighting, ...]:
        last, sensor = self._last, self._sensor
        if odometry_time - max(self._odometry_time, last.time) > FROZEN:
            message = (
                f"The stamps of sensor {sensor!r} stand still at {last.time:.3f} s, so its "
                "sightings are left out. Check the detector, and the driver that feeds it."
            )
            self._problems.report(Level.ERROR, "frozen_sensor", sensor, message)
            return ()
        # A detector may send one image's tags one by one, but sends none of them twice.
        known = {sighting.id or sighting for sighting in last.sightings}
        new = tuple(each for each in scan.sightings if (each.id or each) not in known)
        self._last = last._replace(sightings=(*last.sightings[-_MOST_KEPT:], *new))
        if scan.sightings and not new and not self._was_doubled:
            self._doubled, self._was_doubled = self._doubled + 1, True
        if self._doubled >= _DOUBLED:
            message = (
                f"Each scan of sensor {sensor!r} comes twice, and is used once. If its detector "
                "runs twice, stop one."
            )
            self._problems.report(Level.WARN, "doubled_sightings", sensor, message)
        return new

    def _is_mixed(self, scan: Scan) -> bool:
        """A landmark that is seen in two places by turns is seen by two sensors.

        Until that is sure, each scan with which the newcomer returns is left out.
        """
        ids, is_suspect = [sighting.id for sighting in scan.sightings], False
        for name in sorted(filter(None, ids))[:_WATCHED]:
            distance, bearing = scan.sightings[ids.index(name)][1:3]
            if distance is None or bearing is None:
                continue
            if ids.count(name) > 1 or not (0 < distance < math.inf and math.isfinite(bearing)):
                continue
            views = self._views.get(name) or remember(
                self._views, name, TwoSources(_gap, _VIEW_NOISE)
            )
            place = cmath.rect(distance, bearing)
            views.add(scan.time, place)
            is_suspect |= views.has_newcomer_returned
            if views.is_mixed and views.other and _gap(views.other.last, place) > _VIEW_NOISE:
                self._mixed_at = scan.time
                message = (
                    f"Two publishers seem to share the topic and frame of sensor {self._sensor!r}: "
                    f"landmark {name[:100]!r} is seen in two places by turns, so the sightings are "
                    "left out. Give each robot its own namespace, and each camera its own frame."
                )
                self._problems.report(Level.ERROR, "mixed_sightings", self._sensor, message)
        if abs(scan.time - self._mixed_at) < _MIXED_FOR:
            return True
        self._problems.end("mixed_sightings", self._sensor)
        return is_suspect


def _gap(earlier: complex, later: complex) -> float:
    return abs(later - earlier) / max(abs(earlier), abs(later), 1.0)
