"""Writes a landmark map as a file that `maps.read_map` reads."""

import csv
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.tables import guard_text

_Cell = str | float | None  # None where it is not known


def write_map(path: str | Path, landmarks: LandmarkMap) -> Path:
    """As YAML or JSON if the name ends so, else as CSV."""
    path = Path(path)
    with atomic_output(path) as file:
        if path.suffix.lower() in (".yaml", ".yml"):
            yaml.safe_dump(
                _document(landmarks), file, default_flow_style=None, sort_keys=False, width=1000
            )
        elif path.suffix.lower() == ".json":
            file.write(json.dumps(_document(landmarks), indent=2) + "\n")
        else:
            csv.writer(file, lineterminator="\n").writerows(map_rows(landmarks))
    return path


def map_rows(landmarks: LandmarkMap) -> Iterator[tuple[object, ...]]:
    """The header comes first."""
    columns = _columns(landmarks)
    yield tuple(columns)
    for row in zip(*columns.values(), strict=True):
        yield tuple(guard_text(cell) if isinstance(cell, str) else cell for cell in row)


def _document(landmarks: LandmarkMap) -> dict[str, object]:
    columns = _columns(landmarks)
    records = [
        {key: cell for key, cell in zip(columns, row, strict=True) if cell is not None}
        for row in zip(*columns.values(), strict=True)
    ]
    return {"unit": "m", "landmarks": records}


def _columns(landmarks: LandmarkMap) -> dict[str, Sequence[_Cell]]:
    """An optional column is there only if some landmark has a value in it."""
    x, y = landmarks.xy.T.tolist()
    optional: dict[str, Sequence[_Cell]] = {
        "class": landmarks.classes,
        "yaw": [
            None if math.isnan(yaw) else math.remainder(yaw, math.tau)
            for yaw in landmarks.yaws.tolist()
        ],
        "sigma": [sigma or None for sigma in landmarks.sigmas.tolist()],
        "radius": [None if math.isnan(radius) else radius for radius in landmarks.radii.tolist()],
    }
    given = {key: cells for key, cells in optional.items() if set(cells) != {None}}
    return {"id": landmarks.ids, "x": x, "y": y, "z": landmarks.z.tolist(), **given}
