"""Notices a table whose times are not in seconds, and does not say so."""

import math
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray

_UNITS = (("milliseconds", "ms"), ("microseconds", "us"), ("nanoseconds", "ns"))
_LATEST = 1e11  # s, in the year 5138
_UNIX_TIME = 1.7e9  # s
_USUAL_STEP = 0.05  # s between rows of odometry
_LONGEST_STEP = 5.0  # s, unless odometry.timeout is longer
_FEWEST_ROWS = 20  # to judge their spacing
_LONGER = 300.0  # times the odometry's span


class TimeUnits:
    """Check the odometry first, as the other tables are measured against it."""

    def __init__(self, timeout: float) -> None:
        self._timeout, self._span = timeout, math.inf

    def check(self, path: Path, times: FloatArray, is_odometry: bool) -> None:
        """By medians and quartiles, since one wild stamp is the localizer's to drop."""
        times = np.unique(times[np.isfinite(times)])
        if len(times) and (middle := float(times[(len(times) - 1) // 2])) >= _LATEST:
            raise _refusal(path, f"a time is {middle:.0f}", middle / _UNIX_TIME)
        if len(times) < _FEWEST_ROWS:
            return
        span = float(times[3 * len(times) // 4]) - float(times[len(times) // 4])
        if is_odometry:
            self._span, step = span, float(np.median(np.diff(times.clip(-_LATEST, _LATEST))))
            if step >= max(_LONGEST_STEP, 2 * self._timeout):
                otherwise = ". If they are seconds, raise odometry.timeout"
                raise _refusal(path, f"its rows are {step:g} apart", step / _USUAL_STEP, otherwise)
        elif span > _LONGER * self._span:
            ratio = span / self._span
            raise _refusal(path, f"they span {ratio:,.0f} times as much as the odometry's", ratio)


def _refusal(path: Path, sign: str, ratio: float, otherwise: str = "") -> InputError:
    thousands = round(math.log10(min(ratio, 1e9)) / 3)
    name, unit = _UNITS[max(thousands, 1) - 1]
    return InputError(
        f"{path}: the times seem to be in {name}, since {sign}. Times with no unit are seconds: "
        f"name the unit in the heading, as in `time [{unit}]`{otherwise}"
    )
