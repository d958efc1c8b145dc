"""The "Lost in the Woods" data set, a MATLAB file."""

import io
import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError, blaming
from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.formats.ordering import span_of, stamp_order, usable_truth
from circular_localization.formats.text import read_bytes

_LARGEST_FILE = 256 << 20  # bytes
_TRUTH = ("t", "x_true", "y_true", "th_true")


def read_woods(
    path: Path, sensors: tuple[str, ...], landmarks: LandmarkMap | None, own_map: bool
) -> Recording:
    """A landmark's id is its row in `l`, counted from 1 as in MATLAB."""
    data = _load(path, ("t", "v", "om", "r", "b", *(["l"] if own_map else []), "d"))
    steps, tubes = data["t"].size, len(data["l"]) if own_map else data["r"].shape[1]
    _check_sizes(path, data, {"v": steps, "om": steps, "d": 1})
    if not steps or not data["r"].shape == data["b"].shape == (steps, tubes):
        raise InputError(f"{path}: r and b need {steps} rows, as t has, of {tubes} columns")
    ids = [str(number) for number in range(1, tubes + 1)]
    if own_map:
        _check_sizes(path, data, {"l": 2 * tubes})
        with blaming(f"{path}, variable l"):
            landmarks = LandmarkMap(ids, data["l"])
    order = stamp_order(data["t"].ravel())
    odometry = np.column_stack([data[name].ravel()[order] for name in ("t", "v", "om")])

    def events() -> Iterator[Event]:
        # v[k] and om[k] hold from t[k] on. Against the truth that leaves a turn rate error of
        # 0.067 rad/s, and the interval before t[k] leaves 0.088.
        for step, (time, v, omega) in zip(order, odometry.tolist(), strict=True):
            yield Odometry(time, v, omega)
            readings = map(Sighting, ids, data["r"][step].tolist(), data["b"][step].tolist())
            if seen := tuple(reading for reading in readings if reading.range != 0):
                yield Scan(time, seen, sensors[0])

    def truth() -> FloatArray | None:
        known = _load(path, (*_TRUTH, "true_valid"))
        _check_sizes(path, known, dict.fromkeys(known, steps))
        rows = np.column_stack([known[name].ravel() for name in _TRUTH])
        return usable_truth(rows[known["true_valid"].ravel() > 0])

    mount = {
        "odometry.source": "measured",
        "sensor_names": sensors,
        f"sensors.{sensors[0]}.mount.x": data["d"].item(),
    }
    duration = span_of(odometry[:, 0])
    return Recording(
        path.stem, events, duration, landmarks, truth, mount, odometry_is_measured=True
    )


def _load(path: Path, names: tuple[str, ...]) -> dict[str, FloatArray]:
    from scipy.io import loadmat  # slow to import

    content = io.BytesIO(read_bytes(path, _LARGEST_FILE))
    # In a child process, since a wrong type code in the file makes SciPy's reader crash.
    start = "fork" if sys.platform == "linux" else "spawn"
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as child:
            variables = child.submit(loadmat, content, variable_names=names).result()
        found = (name for name in names if name in variables)
        data = {n: np.atleast_2d(variables[n]).astype(float, casting="same_kind") for n in found}
    except BrokenProcessPool:
        raise InputError(f"{path}: is a damaged MATLAB file") from None
    except Exception as error:  # SciPy raises a dozen kinds for a damaged file
        raise InputError(f"{path}: is not a readable MATLAB file of numbers: {error}") from None
    if missing := [name for name in names if name not in data]:
        raise InputError(f"{path}: is not the Woods data set: it lacks {', '.join(missing)}")
    return data


def _check_sizes(path: Path, data: dict[str, FloatArray], sizes: dict[str, int]) -> None:
    for name, size in sizes.items():
        if data[name].size != size:
            raise InputError(f"{path}, variable {name}: has {data[name].size} values, not {size}")
