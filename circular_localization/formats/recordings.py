"""Opens any kind of recording."""

import os
from pathlib import Path

from circular_localization.formats.csv_recording import read_csv_recording
from circular_localization.formats.mrclam import read_mrclam, robots_in
from circular_localization.formats.text import files_in
from circular_localization.formats.woods import read_woods
from circular_localization.model.errors import InputError
from circular_localization.model.landmarks import LandmarkMap
from circular_localization.model.recording import Recording
from circular_localization.model.settings import Settings

_KINDS = "a ROS 2 bag, a folder with odometry.csv, an MRCLAM folder or the Woods .mat file"


def open_recording(
    path: str | Path,
    settings: Settings,
    *,
    landmarks: LandmarkMap | None = None,
    robot: int | None = None,
) -> Recording:
    """`landmarks` replace the recording's own. `robot` chooses among MRCLAM's."""
    path = Path(path)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for some names)
        raise InputError(f"{path}: does not exist; a recording is {_KINDS}")
    files = files_in(path) if path.is_dir() else {}
    sensor = settings.sensor_names[0]
    if robots_in(files):
        return read_mrclam(path, robot, sensor, landmarks)
    if robot is not None:
        raise InputError(f"{path}: --robot is for MRCLAM folders, and this is not one")
    if "odometry.csv" in files:
        return read_csv_recording(path, settings, landmarks)
    if path.suffix.lower() == ".mat":
        return read_woods(path, sensor, landmarks)
    raise InputError(f"{path}: is not a recording, which is {_KINDS}")
