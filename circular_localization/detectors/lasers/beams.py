"""A sensor_msgs/LaserScan as arrays, used as far as it can be; and what its beams hit."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.errors import InputError

MOST_BEAMS = 100_000
_LONGEST_SWEEP = 2.0  # s
_FARTHEST = 1e4  # m

Readings = NDArray[np.float32]
Numbers = NDArray[np.intp]


class Size(NamedTuple):
    """Of the landmarks that are looked for."""

    least: float  # m of radius
    most: float
    is_known: bool = True

    @property
    def narrowest(self) -> float:
        """Half a diameter: a cone is thinner at the top."""
        return self.least

    @property
    def widest(self) -> float:
        return 3 * self.most

    @property
    def gap(self) -> float:
        """What parts two things: five times a cheap laser's noise, or a landmark's own depth."""
        return max(0.15, self.most)


class Beams(NamedTuple):
    ranges: Readings
    intensities: Readings  # empty if the scan has none
    has_return: NDArray[np.bool_]
    first_angle: float
    step: float  # rad from one beam to the next; may be negative
    period: float  # s from one beam to the next


def beams_of(scan: Any, flaws: Counter[str]) -> Beams:
    """Counts in `flaws` what it worked around. Raises InputError if nothing can be used."""
    count = len(scan.ranges)
    if count > MOST_BEAMS:
        raise InputError(f"a scan has {count:,} beams, and the limit is {MOST_BEAMS:,}")
    ranges = np.asarray(scan.ranges, np.float32)
    intensities = np.asarray(scan.intensities, np.float32)
    first, step, period = scan.angle_min, scan.angle_increment, scan.time_increment
    span = scan.angle_max - first
    if not 1e-7 < abs(step) < 1.0:
        flaws["step"] += 1
        step = span / max(count - 1, 1)
    if not (1e-7 < abs(step) < 1.0 and abs(first) < 100.0):
        raise InputError("a scan's angle_min, angle_max and angle_increment give no angles")
    if not abs(abs(span / step) + 1 - count) < 1.5:  # drivers disagree on the last beam
        flaws["ranges_length"] += 1
    if step < 0:
        flaws["clockwise"] += 1
    if not abs(period) * count < _LONGEST_SWEEP:
        flaws["period"] += 1
        period = 0.0
    if not len(intensities):
        flaws["no_intensities"] += 1
    elif len(intensities) != count:
        flaws["intensities_length"] += 1
        intensities = np.concatenate([intensities, np.zeros(count, np.float32)])[:count]
    nearest = scan.range_min if 0 < scan.range_min < _FARTHEST else 0.0
    farthest = scan.range_max if nearest < scan.range_max < _FARTHEST else _FARTHEST
    has_return = (ranges > nearest) & (ranges < farthest)
    flaws["no_return"] += count - int(np.count_nonzero(has_return))
    return Beams(ranges, intensities, has_return, first, step, period)


class Things(NamedTuple):
    """Runs of neighbouring beams that hit one thing each, in the order of the scan."""

    first: Numbers  # beam
    last: Numbers  # beam; before `first` for the thing across a full circle's seam
    breadth: NDArray[np.float64]  # in beams
    distance: NDArray[np.float64]  # m; the mean of its ranges
    stands_free: NDArray[np.bool_]  # nothing nearer touches either side


def things_among(beams: Beams, chosen: Numbers, gap: float) -> Things:
    """Groups the `chosen` beams. Two things are more than `gap` metres apart.

    The last beam is a neighbour of the first, which joins them only in a full circle.
    """
    step = abs(beams.step)
    circle = math.tau / step  # in beams
    ranges = beams.ranges[chosen]
    deeper = ranges - np.concatenate((ranges[-1:], ranges[:-1]))
    skipped = chosen - np.concatenate((chosen[-1:] - circle, chosen[:-1])) - 1
    # One dim or lost beam splits nothing, however far away it is.
    is_aside = (skipped > 1.5) & (skipped * ranges > gap / step)
    starts = (is_aside | (np.abs(deeper) > gap)).nonzero()[0]
    if not len(starts):
        starts = np.zeros(1, np.intp)
    following = np.concatenate((starts[1:], starts[:1]))
    sums, counts = np.add.reduceat(ranges, starts, dtype=np.float64), following - starts
    sums[-1] += ranges[: starts[0]].sum()
    counts[-1] += len(ranges)
    first, last = chosen[starts], chosen[following - 1]
    breadth = last - first + 1.0
    if starts[0]:
        breadth[-1] += circle
    is_free_before = is_aside[starts] | (deeper[starts] < 0)
    is_free_after = is_aside[following] | (deeper[following] > 0)
    return Things(first, last, breadth, sums / counts, is_free_before & is_free_after)


class Thing(NamedTuple):
    """A row of `Things`, for the few that may be landmarks."""

    first: int
    last: int
    breadth: float
    distance: float


def rows_of(things: Things, chosen: NDArray[np.bool_] | slice = slice(None)) -> list[Thing]:
    return list(map(Thing, *(column[chosen].tolist() for column in things[:4])))
