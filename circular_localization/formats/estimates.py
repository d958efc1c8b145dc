"""Writes estimates as they come, as CSV or as TUM or KITTI poses for evo; and their status."""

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


def _kitti_row(_: float, estimate: Estimate) -> str:
    """The first three rows of the pose's matrix, with z up. The format has no stamps."""
    x, y, yaw = estimate.pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    return f"{cos:.9f} {-sin:.9f} 0 {x:.9f} {sin:.9f} {cos:.9f} 0 {y:.9f} 0 0 1 0\n"


_ROWS = {".csv": _csv_row, ".tum": _tum_row, ".kitti": _kitti_row}


@contextmanager
def estimates_writer(path: str | Path) -> Iterator[Callable[[float, Estimate], object]]:
    """Gives `write(time, estimate)`. The file appears when the block ends without an error."""
    suffix = Path(path).suffix.lower()
    if suffix not in _ROWS:
        raise InputError(f"{path}: an estimates file's name ends in .csv or .tum or .kitti")
    row = _ROWS[suffix]
    with atomic_output(path) as file:
        if suffix == ".csv":
            file.write(",".join(COLUMNS) + "\n")
        yield lambda time, estimate: file.write(row(time, estimate))


@contextmanager
def status_writer(path: str | Path) -> Iterator[Callable[[float, Trust, str], object]]:
    """As `estimates_writer`, with the key of any reason for distrust. `trusted` is 1 or 0."""
    with atomic_output(path) as file:
        file.write("time,status,trusted,error_bound,reason\n")
        yield lambda time, trust, reason: file.write(
            f"{time:.6f},{trust.status.value},{int(trust.trusted)},{trust.error_bound:.6f},"
            f"{reason}\n"
        )
