"""Puts events in stamp order."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import AnySighting, Event, Scan


def stamp_order(times: FloatArray) -> NDArray[np.intp]:
    """The rows by stamp, and in the file's order within one. NaN comes last."""
    return np.argsort(times, kind="stable")


def in_stamp_order(rows: FloatArray) -> FloatArray:
    """Of rows that begin with their stamp."""
    return rows[stamp_order(rows[:, 0])]


def usable_truth(rows: FloatArray) -> FloatArray | None:
    """The finite rows of time, x, y and yaw, in order; None if there are none.

    A truth that never has a yaw keeps its NaN, and is of the position alone.
    """
    finite = np.isfinite(rows)
    rows = rows[finite[:, : 3 if np.isnan(rows[:, 3]).all() else 4].all(axis=1)]
    return in_stamp_order(rows) if len(rows) else None


def rows_of(table: FloatArray) -> Iterator[list[float]]:
    """As Python numbers, which are faster than NumPy's, a block at a time to save memory."""
    for start in range(0, len(table), 4096):
        yield from table[start : start + 4096].tolist()


def merged(*streams: Iterable[Event]) -> Iterator[Event]:
    """Of streams that are each in order. Within one stamp, earlier streams come first."""

    def stamp(event: Event) -> float:
        time = event.time or 0.0
        return time if time == time else np.inf

    return heapq.merge(*streams, key=stamp)


def scans_from(rows: Iterable[tuple[float, str, AnySighting]]) -> Iterator[Scan]:
    """Rows of time, sensor and sighting, in order. A scan is one sensor's at one time."""
    now, seen = 0.0, dict[str, list[AnySighting]]()
    for time, sensor, sighting in rows:
        if time != now:
            yield from (Scan(now, tuple(group), name) for name, group in seen.items())
            now, seen = time, {}
        seen.setdefault(sensor, []).append(sighting)
    yield from (Scan(now, tuple(group), name) for name, group in seen.items())


def span_of(times: FloatArray) -> float:
    """How long sorted stamps last, not counting the leap to a wild one."""
    steps = np.diff(times[np.abs(times) < 1e300])
    return float(steps[steps < 3600.0].sum())
