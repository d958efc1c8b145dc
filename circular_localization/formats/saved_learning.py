"""What was learned of the robot, as a part of the saved pose's JSON."""

from typing import Any

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.memory import Known, Memory


def encoded(memory: Memory) -> dict[str, object]:
    return {
        "configured": dict(memory.configured),
        "corrections": _encoded(memory.corrections) | {"priors": memory.priors.tolist()},
        "noise": _encoded(memory.noise),
        "mounts": {sensor: list(mount) for sensor, mount in memory.mounts.items()},
    }


def decoded(saved: object) -> Memory:
    """From JSON whose numbers are all floats. Raises InputError with the cause."""
    configured = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in _group(saved, "configured").items()
    }
    corrections = _known(saved, "corrections")
    priors = _group(saved, "corrections").get("priors")
    priors = _numbers(priors, len(corrections.names), "corrections.priors")
    stated = _group(saved, "mounts") if isinstance(saved, dict) and "mounts" in saved else {}
    mounts = {name: Pose(*_numbers(each, 3, "a mount").tolist()) for name, each in stated.items()}
    return Memory(configured, corrections, priors, _known(saved, "noise"), mounts)


def _encoded(known: Known) -> dict[str, object]:
    mean = dict(zip(known.names, known.mean.tolist(), strict=True))
    return {"mean": mean, "covariance": known.covariance.ravel().tolist()}


def _known(saved: object, name: str) -> Known:
    group = _group(saved, name)
    mean = _group(group, "mean")
    count = len(mean)
    covariance = _numbers(group.get("covariance"), count * count, f"{name}.covariance")
    values = _numbers(list(mean.values()), count, f"{name}.mean")
    return Known(tuple(mean), values, covariance.reshape(count, count))


def _group(saved: object, name: str) -> dict[str, Any]:
    group = saved.get(name) if isinstance(saved, dict) else None
    if not isinstance(group, dict):
        raise InputError(f"{name} is missing")
    return group


def _numbers(items: object, count: int, name: str) -> FloatArray:
    if not (
        isinstance(items, list)
        and len(items) == count
        and all(isinstance(item, float) and abs(item) < 1e100 for item in items)
    ):
        raise InputError(f"{name} is not {count} finite numbers")
    return np.array(items, dtype=float)
