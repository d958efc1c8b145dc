"""A recording as a folder of CSV files."""

import csv
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import DEFAULT_SENSOR, Event, Fix, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import MOST_SENSORS, Settings
from circular_localization.formats import ordering
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.columns import Column, coordinate
from circular_localization.formats.map_output import map_rows
from circular_localization.formats.maps import read_map
from circular_localization.formats.numbers import ANGLE, LENGTH, SPEED, TIME, TURN_RATE, Units
from circular_localization.formats.tables import Table, guard_text, read_table
from circular_localization.formats.text import files_in, read_text

LARGEST_TABLE = 512 << 20  # bytes


def _reading(name: str, aliases: str, units: Units, required: bool = True) -> Column:
    """An empty reading becomes NaN, which the localizer drops and counts."""
    return Column(name, aliases, units, required, may_be_empty=True)


_TIME = Column("time", "| t timestamp stamp", TIME)
_YAW = _reading("yaw", "| theta heading", ANGLE)
_POSITION = tuple(coordinate(axis)._replace(may_be_empty=True) for axis in "xy")
_COLUMNS = {
    "odometry": (
        _TIME,
        _reading("v", "| vx speed velocity linearx linearvelocity", SPEED),
        _reading("omega", "| w ω wz yawrate turnrate angularz angularvelocity", TURN_RATE),
        _reading("vy", "| lineary", SPEED, required=False),
    ),
    "sightings": (
        _TIME,
        Column("id", "| tagid markerid landmarkid | landmark tag", may_be_empty=True),
        _reading("range", "| r distance", LENGTH),
        _reading("bearing", "| angle azimuth", ANGLE),
        Column("sensor", required=False, may_be_empty=True),
    ),
    "fixes": (
        _TIME,
        *(column._replace(required=False) for column in (*_POSITION, _YAW)),
        _reading("sigma_x", "", LENGTH, required=False),
        _reading("sigma_y", "", LENGTH, required=False),
        _reading("sigma_yaw", "", ANGLE, required=False),
    ),
    "truth": (_TIME, *_POSITION, _YAW),
}


def read_csv_recording(
    folder: Path, settings: Settings, landmarks: LandmarkMap | None
) -> Recording:
    files = files_in(folder)
    if "sightings.csv" not in files and "fixes.csv" not in files:
        raise InputError(f"{folder}: has odometry.csv but no sightings.csv")
    if landmarks is None and "landmarks.csv" in files:
        landmarks = read_map(files["landmarks.csv"], settings.landmark_map_unit)

    def load(name: str) -> Table | None:
        path = files.get(f"{name}.csv")
        return read_table(path, read_text(path, LARGEST_TABLE), _COLUMNS[name]) if path else None

    odometry = _odometry_rows(files["odometry.csv"], load("odometry"))
    sightings, fix_table = load("sightings"), load("fixes")
    fixes = _fixes(files["fixes.csv"], fix_table) if fix_table else []
    if sightings and "sensor" in sightings.texts:
        sightings.texts["sensor"] = _matched_sensors(files["sightings.csv"], sightings, settings)

    def events() -> Iterator[Event]:
        scans = _scans(sightings, settings.sensor_names[0]) if sightings else ()
        return ordering.merged(
            (Odometry(t, v, w, vy) for t, v, w, vy in ordering.rows_of(odometry)), scans, fixes
        )

    def truth() -> FloatArray | None:
        table = load("truth")
        return ordering.usable_truth(_rows(table, ("time", "x", "y", "yaw"))) if table else None

    duration, offered = ordering.span_of(odometry[:, 0]), _sensor_names(sightings, settings)
    return Recording(folder.resolve().name, events, duration, landmarks, truth, offered)


def _rows(table: Table, names: Sequence[str]) -> FloatArray:
    return np.column_stack([table.numbers.get(name, np.zeros(len(table.lines))) for name in names])


def _odometry_rows(path: Path, table: Table | None) -> FloatArray:
    if not table or not table.lines:
        raise InputError(f"{path}: has no rows")
    if "vy" in table.numbers:
        np.asarray(table.numbers["vy"])[list(table.empty["vy"])] = 0.0
    return ordering.in_stamp_order(_rows(table, ("time", "v", "omega", "vy")))


def _scans(table: Table, first_sensor: str) -> Iterator[Scan]:
    times, ranges, bearings = (table.numbers[name] for name in ("time", "range", "bearing"))
    ids, sensors = table.texts["id"], table.texts.get("sensor")
    return ordering.scans_from(
        (
            times[row],
            (sensors and sensors[row]) or first_sensor,
            Sighting(ids[row] or None, ranges[row], bearings[row]),
        )
        for row in map(int, ordering.stamp_order(np.asarray(times)))
    )


def _matched_sensors(path: Path, sightings: Table, settings: Settings) -> list[str]:
    """The sensor column, in one spelling. A stray name would get the first sensor's mount."""
    configured, column = settings.sensor_names, sightings.texts["sensor"]
    spellings = {_folded(name): name for name in configured}
    names = {name: name for name in ("", *configured)}
    for name in dict.fromkeys(column):
        if name not in names:
            names[name] = spellings.setdefault(_folded(name), name)
            if len(configured) > 1 and names[name] not in configured:
                raise InputError(
                    f"{path}, line {sightings.lines[column.index(name)]}: the sensor "
                    f"{name[:100]!r} is not in sensor_names ({', '.join(configured)})"
                )
    return [names[name] for name in column]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _sensor_names(sightings: Table | None, settings: Settings) -> dict[str, object]:
    """Gives each sensor its own parameters, unless the user has named the sensors."""
    column = sightings.texts.get("sensor", []) if sightings else []
    names = tuple(dict.fromkeys(name or DEFAULT_SENSOR for name in column))
    if len(names) < 2:
        return {}
    if settings.sensor_names != (DEFAULT_SENSOR,) or settings.sensors != Settings().sensors:
        return {}
    if len(names) >= MOST_SENSORS or any("." in n or n.split() != [n] for n in names):
        return {}
    return {"sensor_names": tuple(dict.fromkeys((DEFAULT_SENSOR, *names)))}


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
        write("sightings")
        for event in recording.events():
            if isinstance(event, Odometry):
                write("odometry", event[:4])
            elif isinstance(event, Scan):
                sensor = guard_text(event.sensor)
                for name, *reading in event.sightings:
                    write("sightings", (event.time, guard_text(name or ""), *reading, sensor))
            elif isinstance(event, Fix):
                write("fixes", event)
        if recording.landmarks:
            write("landmarks", *map_rows(recording.landmarks))
        if (truth := recording.truth()) is not None:
            write("truth", *truth.tolist())
    for name in {"fixes", "truth"} - writers.keys():  # an earlier recording's would pass as ours
        if (stale := folder / f"{name}.csv").is_file():
            stale.unlink()
