"""Checks output paths before long work begins, and shows that work's progress."""

import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.formats.atomic import atomic_output

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
REPORT_SUFFIXES = (".html", ".htm")
RECORDING_TABLES = tuple(
    f"{name}.csv" for name in ("odometry", "gyro", "sightings", "landmarks", "fixes", "truth")
)
_RECORDING_FILES = (
    *RECORDING_TABLES,
    "metadata.yaml",
    *(f"landmarks.{suffix}" for suffix in ("yaml", "yml", "json")),
)
_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")
_LOG_INTERVAL = 10.0  # s


def check_output(
    path: Path | None, suffixes: Sequence[str], inputs: Iterable[Path] = (), is_map: bool = False
) -> None:
    """Refuses a file that could not be written, or that would replace an input. Makes nothing.

    An input that is a folder is a recording, and only its own files are kept from harm. A map
    may be put into a recording that has none.
    """
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is read-only")
    check_folder(target.parent, path)
    for source in inputs:
        may_add = is_map and target.stem.lower() == "landmarks"
        if _replaces(target, source) or (not may_add and _joins(target, source)):
            raise InputError(f"{path}: writing it would change the input {source}")


def check_distinct(paths: Iterable[Path | None]) -> None:
    seen: dict[str, Path] = {}
    for path in filter(None, paths):
        if (target := os.path.realpath(path)) in seen:
            raise InputError(f"{path}: two outputs would be one file, as {seen[target]} is too")
        seen[target] = path


@contextmanager
def all_or_none(paths: Sequence[Path | None]) -> Iterator[list[Path]]:
    """Gives a draft for each path. No file changes until all the drafts are written."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as files:
        drafts = [Path(folder, f"{n}{path.suffix if path else ''}") for n, path in enumerate(paths)]
        yield drafts
        for path, draft in zip(paths, drafts, strict=True):
            if path:
                files.enter_context(atomic_output(path, "wb")).write(draft.read_bytes())


def check_folder(folder: Path, output: Path) -> None:
    """Refuses a folder that cannot be written to, or made, for `output`."""
    folder = folder.absolute()
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{output}: cannot be written: {nearest} is not a folder")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{output}: cannot be written in {nearest}: {error.strerror}") from None


@contextmanager
def progress(description: str, total: float, unit: str) -> Iterator[Callable[[float], object]]:
    """Gives `advance(amount)` for a bar on standard error. A log file gets it only now and then."""
    from tqdm import tqdm

    whole = max(1, math.ceil(total)) if math.isfinite(total) else 1
    interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
    layout = "{l_bar}{bar}| {n:.0f}/{total} " + unit + ", {remaining} left"
    # Short work shows no bar. tqdm's own `delay` is newer than the tqdm that Humble has.
    due, done, bar = time.monotonic() + interval, 0.0, None

    def advance(amount: float) -> None:
        nonlocal done, bar
        done = min(done + amount, whole)  # `total` may be rough
        if bar is not None:
            bar.update(done - bar.n)
        elif time.monotonic() >= due:
            bar = tqdm(
                desc=description,
                total=whole,
                initial=done,
                bar_format=layout,
                leave=False,
                mininterval=interval,
            )

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()


@contextmanager
def stage(command: str, name: str, total: float, unit: str) -> Iterator[Callable[[float], object]]:
    """Names a stage of a command's work on standard error, and shows its progress."""
    from circular_localization.evaluation.summary import printable

    print(f"{command}: {printable(name)}", file=sys.stderr, flush=True)
    with progress(command, total, unit) as advance:
        yield advance


def _replaces(target: Path, source: Path) -> bool:
    """By the files' identity, since either may be a link, and so may a recording's own files."""
    files = [source]
    if source.is_dir() or source.suffix.lower() in _BAG_SUFFIXES or source.name == "metadata.yaml":
        folder = source if source.is_dir() else source.parent
        files += filter(_is_of_a_recording, folder.iterdir() if folder.exists() else ())
    return target.exists() and any(file.exists() and target.samefile(file) for file in files)


def _joins(target: Path, source: Path) -> bool:
    """Whether it would pass for a part of the recording."""
    inside = source.is_dir() and target.parent.exists() and target.parent.samefile(source)
    return inside and _is_of_a_recording(target)


def _is_of_a_recording(path: Path) -> bool:
    return path.name.lower() in _RECORDING_FILES or path.suffix.lower() in (*_BAG_SUFFIXES, ".dat")
