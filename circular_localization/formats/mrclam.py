"""The UTIAS Multi-Robot Cooperative Localization and Mapping data sets."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError, blaming
from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event, Odometry, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.formats import ordering
from circular_localization.formats.text import files_in, read_text

_LARGEST_FILE = 256 << 20  # bytes
_LAST_ROBOT = 5  # subjects above this are landmarks


def robots_in(files: dict[str, Path]) -> list[int]:
    matches = (re.fullmatch(r"robot([0-9])_odometry\.dat", name) for name in files)
    return sorted(int(match[1]) for match in matches if match)


def read_mrclam(
    folder: Path, robot: int | None, sensor: str, landmarks: LandmarkMap | None, own_map: bool
) -> Recording:
    """A landmark's id is its subject number."""
    files = files_in(folder)
    robots = robots_in(files)
    if robot is None and len(robots) == 1:
        robot = robots[0]
    if robot not in robots:
        raise InputError(f"{folder}: choose a robot with --robot: {', '.join(map(str, robots))}")

    def load(name: str, columns: int) -> FloatArray:
        return _read_rows(files.get(name.lower(), folder / name), columns)

    def load_sorted(kind: str, columns: int) -> FloatArray:
        return ordering.in_stamp_order(load(f"Robot{robot}_{kind}.dat", columns))

    if own_map and "landmark_groundtruth.dat" in files:
        surveyed = load("Landmark_Groundtruth.dat", 3)
        with blaming(folder / "Landmark_Groundtruth.dat"):
            landmarks = LandmarkMap((f"{n:g}" for n in surveyed[:, 0]), surveyed[:, 1:])
    subjects = {barcode: subject for subject, barcode in load("Barcodes.dat", 2).tolist()}
    odometry, measurements = load_sorted("Odometry", 3), load_sorted("Measurement", 4)
    if not len(odometry):
        raise InputError(f"{folder / f'Robot{robot}_Odometry.dat'}: has no rows")
    on_robots = [barcode for barcode, subject in subjects.items() if subject <= _LAST_ROBOT]
    of_robots = np.isin(measurements[:, 1], on_robots)
    measurements = measurements[~of_robots]
    ids = {barcode: f"{subject:g}" for barcode, subject in subjects.items()}

    def events() -> Iterator[Event]:
        # An unlisted barcode is not a bare number, or it could pass for some landmark's id.
        scans = ordering.scans_from(
            (time, sensor, Sighting(ids.get(barcode) or f"barcode {barcode:g}", distance, bearing))
            for time, barcode, distance, bearing in ordering.rows_of(measurements)
        )
        return ordering.merged(
            (Odometry(time, v, omega) for time, v, omega in ordering.rows_of(odometry)), scans
        )

    def truth() -> FloatArray | None:
        if f"robot{robot}_groundtruth.dat" not in files:
            return None
        return ordering.usable_truth(load_sorted("Groundtruth", 4))

    notes = [f"MRCLAM robot {robot}; its {of_robots.sum():,} sightings of robots are left out"]
    name = f"{folder.resolve().name} robot {robot}"
    return Recording(name, events, ordering.span_of(odometry[:, 0]), landmarks, truth, notes=notes)


def _read_rows(path: Path, columns: int) -> FloatArray:
    """The first numbers of each line that is not blank or a comment."""
    numbers = array("d")
    for line, text in enumerate(read_text(path, _LARGEST_FILE).splitlines(), start=1):
        if not (cells := text.partition("#")[0].split()):
            continue
        try:
            if len(cells) < columns:
                raise ValueError
            numbers.extend(map(float, cells[:columns]))
        except ValueError:
            raise InputError(
                f"{path}, line {line}: expected {columns} numbers, not {text.strip()[:80]!r}"
            ) from None
    return np.asarray(numbers).reshape(-1, columns)
