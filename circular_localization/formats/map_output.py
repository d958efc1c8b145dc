"""Writes a landmark map as the CSV file that `maps.read_map` reads."""

import csv
from collections.abc import Iterator
from pathlib import Path

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.tables import guard_text


def write_map(path: str | Path, landmarks: LandmarkMap) -> Path:
    with atomic_output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(map_rows(landmarks))
    return Path(path)


def map_rows(landmarks: LandmarkMap) -> Iterator[tuple[object, ...]]:
    """The header comes first."""
    yield ("id", "x", "y", "z")
    points = zip(landmarks.ids, landmarks.xy.tolist(), landmarks.z.tolist(), strict=True)
    yield from ((guard_text(name), x, y, z) for name, (x, y), z in points)
