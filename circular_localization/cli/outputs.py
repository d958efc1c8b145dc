"""Checks output paths before long work begins, and shows that work's progress."""

import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from circular_localization.core.errors import InputError

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
REPORT_SUFFIXES = (".html", ".htm")
RECORDING_TABLES = tuple(
    f"{name}.csv" for name in ("odometry", "gyro", "sightings", "landmarks", "fixes", "truth")
)
_LOG_INTERVAL = 10.0  # s


def check_output(path: Path | None, suffixes: Sequence[str], inputs: Iterable[Path] = ()) -> None:
    """Refuses a file that could not be written, or that would replace an input. Makes nothing.

    An input that is a folder is a recording, and only its own files are kept from harm.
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
        if _belongs_to(target, source) or _belongs_to(path, source):
            raise InputError(f"{path}: writing it would change the input {source}")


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


def _belongs_to(target: Path, source: Path) -> bool:
    if not source.is_dir():
        return target.exists() and source.exists() and target.samefile(source)
    inside = target.parent.exists() and target.parent.samefile(source)
    return inside and target.name.lower() in (*RECORDING_TABLES, "metadata.yaml")
