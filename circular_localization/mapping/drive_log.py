"""Thins a recording to what a batch fit needs: keyframes, with their sightings and fixes."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.events import (
    DetailedSighting,
    Event,
    Fix,
    Gyro,
    Odometry,
    Scan,
    detailed,
)
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.inputs.checks import usable_fix
from circular_localization.inputs.scans import MOST_SIGHTINGS as MOST_IN_A_SCAN
from circular_localization.inputs.scans import sensor_group, usable_mount, usable_sighting
from circular_localization.inputs.timeline import ClockWentBack, Timeline
from circular_localization.models.pose_fix import PoseFix

SPACING = 0.5  # s; errors last, so a landmark's sightings closer than this say little more
LONGEST_DRIVING = 8 * 3600.0  # s, of all the recordings of one fit
MOST_SIGHTINGS = 1_000_000  # after thinning
_LONGEST_INTERVAL = 1.0  # s between keyframes, unless the whole recording is silent for longer
_PARKED = 4.0  # s
_FROZEN = 3.0  # s; a coarse sensor may well read the same for less
_SEAM = 100.0  # s between two logs that are chained, in which every error has passed
_GYRO_AT_REST = 0.1  # rad/s

Table = NDArray[Any]  # a structured array
# What was not measured is NaN, or None. `sensor` counts in `DriveLog.sensors`.
SIGHTING = np.dtype(
    [
        ("time", float),
        ("keyframe", int),
        ("sensor", int),
        ("mount", float, 3),
        ("id", object),
        ("range", float),
        ("bearing", float),
        ("class", object),
        ("yaw", float),
    ]
)
FIX = np.dtype([("time", float), ("keyframe", int), ("pose", float, 3), ("sigma", float, 3)])


@dataclass(frozen=True)
class DriveLog:
    """This is one stretch of a recording on one clock, with its tables in keyframe order."""

    name: str
    settings: Settings
    sensors: tuple[str, ...]  # those that saw something, by their group of parameters
    motion: list[Odometry | Gyro]
    times: FloatArray  # of the keyframes, from the first odometry stamp
    sightings: Table
    fixes: Table
    is_measured: bool  # the odometry comes from the wheels, and is not what they were told
    frozen: float = 0.0  # s for which a sensor repeated one scan while the robot moved
    seams: tuple[float, ...] = ()  # the times at which further recordings were joined on

    def up_to(self, keyframe: int) -> "DriveLog":
        """Returns its beginning, with this keyframe."""
        sightings, fixes = (
            each[each["keyframe"] <= keyframe] for each in (self.sightings, self.fixes)
        )
        seams = tuple(time for time in self.seams if time <= self.times[keyframe])
        return replace(
            self, times=self.times[: keyframe + 1], sightings=sightings, fixes=fixes, seams=seams
        )

    def sensors_with(self, column: str) -> list[str]:
        """Returns the sensors that measure the column, which is "range" or "bearing"."""
        numbers = np.unique(self.sightings["sensor"][~np.isnan(self.sightings[column])])
        return [self.sensors[number] for number in numbers]


def lacking(column: Table) -> NDArray[np.bool_]:
    """Returns a mask of the rows in which a column of names has None."""
    return np.asarray(column == None, bool)  # noqa: E711


def are_whole(sightings: Table) -> NDArray[np.bool_]:
    """Returns a mask of the sightings that have both a range and a bearing."""
    return np.asarray(np.isfinite(sightings["range"] + sightings["bearing"]))


def in_the_base_frame(sightings: Table) -> ComplexArray:
    """Returns where the stated mounts put the sightings, or NaN for those that are not whole."""
    x, y, yaw = sightings["mount"].T
    return np.asarray(x + 1j * y + sightings["range"] * np.exp(1j * (yaw + sightings["bearing"])))


def read_drives(
    recording: Recording, settings: Settings, advance: Callable[[float], object] = lambda _: None
) -> list[DriveLog]:
    """Returns a log of the recording, and another for each time that its clock went back.

    `advance` is called with the seconds read since its last call.
    """
    check_length(recording.name, recording.duration)
    events = Timeline(settings).follow(recording.events())
    source = settings.odometry.source
    is_measured = recording.odometry_is_measured if source == "auto" else source == "measured"
    logs: list[DriveLog] = []
    for is_break, stretch in groupby(events, lambda event: isinstance(event, ClockWentBack)):
        if not is_break:
            name = f"{recording.name}, part {len(logs) + 1}" if logs else recording.name
            logs += _read(name, settings, is_measured, stretch, advance)
    if not logs:
        raise InputError(f"{recording.name}: the recording has no usable odometry")
    return logs


def chained(logs: Sequence[DriveLog]) -> DriveLog:
    """Returns one log of several by one robot, each shifted in time to follow the one before."""
    first, sensors = logs[0], tuple(dict.fromkeys(name for log in logs for name in log.sensors))
    motion: list[Odometry | Gyro] = []
    times, sightings, fixes, end, count = [], [], [], first.times[0] - _SEAM, 0
    for log in logs:
        shift = end + _SEAM - log.times[0] if count else 0.0
        motion += (
            [each._replace(time=each.time + shift) for each in log.motion] if count else log.motion
        )
        times.append(log.times + shift)
        sightings.append(log.sightings.copy())
        fixes.append(log.fixes.copy())
        for table in sightings[-1], fixes[-1]:
            table["time"] += shift
            table["keyframe"] += count
        numbers = np.array([sensors.index(name) for name in log.sensors], int)
        sightings[-1]["sensor"] = numbers[log.sightings["sensor"]]
        end, count = times[-1][-1], count + len(log.times)
    return replace(
        first,
        sensors=sensors,
        motion=motion,
        times=np.concatenate(times),
        sightings=np.concatenate(sightings),
        fixes=np.concatenate(fixes),
        frozen=sum(log.frozen for log in logs),
        seams=tuple(each[0] for each in times[1:]),
    )


def check_length(name: str, seconds: float) -> None:
    if seconds > LONGEST_DRIVING:
        raise InputError(
            f"{name}: {seconds / 3600:,.1f} hours of driving are more than the "
            f"{LONGEST_DRIVING / 3600:g} that one fit takes; use a part of it"
        )


def _read(
    name: str,
    settings: Settings,
    is_measured: bool,
    events: Iterable[Event | ClockWentBack],
    advance: Callable[[float], object],
) -> list[DriveLog]:
    motion: list[Odometry | Gyro] = []
    sensors: dict[str, int] = {}
    sightings: list[tuple[Any, ...]] = []
    fixes: dict[int, tuple[Any, ...]] = {}
    scans: list[Scan] = []
    due = moved = -math.inf
    freezes = _Freezes()
    last = None
    for event in events:
        if isinstance(event, Odometry | Gyro):
            motion.append(event)
            if isinstance(event, Odometry):
                if last is None or event.v or event.omega or event.vy or event.pose != last.pose:
                    moved = event.time
                last = event
            elif abs(event.omega) > _GYRO_AT_REST:
                moved = event.time
        elif isinstance(event, Fix):
            if fix := usable_fix(event):
                fixes.setdefault(int(event.time // (2 * SPACING)), _fix_row(event.time, fix))
        elif isinstance(event, Scan) and not freezes.repeats(event, moved):
            if event.time >= due:
                if moved + _PARKED < event.time < due + _PARKED:
                    continue  # a parked robot sees the same errors over and over
                sightings += _thinned(scans, settings, sensors)
                advance(min(event.time - due + SPACING, 60.0) if scans else 0.0)
                scans, due = [], event.time + SPACING - 0.01
                if len(sightings) > MOST_SIGHTINGS:
                    raise InputError(
                        f"{name}: has more than the {MOST_SIGHTINGS:,} sightings that one fit "
                        f"takes, counting each landmark once in {SPACING:g} s; use a part of it"
                    )
            scans.append(event)
    sightings += _thinned(scans, settings, sensors)
    stamps = np.array([event.time for event in motion if isinstance(event, Odometry)])
    if len(stamps) < 2 or stamps.min() == stamps.max():
        return []
    stamps.sort()
    tables = [np.array(sightings, SIGHTING), np.array(list(fixes.values()), FIX)]
    tables = [rows[(rows["time"] >= stamps[0]) & (rows["time"] <= stamps[-1])] for rows in tables]
    tables = [rows[np.argsort(rows["time"], kind="stable")] for rows in tables]
    times = _keyframes(stamps, np.concatenate([rows["time"] for rows in tables]))
    for rows in tables:
        rows["keyframe"] = np.searchsorted(times, rows["time"], side="right") - 1
    return [
        DriveLog(
            name,
            settings,
            tuple(sensors),
            motion,
            times,
            tables[0],
            tables[1],
            is_measured,
            freezes.seconds,
        )
    ]


class _Freezes:
    """It finds the scans that only repeat an old view, and adds up how long that went on."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._last: dict[str, tuple[float, Scan]] = {}  # each sensor's, and since when it was so

    def repeats(self, scan: Scan, moved: float) -> bool:
        """`moved` is when the robot last did."""
        since, last = self._last.get(scan.sensor, (scan.time, None))
        if last is None or not scan.sightings or scan.sightings != last.sightings:
            self._last[scan.sensor] = scan.time, scan
            return False
        is_moving = moved > last.time
        self._last[scan.sensor] = since if is_moving else scan.time, scan
        if is_moving and scan.time > since + _FROZEN:
            self.seconds += (
                scan.time - last.time + (last.time - since) * (last.time <= since + _FROZEN)
            )
        return is_moving


def _keyframes(stamps: FloatArray, wanted: FloatArray) -> FloatArray:
    """Returns keyframe times: the wanted ones, both ends, and odometry stamps in the gaps."""
    times = np.unique(np.concatenate([stamps[[0, -1]], wanted]))
    times = times[np.diff(times, prepend=-math.inf) > 1e-3]  # nearer ones share a keyframe
    spare = stamps[np.unique((stamps - stamps[0]) // _LONGEST_INTERVAL, return_index=True)[1]]
    after = np.searchsorted(times, spare).clip(1, len(times) - 1)
    room = np.minimum(spare - times[after - 1], times[after] - spare)
    return np.sort(np.concatenate([times, spare[room > 0.5 * _LONGEST_INTERVAL]]))


def _thinned(
    scans: list[Scan], settings: Settings, sensors: dict[str, int]
) -> Iterator[tuple[Any, ...]]:
    """Yields the rows of each sensor's fullest scan, and of the ids that only others have."""
    covered: set[tuple[str, str | None]] = set()
    for scan in sorted(scans, key=lambda scan: -len(scan.sightings)):
        if (group := sensor_group(settings, scan.sensor)) is None:
            continue
        sensor = settings.sensors[group]
        usable = [detailed(each) for each in map(usable_sighting, scan.sightings) if each]
        new = [each for each in usable if (scan.sensor, each.id or None) not in covered]
        if new and (mount := usable_mount(scan, sensor)):
            covered.update((scan.sensor, each.id or None) for each in new)
            start = scan.time - sensor.delay, 0, sensors.setdefault(group, len(sensors)), mount
            new.sort(key=lambda each: each.range or 0.0)
            yield from (start + _sighting_row(each) for each in new[:MOST_IN_A_SCAN])


def _sighting_row(sighting: DetailedSighting) -> tuple[Any, ...]:
    name, distance, bearing, kind, yaw = sighting
    distance, bearing, yaw = (math.nan if x is None else x for x in (distance, bearing, yaw))
    return name or None, distance, bearing, kind, yaw


def _fix_row(time: float, fix: PoseFix) -> tuple[Any, ...]:
    """Returns a row of FIX, in which a component that was not measured has an infinite σ."""
    pose, variances = np.transpose([fix.measured.get(axis, (0.0, math.inf)) for axis in range(3)])
    return time, 0, pose, np.sqrt(variances)
