"""Keeps of a detector's scan what can be used, and looks up its ids."""

import math
from collections import Counter
from collections.abc import Callable
from numbers import Real

from circular_localization.core.events import AnySighting, DetailedSighting, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan
from circular_localization.core.settings import PAPER_FILTERS, SensorSettings, Settings
from circular_localization.inputs.checks import UNUSABLE
from circular_localization.maths.se2 import Pose
from circular_localization.models.sensor import SHORTEST_RANGE

MOST_SIGHTINGS = 100  # in a scan; the nearest are kept
LONGEST_RANGE = 1e5  # m
_LONGEST_MOUNT = 1e3  # m
_UNCONFIGURED = SensorSettings()


class ScanChecker:
    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counts: Counter[str],
        on_unknown_id: Callable[[str, float], None],
    ):
        self._landmarks, self._counts, self._on_unknown_id = landmarks, counts, on_unknown_id
        self._sensors, self._takes_partial = settings.sensors, settings.filter not in PAPER_FILTERS
        self._mounts = {
            name: Pose(s.mount.x, s.mount.y, s.mount.yaw) for name, s in settings.sensors.items()
        }
        self._classes = {kind.casefold(): kind for kind in landmarks.classes if kind}
        # A lone sensor's parameters serve whatever name its scans have.
        self._lone = settings.sensor_names[0] if len(settings.sensors) == 1 else ""

    def check(self, scan: Scan) -> CheckedScan:
        """Drops and counts what cannot be used."""
        time, name, group = scan.time, scan.sensor, scan.sensor
        if group not in self._sensors:
            group = self._lone
        sensor, mount = (
            self._sensors.get(group, _UNCONFIGURED),
            scan.mount or self._mounts.get(group),
        )
        if mount is None or not abs(mount.x) + abs(mount.y) + abs(mount.yaw) < _LONGEST_MOUNT:
            self._counts["invalid_mount" if mount else "unknown_sensor"] += 1
            return CheckedScan(time - sensor.delay, name, group, Pose(), (), ())
        pairs = [pair for each in scan.sightings if (pair := self._usable(each, sensor, time))]
        if len(pairs) > MOST_SIGHTINGS:
            self._counts["excess_sighting"] += len(pairs) - MOST_SIGHTINGS
            pairs = sorted(pairs, key=lambda pair: pair[0].range or 0.0)[:MOST_SIGHTINGS]
        sightings, named = zip(*pairs, strict=True) if pairs else ((), ())
        return CheckedScan(time - sensor.delay, name, group, mount, sightings, named)

    def _usable(
        self, sighting: AnySighting, sensor: SensorSettings, time: float
    ) -> tuple[AnySighting, int | None] | None:
        try:
            sighting = _well_typed(sighting, sensor.use_orientation)
        except UNUSABLE:
            sighting = Sighting(None, math.nan, math.nan)
        if isinstance(sighting, DetailedSighting) and (kind := sighting.class_name):
            sighting = sighting._replace(class_name=self._classes.get(kind.casefold(), kind))
        name, distance, bearing = sighting[0], sighting[1], sighting[2]
        if distance is None or bearing is None:
            if distance is bearing:
                self._counts["invalid_sighting"] += 1
                return None
            if not (name and self._takes_partial):
                self._counts[
                    "partial_sighting" if self._takes_partial else "unsupported_sighting"
                ] += 1
                return None
            distance, bearing = 1.0 if distance is None else distance, bearing or 0.0
        corrected = distance * sensor.range_scale + sensor.range_offset
        if not (LONGEST_RANGE > distance > SHORTEST_RANGE < corrected and math.isfinite(bearing)):
            self._counts["invalid_sighting"] += 1
            return None
        landmark = self._landmarks.find(name) if name else None
        if (
            name
            and landmark is None
            and self._landmarks.is_shared(name)
            and None not in sighting[1:3]
        ):
            sighting = sighting._replace(id=None)  # it could be any of several
        elif name and landmark is None:
            self._counts["unknown_id"] += 1
            self._on_unknown_id(name, time)
            return None
        return sighting, landmark


def _well_typed(sighting: AnySighting, is_faced: bool) -> AnySighting:
    if not isinstance(sighting, DetailedSighting):
        name, distance, bearing = sighting
        return Sighting(_as_id(name), float(distance), float(bearing))
    name, *numbers, kind, yaw = sighting
    far, round_, facing = (None if each is None else float(each) for each in (*numbers, yaw))
    facing = facing if is_faced and facing is not None and math.isfinite(facing) else None
    return DetailedSighting(_as_id(name), far, round_, _as_id(kind), facing)


def _as_id(name: object) -> str | None:
    if name is None or isinstance(name, str):
        return name
    if isinstance(name, Real) and name % 1 == 0:
        return str(math.floor(name))
    raise TypeError("an id is text or a whole number")
