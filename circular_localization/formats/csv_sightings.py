"""A recording's sightings.csv."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.events import (
    DEFAULT_SENSOR,
    AnySighting,
    Scan,
    detailed,
    sighting_of,
)
from circular_localization.core.settings import MOST_SENSORS, Settings
from circular_localization.formats import ordering
from circular_localization.formats.columns import TIME_COLUMN, Column
from circular_localization.formats.numbers import ANGLE, LENGTH
from circular_localization.formats.tables import Table, guard_text, read_table

_COLUMNS = (
    TIME_COLUMN,
    Column("id", "| tagid markerid landmarkid | landmark tag", required=False, may_be_empty=True),
    Column("range", "| r distance", LENGTH, may_be_empty=True, unless="bearing"),
    Column("bearing", "| angle azimuth", ANGLE, may_be_empty=True, unless="range"),
    Column("sensor", required=False, may_be_empty=True),
)
_DETAILS = (
    Column("class", "classname | colour color", required=False, may_be_empty=True),
    Column("yaw", "| facing", ANGLE, required=False, may_be_empty=True),
)


class SightingsFile:
    def __init__(self, path: Path, text: str, settings: Settings) -> None:
        self.notes: list[str] = []
        self._settings = settings
        self._table = table = self._read(path, text)
        if table.other_titles and not {"id", "class"} & table.texts.keys():
            named = ", ".join(repr(title[:40]) for title in table.other_titles[:10])
            raise InputError(
                f"{path}: the header has no column id; name one of {named} so, or add an empty one"
            )
        self.times = np.asarray(table.numbers["time"])
        self._sensors = _matched_sensors(path, table, settings)
        self._unmeasured = {name: self._without(name) for name in ("range", "bearing")}
        # A sensor with neither measured nothing, and its readings are dropped and counted.
        neither = self._unmeasured["range"] & self._unmeasured["bearing"]
        unused = ", ".join(repr(title[:40]) for title in table.other_titles[:10])
        for name, sensors in self._unmeasured.items():
            sensors -= neither
            for sensor in sorted(sensors)[:MOST_SENSORS]:
                hint = f" (columns not used: {unused})" if unused else ""
                self.notes.append(f"sensor {sensor[:100]}: gives no {name}{hint}")

    def scans(self) -> Iterator[Scan]:
        times = self._table.numbers["time"]
        rows = map(int, ordering.stamp_order(self.times))
        return ordering.scans_from((times[n], self._sensors[n], self._sighting(n)) for n in rows)

    def parameters(self) -> dict[str, object]:
        """Gives each sensor its own parameters, unless the user has named the sensors."""
        names, settings = tuple(dict.fromkeys(self._sensors)), self._settings
        if len(names) < 2:
            return {}
        if settings.sensor_names != (DEFAULT_SENSOR,) or settings.sensors != Settings().sensors:
            return {}
        if len(names) >= MOST_SENSORS or any("." in n or n.split() != [n] for n in names):
            return {}
        return {"sensor_names": tuple(dict.fromkeys((DEFAULT_SENSOR, *names)))}

    def _read(self, path: Path, text: str) -> Table:
        """A column that is only called `yaw` or `class` must not cost the user the file."""
        try:
            return read_table(path, text, (*_COLUMNS, *_DETAILS))
        except InputError as error:
            try:
                table = read_table(path, text, _COLUMNS)
            except InputError:
                raise error from None
            self.notes.append(f"warning: no class or yaw was read from {error}")
            return table

    def _without(self, column: str) -> set[str]:
        """The sensors whose cells in this column are all empty."""
        sensors = set(self._sensors)
        if (empty := self._table.empty.get(column)) is None:
            return sensors
        return sensors - {name for row, name in enumerate(self._sensors) if row not in empty}

    def _sighting(self, row: int) -> AnySighting:
        numbers, texts = self._table.numbers, self._table.texts
        yaw = numbers["yaw"][row] if "yaw" in numbers else math.nan
        return sighting_of(
            texts["id"][row] or None if "id" in texts else None,
            self._reading("range", row),
            self._reading("bearing", row),
            texts["class"][row] or None if "class" in texts else None,
            yaw if math.isfinite(yaw) else None,
        )

    def _reading(self, column: str, row: int) -> float | None:
        if self._sensors[row] in self._unmeasured[column]:
            return None
        return self._table.numbers[column][row] if column in self._table.numbers else math.nan


def _matched_sensors(path: Path, sightings: Table, settings: Settings) -> list[str]:
    """The sensor column, in one spelling. A stray name would get the first sensor's mount."""
    configured = settings.sensor_names
    column = sightings.texts.get("sensor") or list(repeat("", len(sightings.lines)))
    spellings = {_folded(name): name for name in configured}
    names = {"": configured[0]} | {name: name for name in configured}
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


def sighting_rows(scans: Iterable[Scan]) -> Iterator[Sequence[object]]:
    """With the header, and without the columns that no sighting fills."""
    rows = [
        (scan.time, guard_text(name or ""), *place, guard_text(scan.sensor), kind, yaw)
        for scan in scans
        for name, *place, class_name, yaw in map(detailed, scan.sightings)
        for kind in [class_name and guard_text(class_name)]
    ]
    header = [column.name for column in (*_COLUMNS, *_DETAILS)]
    filled = [n for n in range(len(header)) if any(row[n] is not None for row in rows)]
    places = filled or range(len(_COLUMNS))
    return ([row[place] for place in places] for row in (header, *rows))
