"""Opens any kind of recording."""

import os
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.formats.bags.files import BagFiles, find_bag
from circular_localization.formats.csv_recording import read_csv_recording
from circular_localization.formats.maps import read_map
from circular_localization.formats.mrclam import read_mrclam, robots_in
from circular_localization.formats.text import files_in
from circular_localization.formats.woods import read_woods

_KINDS = "a ROS 2 or ROS 1 bag, a folder with odometry.csv, an MRCLAM folder or the Woods .mat file"
_MAP_NAMES = ("landmarks.csv", "landmarks.yaml", "landmarks.yml", "landmarks.json")


def open_recording(
    path: str | Path,
    settings: Settings,
    *,
    landmarks: LandmarkMap | None = None,
    robot: int | None = None,
    own_map: bool = True,
) -> Recording:
    """`landmarks` replace the recording's own, which are not read either without `own_map`.

    `robot` chooses among MRCLAM's.
    """
    recording = _opened(Path(path), settings, landmarks, robot, own_map and not landmarks)
    if recording.landmarks:
        recording.notes.extend(f"warning: {note}" for note in recording.landmarks.notes)
    return recording


def _opened(
    path: Path, settings: Settings, landmarks: LandmarkMap | None, robot: int | None, own_map: bool
) -> Recording:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for some names)
        raise InputError(f"{path}: does not exist; a recording is {_KINDS}")
    files = files_in(path) if path.is_dir() else {}
    if robots_in(files):
        return read_mrclam(path, robot, settings.sensor_names[0], landmarks, own_map)
    if robot is not None:
        raise InputError(f"{path}: --robot is for MRCLAM folders, and this is not one")
    if "odometry.csv" in files:
        return read_csv_recording(path, settings, landmarks, own_map)
    if path.suffix.lower() == ".mat":
        return read_woods(path, settings.sensor_names, landmarks, own_map)
    if bag := find_bag(path):
        return _read_bag(path, bag, settings, _map_among(files, settings) if own_map else landmarks)
    raise InputError(f"{path}: is not a recording, which is {_KINDS}")


def _map_among(files: dict[str, Path], settings: Settings) -> LandmarkMap | None:
    maps = [files[name] for name in _MAP_NAMES if name in files]
    if len(maps) > 1:
        raise InputError(f"both {maps[0]} and {maps[1]} could be the map; choose one with --map")
    return read_map(maps[0], settings.landmark_map_unit) if maps else None


def _read_bag(
    path: Path, bag: BagFiles, settings: Settings, landmarks: LandmarkMap | None
) -> Recording:
    try:
        from circular_localization.formats.bags.recording import read_bag
    except ImportError as error:  # rosdep can take it only from pip, so it is optional
        raise InputError(
            f"{path}: reading a bag needs rosbags ({error}): pip install 'rosbags>=0.11.7'"
        ) from None
    return read_bag(bag, settings, landmarks)
