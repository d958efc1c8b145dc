"""The pose that the node saves, to resume from after a restart."""

import json
import math
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.text import read_text
from circular_localization.maths.se2 import Pose

VERSION = 1
_LARGEST_FILE = 1 << 20


def write_saved_pose(path: str | Path, estimate: Estimate, frame: str = "map") -> None:
    numbers = {**estimate.pose._asdict(), **estimate.covariance._asdict()}
    if not all(map(math.isfinite, numbers.values())):
        raise InputError(f"{path}: a pose that is not finite is not saved")
    with atomic_output(path) as file:
        file.write(json.dumps({"version": VERSION, "frame": frame, **numbers}, indent=2) + "\n")


def read_saved_pose(path: str | Path, frame: str = "map") -> Estimate | None:
    """None if nothing was saved yet. Raises InputError if it is corrupt or in another frame."""
    path = Path(path)
    if not path.exists():
        return None

    def corrupt(cause: object) -> InputError:
        return InputError(f"{path}: the saved pose is corrupt: {cause}")

    text = read_text(path, _LARGEST_FILE)
    try:
        saved = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise corrupt(error) from None
    if not isinstance(saved, dict) or not isinstance(saved.get("version"), float):
        raise corrupt("it has no version")
    if saved["version"] != VERSION:
        raise InputError(
            f"{path}: the saved pose has version {saved['version']:g}; this release reads {VERSION}"
        )
    if saved.get("frame") != frame:
        raise InputError(
            f"{path}: the pose was saved in the frame {saved.get('frame')!r:.100}, not {frame!r}"
        )
    for name in (*Pose._fields, *Covariance._fields):
        if not (isinstance(saved.get(name), float) and math.isfinite(saved[name])):
            raise corrupt(f"{name} is missing or not a finite number")
        if name in Pose._fields and abs(saved[name]) > FARTHEST_COORDINATE:
            raise corrupt(f"{name} is beyond {FARTHEST_COORDINATE:g}")
        if name.startswith("var_") and saved[name] < 0:
            raise corrupt(f"{name} is negative")
    return Estimate(
        Pose(*(saved[name] for name in Pose._fields)),
        Covariance(*(saved[name] for name in Covariance._fields)),
    )
