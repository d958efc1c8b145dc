"""Judges parameters on the part of each log that they were not fitted on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.batch.calibration.excerpts import between, sighting_times
from circular_localization.batch.calibration.likelihood import Log
from circular_localization.batch.calibration.logs import Pass, logs_of, stretches_of
from circular_localization.batch.calibration.objective import Objective
from circular_localization.core.settings import Settings

HELD_OUT = 0.3  # the last share of each log's sightings
_CLEAR_GAIN = 3.0  # log-likelihood; less is within what one refitted value gains by chance


class Medians(NamedTuple):
    """Of the residuals' magnitudes, before each update. NaN if there are none."""

    range: float  # m
    bearing: float  # rad


class Check(NamedTuple):
    before: Medians
    after: Medians
    gain: float  # in log-likelihood
    gain_error: float

    @property
    def helps(self) -> bool:
        return self.gain > max(self.gain_error, _CLEAR_GAIN)


class Split:
    def __init__(self, passes: Sequence[Pass]):
        logs = logs_of(passes)
        self._cuts = [_cut(log) for log in logs]
        pairs = list(zip(logs, self._cuts, strict=True))
        self.early: list[Log] = [between(log, -math.inf, cut) for log, cut in pairs]
        self._late = [between(log, cut, math.inf) for log, cut in pairs]

    def check(
        self, old: Settings, new: Settings, before: Sequence[Pass], after: Sequence[Pass]
    ) -> Check:
        """`before` and `after` are passes with `old` and `new`."""
        late = Objective(self._late)
        gains = late.by_block(late.terms(new) - late.terms(old))
        error = float(gains.std(ddof=1)) * math.sqrt(len(gains)) if len(gains) > 1 else 0.0
        return Check(self._medians(before), self._medians(after), float(gains.sum()), error)

    def _medians(self, passes: Sequence[Pass]) -> Medians:
        parts = [
            np.column_stack((seen.ranges, seen.bearings))[seen.times >= origin + cut]
            for (_, origin, seen), cut in zip(stretches_of(passes), self._cuts, strict=True)
        ]
        rows = np.abs(np.concatenate(parts))
        return Medians(*np.median(rows, axis=0).tolist() if len(rows) else (math.nan, math.nan))


def _cut(log: Log) -> float:
    times = sighting_times(log)
    return float(np.quantile(times, 1.0 - HELD_OUT)) if len(times) else math.inf
