"""A recording as a folder of CSV files."""

import csv
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import (
    Event,
    Fix,
    Gyro,
    Odometry,
    Scan,
)
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.formats import ordering
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.columns import TIME_COLUMN, Column, coordinate
from circular_localization.formats.csv_sightings import SightingsFile, sighting_rows
from circular_localization.formats.map_output import map_rows
from circular_localization.formats.maps import read_map
from circular_localization.formats.numbers import ANGLE, LENGTH, SPEED, TURN_RATE, Units
from circular_localization.formats.tables import Table, read_table
from circular_localization.formats.text import files_in, read_text
from circular_localization.formats.time_units import TimeUnits

LARGEST_TABLE = 512 << 20  # bytes


def _reading(name: str, aliases: str, units: Units, required: bool = True) -> Column:
    """An empty reading becomes NaN, which the localizer drops and counts."""
    return Column(name, aliases, units, required, may_be_empty=True)


_TURN_RATES = "| w ω wz yawrate turnrate angularz angularvelocity angularvelocityz"
_YAW = _reading("yaw", "| theta heading", ANGLE)
_POSITION = tuple(coordinate(axis)._replace(may_be_empty=True) for axis in "xy")
_COLUMNS = {
    "odometry": (
        TIME_COLUMN,
        _reading("v", "| vx speed velocity linearx linearvelocity", SPEED),
        _reading("omega", _TURN_RATES, TURN_RATE),
        _reading("vy", "| lineary", SPEED, required=False),
    ),
    "gyro": (TIME_COLUMN, _reading("omega", f"{_TURN_RATES} gyroz gz", TURN_RATE)),
    "fixes": (
        TIME_COLUMN,
        *(column._replace(required=False) for column in (*_POSITION, _YAW)),
        _reading("sigma_x", "", LENGTH, required=False),
        _reading("sigma_y", "", LENGTH, required=False),
        _reading("sigma_yaw", "", ANGLE, required=False),
    ),
    "truth": (TIME_COLUMN, *_POSITION, _YAW._replace(required=False)),
}


def read_csv_recording(
    folder: Path, settings: Settings, landmarks: LandmarkMap | None, own_map: bool
) -> Recording:
    files = files_in(folder)
    if "sightings.csv" not in files and "fixes.csv" not in files:
        raise InputError(
            f"{folder}: has odometry.csv but no sightings.csv; add one with the columns "
            "time,id,range,bearing, of which range or bearing may be left out"
        )
    if own_map and "landmarks.csv" in files:
        landmarks = read_map(files["landmarks.csv"], settings.landmark_map_unit)

    time_units = TimeUnits(settings.odometry.timeout)

    def load(name: str) -> Table | None:
        path, columns = files.get(f"{name}.csv"), _COLUMNS[name]
        if name == "odometry" and "gyro.csv" in files:  # which can supply the turn
            columns = tuple(c._replace(required=False) if c.name == "omega" else c for c in columns)
        if path is None:
            return None
        table = read_table(path, read_text(path, LARGEST_TABLE), columns)
        time_units.check(path, np.asarray(table.numbers["time"]), is_odometry=name == "odometry")
        return table

    odometry = _odometry_rows(files["odometry.csv"], load("odometry"))
    path = files.get("sightings.csv")
    sightings = SightingsFile(path, read_text(path, LARGEST_TABLE), settings) if path else None
    if path and sightings:
        time_units.check(path, sightings.times, is_odometry=False)
    gyro_table, fix_table = load("gyro"), load("fixes")
    gyro = _rows(gyro_table, ("time", "omega")) if gyro_table else np.empty((0, 2))
    fixes = _fixes(files["fixes.csv"], fix_table) if fix_table else []

    def events() -> Iterator[Event]:
        return ordering.merged(
            (Odometry(t, v, w, vy) for t, v, w, vy in ordering.rows_of(odometry)),
            map(Gyro._make, ordering.rows_of(ordering.in_stamp_order(gyro))),
            sightings.scans() if sightings else (),
            fixes,
        )

    def truth() -> FloatArray | None:
        if not (table := load("truth")):
            return None
        return ordering.usable_truth(_rows(table, ("time", "x", "y", "yaw"), missing=math.nan))

    duration = ordering.span_of(odometry[:, 0])
    offered, notes = (sightings.parameters(), sightings.notes) if sightings else ({}, [])
    if not len(gyro) and not odometry[:, 2].any():
        notes.append("the odometry's omega is always zero: if the robot turned, add a gyro.csv")
    return Recording(folder.resolve().name, events, duration, landmarks, truth, offered, notes)


def _rows(table: Table, names: Sequence[str], missing: float = 0.0) -> FloatArray:
    filler = np.full(len(table.lines), missing)
    return np.column_stack([table.numbers.get(name, filler) for name in names])


def _odometry_rows(path: Path, table: Table | None) -> FloatArray:
    if not table or not table.lines:
        raise InputError(f"{path}: has no rows")
    if "vy" in table.numbers:
        np.asarray(table.numbers["vy"])[list(table.empty["vy"])] = 0.0
    return ordering.in_stamp_order(_rows(table, ("time", "v", "omega", "vy")))


def _fixes(path: Path, table: Table) -> list[Event]:
    fixes: list[Event] = []
    for row in map(int, ordering.stamp_order(np.asarray(table.numbers["time"]))):
        given = {n: cells[row] for n, cells in table.numbers.items() if row not in table.empty[n]}
        for name in ("x", "y", "yaw"):
            if name not in given:
                given.pop(f"sigma_{name}", None)
            elif f"sigma_{name}" not in given:
                raise InputError(f"{path}, line {table.lines[row]}: {name} needs a sigma_{name}")
        fixes.append(Fix(**given))
    return fixes


def write_recording(folder: str | Path, recording: Recording) -> None:
    """No file appears until all are written. Odometry's pose and scans' mounts are not kept."""
    folder = Path(folder)
    writers: dict[str, Any] = {}
    with ExitStack() as files:

        def write(name: str, *rows: Sequence[object]) -> None:
            if name not in writers:
                file = files.enter_context(atomic_output(folder / f"{name}.csv"))
                writers[name] = csv.writer(file, lineterminator="\n")
                if name in _COLUMNS:
                    writers[name].writerow(column.name for column in _COLUMNS[name])
            writers[name].writerows(rows)

        write("odometry")
        scans = []
        for event in recording.events():
            if isinstance(event, Odometry):
                write("odometry", event[:4])
            elif isinstance(event, Gyro):
                write("gyro", event)
            elif isinstance(event, Scan):
                scans.append(event)
            elif isinstance(event, Fix):
                write("fixes", event)
        write("sightings", *sighting_rows(scans))
        if recording.landmarks:
            write("landmarks", *map_rows(recording.landmarks))
        if (truth := recording.truth()) is not None:
            write("truth", *truth.tolist())
    for name in _COLUMNS.keys() - writers.keys():  # an earlier recording's would pass as ours
        if (stale := folder / f"{name}.csv").is_file():
            stale.unlink()
