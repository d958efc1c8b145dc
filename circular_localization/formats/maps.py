"""Landmark maps in CSV, YAML and JSON."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import (
    FARTHEST_COORDINATE,
    MOST_LANDMARKS,
    LandmarkMap,
    unnamed,
)
from circular_localization.core.settings import METRES_PER_UNIT
from circular_localization.formats.documents import parse_json, parse_yaml
from circular_localization.formats.map_documents import COLUMNS, Landmark, Point, landmarks_in
from circular_localization.formats.tables import read_table
from circular_localization.formats.text import read_text

LARGEST_MAP = 64 << 20  # bytes
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_LOOKS_LIKE_YAML = re.compile(r"^(?:---|- |[\w\"']{1,100}:(?:\s*$| [\[{]))", re.MULTILINE)


def read_map(path: str | Path, unit: str = "m") -> LandmarkMap:
    """`unit` is that of coordinates for which the file names none."""
    path = Path(path)
    if unit not in METRES_PER_UNIT:
        raise InputError(f"a map's unit is one of {', '.join(METRES_PER_UNIT)}, not {unit!r}")
    metres = METRES_PER_UNIT[unit]
    # A map pasted from a web page brings no-break spaces, and one from a chat its fences.
    text = _FENCE.sub("", read_text(path, LARGEST_MAP).replace("\xa0", " "))
    kind = _kind_of(path, text)
    if kind == "csv":
        return _checked(path, _table_landmarks(path, text, metres))
    document = parse_json(path, text) if kind == "json" else parse_yaml(path, text)
    return _checked(path, landmarks_in(path, document, metres))


def _kind_of(path: Path, text: str) -> str:
    by_suffix = {".csv": "csv", ".tsv": "csv", ".yaml": "yaml", ".yml": "yaml", ".json": "json"}
    if kind := by_suffix.get(path.suffix.lower()):
        return kind
    if text.lstrip().startswith(("{", "[")):
        return "json"
    return "yaml" if _LOOKS_LIKE_YAML.search(text[:4096]) else "csv"


def _table_landmarks(path: Path, text: str, metres: float) -> Iterable[Landmark]:
    if text.count("\n") > 2 * MOST_LANDMARKS:  # leaves room for blank rows
        raise InputError(f"{path}: has more rows than the limit of {MOST_LANDMARKS:,} landmarks")
    table = read_table(path, text, COLUMNS, metres)
    if "id" not in table.texts and table.other_titles:
        others = ", ".join(repr(title[:40]) for title in table.other_titles[:10])
        raise InputError(
            f"{path}: the header has no column id; name one of {others} so, or add an empty one"
        )
    ids, heights = table.texts.get("id"), table.numbers.get("z")
    for row, line in enumerate(table.lines):
        z = heights[row] if heights and row not in table.empty["z"] else 0.0
        point = (table.numbers["x"][row], table.numbers["y"][row], z)
        yield Landmark(f"line {line}", ids[row] if ids else "", point)


def _checked(path: Path, landmarks: Iterable[Landmark]) -> LandmarkMap:
    places: dict[str, str] = {}
    points: list[Point] = []
    for place, name, point in landmarks:
        name = name or unnamed(len(points))
        if name in places:
            raise InputError(
                f"{path}, {place}: the id {name[:100]!r} appears twice; also at {places[name]}"
            )
        for axis, value in zip("xyz", point, strict=True):
            if not abs(value) <= FARTHEST_COORDINATE:
                cause = (
                    f"beyond {FARTHEST_COORDINATE:g} m" if math.isfinite(value) else "not finite"
                )
                raise InputError(f"{path}, {place}: {axis} of landmark {name[:100]!r} is {cause}")
        places[name] = place
        points.append(point)
    if not points:
        raise InputError(f"{path}: has no landmarks")
    try:
        return LandmarkMap(places, points)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
