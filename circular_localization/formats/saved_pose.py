"""The pose that the node saves, with what it has learned, to resume from after a restart."""

import json
import math
from pathlib import Path
from typing import Any

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.formats import saved_learning
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.text import read_text
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.memory import Memory

VERSION = 2  # version 1 is the same, without `learned`
_LARGEST_FILE = 8 << 20  # the most sensors take 3 MB


def write_saved_pose(
    path: str | Path, estimate: Estimate, frame: str = "map", memory: Memory | None = None
) -> None:
    numbers = {**estimate.pose._asdict(), **estimate.covariance._asdict()}
    if not all(map(math.isfinite, numbers.values())):
        raise InputError(f"{path}: a pose that is not finite is not saved")
    saved: dict[str, object] = {"version": VERSION, "frame": frame, **numbers}
    if memory:
        saved["learned"] = saved_learning.encoded(memory)
    with atomic_output(path) as file:
        file.write(json.dumps(saved, indent=2) + "\n")


def read_saved_pose(path: str | Path, frame: str = "map") -> Estimate | None:
    """None if nothing was saved yet. Raises InputError if it is corrupt or in another frame."""
    if (saved := _read(Path(path))) is None:
        return None
    if saved.get("frame") != frame:
        raise InputError(
            f"{path}: the pose was saved in the frame {saved.get('frame')!r:.100}, not {frame!r}"
        )
    for name in (*Pose._fields, *Covariance._fields):
        if not (isinstance(saved.get(name), float) and math.isfinite(saved[name])):
            raise _corrupt(path, f"{name} is missing or not a finite number")
        if name in Pose._fields and abs(saved[name]) > FARTHEST_COORDINATE:
            raise _corrupt(path, f"{name} is beyond {FARTHEST_COORDINATE:g}")
        if name.startswith("var_") and saved[name] < 0:
            raise _corrupt(path, f"{name} is negative")
    return Estimate(
        Pose(*(saved[name] for name in Pose._fields)),
        Covariance(*(saved[name] for name in Covariance._fields)),
    )


def read_saved_memory(path: str | Path) -> Memory | None:
    """None if nothing learned was saved. Raises InputError with the cause if it is corrupt."""
    saved = _read(Path(path))
    return saved_learning.decoded(saved["learned"]) if saved and "learned" in saved else None


def _read(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    text = read_text(path, _LARGEST_FILE)
    try:
        saved = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise _corrupt(path, error) from None
    if not isinstance(saved, dict) or not isinstance(saved.get("version"), float):
        raise _corrupt(path, "it has no version")
    if saved["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"{path}: the saved pose has version {saved['version']:g}; this release reads 1 to "
            f"{VERSION}"
        )
    return saved


def _corrupt(path: str | Path, cause: object) -> InputError:
    return InputError(f"{path}: the saved pose is corrupt: {cause}")
