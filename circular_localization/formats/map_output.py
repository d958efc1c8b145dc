"""Writes a landmark map as the CSV file that `maps.read_map` reads."""

import csv
from pathlib import Path

from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.tables import guard_text
from circular_localization.model.landmarks import LandmarkMap


def write_map(path: str | Path, landmarks: LandmarkMap) -> Path:
    with atomic_output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("id", "x", "y", "z"))
        points = zip(landmarks.ids, landmarks.xy.tolist(), landmarks.z.tolist(), strict=True)
        writer.writerows((guard_text(name), x, y, z) for name, (x, y), z in points)
    return Path(path)
