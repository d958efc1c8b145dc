"""Picks the part of a log that is fitted, so that a fit's time has a bound."""

from collections import OrderedDict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from circular_localization.batch.calibration.likelihood import SLOTS, Log
from circular_localization.core.estimate import FloatArray

MOST_FITTED_SIGHTINGS = 10_000
MOST_FITTED_SECONDS = 2_400.0
_LONGEST_THINNED_PERIOD = 0.5  # s; scans further apart would hide how errors correlate
_AROUND, _AT_REST = (-1.0, 0.5), 0.005  # s about a scan; m or rad moved in that time
_WINDOW = 120.0  # s, of a log too long to take whole
_SHORTEST_STEP = 0.02  # s of odometry


def sighting_times(log: Log) -> FloatArray:
    times: FloatArray = np.repeat(log.scans[:, 0], log.scans[:, 9].astype(int))
    return times


def span(log: Log) -> float:
    """From the first scan to the last, in seconds."""
    return float(np.ptp(log.scans[:, 0])) if len(log.scans) else 0.0


def travelled(log: Log) -> FloatArray:
    """Rows of time and the signed sums of the forward, lateral and turning motion until then."""
    rows = log.odometry[1:-1] if len(log.odometry) > 2 else np.zeros((1, 4))
    moves = rows[:-1, 1:] * np.diff(rows[:, :1], axis=0)
    return np.column_stack((rows[:, 0], np.vstack((np.zeros(3), np.cumsum(moves, axis=0)))))


def on_the_move(log: Log) -> Log:
    """A parked detector repeats one error, and would pass for a far better one than it is."""
    times, *sums = travelled(log).T
    before, after = (log.scans[:, 0] + offset for offset in _AROUND)
    moved = sum(np.abs(np.interp(after, times, s) - np.interp(before, times, s)) for s in sums)
    return _only(log, np.asarray(moved > _AT_REST))


def between(log: Log, start: float, end: float) -> Log:
    return _only(log, (start <= log.scans[:, 0]) & (log.scans[:, 0] < end))


def excerpts(logs: Sequence[Log]) -> list[Log]:
    """The logs, ready to score. Dense ones lose scans, and long ones are cut to windows."""
    logs = [log for log in logs if len(log.scans)]
    period, thinned = 0.01, logs
    while _sightings(thinned) > MOST_FITTED_SIGHTINGS and period < _LONGEST_THINNED_PERIOD:
        period = min(1.2 * period, _LONGEST_THINNED_PERIOD)
        thinned = [_only(log, _first_in_each(log, period)) for log in logs]
    excess = max(
        _sightings(thinned) / MOST_FITTED_SIGHTINGS, sum(map(span, logs)) / MOST_FITTED_SECONDS
    )
    if excess > 1.0:
        thinned = [_windows(log, excess) for log in thinned]
    return [_with_slots(_with_coarse_odometry(log)) for log in thinned]


def _sightings(logs: Sequence[Log]) -> int:
    return sum(len(log.sightings) for log in logs)


def _only(log: Log, kept: NDArray[np.bool_], breaks: bool = False) -> Log:
    """A dropped scan hands its restart to the next; with `breaks`, each one makes one."""
    restarts = np.cumsum(log.scans[:, 8] + (breaks & ~kept))[kept]
    scans = log.scans[kept]
    scans[:, 8] = np.diff(restarts, prepend=-1.0) > 0
    return Log(log.odometry, scans, log.sightings[np.repeat(kept, log.scans[:, 9].astype(int))])


def _first_in_each(log: Log, period: float) -> NDArray[np.bool_]:
    """Marks each sensor's first stamp in each period."""
    times, sensors = log.scans[:, 0], log.scans[:, 1]
    slices = np.floor(times / period) * (sensors.max(initial=0.0) + 1.0) + sensors
    _, firsts, groups = np.unique(slices, return_index=True, return_inverse=True)
    return np.asarray(times == times[firsts][groups])


def _windows(log: Log, excess: float) -> Log:
    """Evenly spread, and 1 / `excess` of it in all."""
    times = log.scans[:, 0] - log.scans[:1, 0]
    period = max(min(_WINDOW * excess, span(log) / 2), 1e-3)
    return _only(log, times % period < period / excess, breaks=True)


def _with_coarse_odometry(log: Log) -> Log:
    """Averages odometry that comes faster than is of any use."""
    rows = log.odometry[1:-1]
    kept = np.diff(np.floor(rows[:, 0] / _SHORTEST_STEP), prepend=-np.inf) > 0
    if 2 * kept.sum() >= len(rows):
        return log
    kept[1:] |= np.diff(rows[:, 0]) > _SHORTEST_STEP
    kept[-1] = True
    coarse, totals = rows[kept], travelled(log)[kept, 1:]
    coarse[:-1, 1:] = np.diff(totals, axis=0) / np.diff(coarse[:, :1], axis=0).clip(1e-9)
    return log._replace(odometry=np.vstack((log.odometry[:1], coarse, log.odometry[-1:])))


def _with_slots(log: Log) -> Log:
    """Gives each landmark's lasting error a place: its own, or the one longest unused."""
    slots: OrderedDict[float, int] = OrderedDict()
    sightings = log.sightings.copy()
    for row, key in enumerate(log.sightings[:, 4].tolist()):
        is_new = key not in slots
        if is_new:
            slots[key] = slots.popitem(last=False)[1] if len(slots) == SLOTS else len(slots)
        slots.move_to_end(key)
        sightings[row, 4:] = slots[key], is_new
    return log._replace(sightings=sightings)
