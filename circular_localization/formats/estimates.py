"""Writes estimates as they come: CSV with covariances, or TUM for evo; and their status."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.outcomes import Trust
from circular_localization.formats.atomic import atomic_output

COLUMNS = ("time", "x", "y", "yaw", *Covariance._fields)


def _csv_row(time: float, estimate: Estimate) -> str:
    # The covariance keeps every digit, or a thin one would not stay positive definite.
    x, y, yaw = estimate.pose
    return f"{time:.6f},{x:.9f},{y:.9f},{yaw:.9f},{','.join(map(str, estimate.covariance))}\n"


def _tum_row(time: float, estimate: Estimate) -> str:
    x, y, yaw = estimate.pose
    return f"{time:.6f} {x:.9f} {y:.9f} 0 0 0 {math.sin(yaw / 2):.9f} {math.cos(yaw / 2):.9f}\n"


@contextmanager
def estimates_writer(path: str | Path) -> Iterator[Callable[[float, Estimate], object]]:
    """Gives `write(time, estimate)`. The file appears when the block ends without an error."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tum"):
        raise InputError(f"{path}: an estimates file's name ends in .csv or .tum")
    row = _csv_row if suffix == ".csv" else _tum_row
    with atomic_output(path) as file:
        if suffix == ".csv":
            file.write(",".join(COLUMNS) + "\n")
        yield lambda time, estimate: file.write(row(time, estimate))


@contextmanager
def status_writer(path: str | Path) -> Iterator[Callable[[float, Trust], object]]:
    """As `estimates_writer`. `trusted` is 1 or 0."""
    with atomic_output(path) as file:
        file.write("time,status,trusted,error_bound\n")
        yield lambda time, trust: file.write(
            f"{time:.6f},{trust.status.value},{int(trust.trusted)},{trust.error_bound:.6f}\n"
        )
