"""Finds the files that make up a bag. Only they are trusted: a crash leaves no metadata."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.formats.documents import parse_yaml
from circular_localization.formats.text import files_in, read_text

_STORAGE_NAME = re.compile(r"(.*?)(?:_([0-9]{1,9}))?\.(?:db3|mcap)(?:\.zstd)?", re.I | re.S)
_ROS1_NAME = re.compile(r"(.*?)(?:_([0-9]{1,9}))?\.bag", re.I | re.S)
_ROS1_TIME = re.compile(r"[0-9]{4}(-[0-9]{2}){5}$")
_LARGEST_METADATA = 32 << 20  # bytes


class BagFiles(NamedTuple):
    path: Path  # its folder, or its one file
    parts: list[Path]  # in the order of recording
    notes: list[str]


def find_bag(path: Path) -> BagFiles | None:
    """`path` is a bag's folder, its metadata.yaml, one of its files, or a folder with one bag."""
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        is_bag = _STORAGE_NAME.fullmatch(path.name) or _ROS1_NAME.fullmatch(path.name)
        return BagFiles(path, [path], []) if is_bag else None
    if _storage_files(path) or "metadata.yaml" in files_in(path):
        return _bag_in(path)
    folders = (child for child in files_in(path).values() if os.access(child, os.R_OK))
    bags = [folder for folder in folders if folder.is_dir() and _storage_files(folder)]
    if len(bags) > 1:
        raise InputError(f"{path}: holds several bags, such as {bags[0].name}; name one of them")
    if bags:
        return _bag_in(bags[0])
    ros1 = _storage_files(path, _ROS1_NAME)
    return BagFiles(path, _of_one_bag(path, ros1), []) if ros1 else None


def _storage_files(
    folder: Path, pattern: re.Pattern[str] = _STORAGE_NAME
) -> dict[tuple[str, int], Path]:
    """By the bag's name and the part's number. A file wins over its compressed copy."""
    found: dict[tuple[str, int], Path] = {}
    for path in files_in(folder).values():
        if (match := pattern.fullmatch(path.name)) and not path.name.startswith("._"):
            found.setdefault((match[1], int(match[2] or -1)), path)
    return dict(sorted(found.items()))


def _bag_in(folder: Path) -> BagFiles:
    found = _storage_files(folder)
    if not found:
        raise InputError(f"{folder}: has a metadata.yaml, but no .db3 or .mcap file")
    present = {path.name.removesuffix(".zstd"): path for path in found.values()}
    listed = _listed_names(folder)
    if parts := [present[name] for name in listed if name in present]:
        missing = [name for name in listed if name not in present]
        notes = [f"warning: the bag's file {name[:200]!r} is missing" for name in missing[:10]]
        return BagFiles(folder, parts, notes)
    note = "metadata.yaml is missing or does not list the bag's files, so all of them are read"
    return BagFiles(folder, _of_one_bag(folder, found), [note])


def _of_one_bag(folder: Path, found: dict[tuple[str, int], Path]) -> list[Path]:
    # ROS 1 puts each part's own time into its name.
    names = sorted({_ROS1_TIME.sub("", name) if part >= 0 else name for name, part in found})
    if len(names) > 1 or len({part for _, part in found}) < len(found):
        first, *_, last = found.values()
        raise InputError(f"{folder}: holds several bags, such as {first.name} and {last.name}")
    return list(found.values())


def _listed_names(folder: Path) -> list[str]:
    path = folder / "metadata.yaml"
    try:
        metadata = parse_yaml(path, read_text(path, _LARGEST_METADATA))
        names = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(Path(name).name.removesuffix(".zstd") for name in names))
    except (InputError, KeyError, TypeError):
        return []
