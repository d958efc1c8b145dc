"""Keeps what can be used of a detector's scan, for the tracker and the batch fits alike."""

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
_LONGEST_RANGE = 1e5  # m
_LONGEST_MOUNT = 1e3  # m
_UNCONFIGURED = SensorSettings()


def sensor_group(settings: Settings, name: str) -> str | None:
    """Returns the group of parameters for the scans that have this name, if there is one.

    A lone sensor's parameters serve whatever name its scans have.
    """
    if name in settings.sensors:
        return name
    return settings.sensor_names[0] if len(settings.sensors) == 1 else None


def usable_mount(scan: Scan, sensor: SensorSettings | None) -> Pose | None:
    """Returns the scan's own mount, or else its sensor's; None if it is missing or absurd."""
    mount = scan.mount
    if mount is None and sensor:
        mount = Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw)
    return mount if mount and sum(map(abs, mount)) < _LONGEST_MOUNT else None


def usable_sighting(sighting: AnySighting) -> AnySighting | None:
    """Returns the sighting with text for its names and floats for its numbers.

    Returns None if it has neither a range nor a bearing, or one that no sensor could measure.
    """
    try:
        sighting = _well_typed(sighting)
    except UNUSABLE:
        return None
    distance, bearing = sighting.range, sighting.bearing
    if distance is None and bearing is None:
        return None
    if distance is not None and not SHORTEST_RANGE < distance < _LONGEST_RANGE:
        return None
    return sighting if bearing is None or math.isfinite(bearing) else None


class ScanChecker:
    """Checks scans for the tracker, looks up their ids in the map, and counts what it drops."""

    def __init__(
        self,
        landmarks: LandmarkMap,
        settings: Settings,
        counts: Counter[str],
        on_unknown_id: Callable[[str, float], None],
    ):
        self._landmarks, self._counts, self._on_unknown_id = landmarks, counts, on_unknown_id
        self._settings, self._takes_partial = settings, settings.filter not in PAPER_FILTERS
        self._classes = {kind.casefold(): kind for kind in landmarks.classes if kind}

    def check(self, scan: Scan) -> CheckedScan:
        """Returns the scan without what cannot be used, at the time that it was measured."""
        time, name = scan.time, scan.sensor
        group = sensor_group(self._settings, name) or ""
        configured = self._settings.sensors.get(group)
        sensor, mount = configured or _UNCONFIGURED, usable_mount(scan, configured)
        if mount is None:
            self._counts["invalid_mount" if scan.mount or configured else "unknown_sensor"] += 1
            return CheckedScan(time - sensor.delay, name, group, Pose(), (), ())
        pairs = [pair for each in scan.sightings if (pair := self._usable(each, sensor, time))]
        if len(pairs) > MOST_SIGHTINGS:
            self._counts["excess_sighting"] += len(pairs) - MOST_SIGHTINGS
            pairs = sorted(pairs, key=lambda pair: pair[0].range or 0.0)[:MOST_SIGHTINGS]
        sightings, named = zip(*pairs, strict=True) if pairs else ((), ())
        return CheckedScan(time - sensor.delay, name, group, mount, sightings, named)

    def _usable(
        self, reported: AnySighting, sensor: SensorSettings, time: float
    ) -> tuple[AnySighting, int | None] | None:
        sighting = usable_sighting(reported)
        if sighting is None or (
            sighting.range is not None
            and sighting.range * sensor.range_scale + sensor.range_offset <= SHORTEST_RANGE
        ):
            self._counts["invalid_sighting"] += 1
            return None
        name, is_partial = sighting.id, sighting.range is None or sighting.bearing is None
        if is_partial and not (name and self._takes_partial):
            self._counts["partial_sighting" if self._takes_partial else "unsupported_sighting"] += 1
            return None
        if isinstance(sighting, DetailedSighting):
            if kind := sighting.class_name:
                sighting = sighting._replace(class_name=self._classes.get(kind.casefold(), kind))
            if not sensor.use_orientation:
                sighting = sighting._replace(yaw=None)
        landmark = self._landmarks.find(name) if name else None
        if name and landmark is None and self._landmarks.is_shared(name) and not is_partial:
            sighting = sighting._replace(id=None)  # it could be any of several
        elif name and landmark is None:
            self._counts["unknown_id"] += 1
            self._on_unknown_id(name, time)
            return None
        return sighting, landmark


def _well_typed(sighting: AnySighting) -> AnySighting:
    if not isinstance(sighting, DetailedSighting):
        name, distance, bearing = sighting
        return Sighting(_as_id(name), float(distance), float(bearing))
    name, *numbers, kind, yaw = sighting
    far, round_, facing = (None if each is None else float(each) for each in (*numbers, yaw))
    facing = facing if facing is not None and math.isfinite(facing) else None
    return DetailedSighting(_as_id(name), far, round_, _as_id(kind), facing)


def _as_id(name: object) -> str | None:
    if name is None or isinstance(name, str):
        return name
    if isinstance(name, Real) and name % 1 == 0:
        return str(math.floor(name))
    raise TypeError("an id is text or a whole number")
