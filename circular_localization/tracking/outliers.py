"""How much each sighting counts: outliers, landmarks that have moved, and repeated errors."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from circular_localization.core.outcomes import Verdict
from circular_localization.filters.protocol import Assessment, Filter, Measurement
from circular_localization.tracking.sensors import Observation, Reading

GATE = 13.8  # χ² with 2 degrees of freedom, at 99.9%
_VOUCHING_TIME = 2.0  # s that two other landmarks speak for the belief
_LONELY_TIME = 30.0  # s with nothing else, after which even a suspect is used
_MISFIT_STEP, _LEAST_MISFIT, _MOST_MISFIT = 1.2, 1.0, 30.0
_SUSPECT_MISFIT, _SUSPECT_RATIO = 5.0, 3.0  # a sound landmark's misfit is 1.4
_PARKED_DOUBT = 0.5  # of one sighting's variance: as sure as a parked robot gets
_NO_NEWS = 1e6
_MOST_RECORDS = 256

Key = tuple[str, int]  # a sensor and a landmark


class Record(NamedTuple):
    used: float = -math.inf  # when it last changed the belief
    accepted: float = -math.inf
    misfit: float = _LEAST_MISFIT  # running median of its squared distance, while others vouched


def repetition(elapsed: float, correlation_time: float) -> float:
    """Errors that correlate by ρ tell (1 − ρ) / (1 + ρ) as much as independent ones."""
    if elapsed >= 20.0 * correlation_time:
        return 1.0
    return 1.0 / max(math.tanh(0.5 * elapsed / correlation_time), 1.0 / _NO_NEWS)


class ScanUpdate:
    """Takes one scan into a belief. The result is in `belief`, `records` and `verdicts`."""

    def __init__(
        self,
        filter_: Filter[Any],
        belief: Any,
        records: Mapping[Key, Record],
        observation: Observation,
        parked: bool,
    ):
        self.belief, self.records = belief, dict(records)
        self.verdicts: dict[int, Verdict] = {}  # by the reading's place in the scan
        self._filter, self._observation, self._parked = filter_, observation, parked
        self._outliers: list[tuple[Key, Measurement, Assessment]] = []
        self._accepted: set[int] = set()
        self._fits: list[tuple[Key, Assessment]] = []

    def offer(self, place: int, reading: Reading, landmark: int, measurement: Measurement) -> None:
        time, key = self._observation.time, (self._observation.sensor, landmark)
        fit = self._filter.assess(self.belief, measurement)
        record = self.records.get(key) or Record()
        suspect = record.misfit > _SUSPECT_MISFIT and self._stands_out(key, record, fit)
        accepted = fit.distance_squared <= GATE and not suspect
        if accepted:
            measurement = self._discounted(measurement, fit, record)
            self.belief = self._filter.update(self.belief, measurement)
            self.records[key] = Record(time, time, record.misfit)
            self._accepted.add(landmark)
        elif not suspect:
            self._outliers.append((key, measurement, fit))
        self._fits.append((key, fit))
        self.verdicts[place] = Verdict(
            reading.sighting,
            landmark,
            accepted,
            fit.range_residual,
            fit.bearing_residual,
            fit.distance_squared,
            suspect,
        )

    def finish(self, lean_on_outliers: bool) -> None:
        time, records = self._observation.time, self.records
        witnesses = self._accepted
        if len(witnesses) < 3:
            since = time - _VOUCHING_TIME
            witnesses = {key[1] for key, record in records.items() if record.accepted >= since}
        for key, fit in self._fits:
            vouched = len(witnesses) - (key[1] in witnesses) >= 2
            if vouched or (fit.distance_squared < _SUSPECT_MISFIT and fit.range_doubt < 1.0):
                used, accepted, misfit = records.get(key) or Record()
                misfit *= _MISFIT_STEP if fit.distance_squared > misfit else 1.0 / _MISFIT_STEP
                records[key] = Record(used, accepted, min(max(misfit, _LEAST_MISFIT), _MOST_MISFIT))
        # With nothing to vouch for the belief, it may be the belief that is wrong. A hard gate
        # would then lock the filter out for good, so an outlier counts as if it lay on the gate.
        for key, measurement, fit in self._outliers if lean_on_outliers else ():
            if len(witnesses) - (key[1] in witnesses) < 2:
                record = records.get(key) or Record()
                measurement = self._discounted(measurement, fit, record)
                trust = GATE / fit.distance_squared
                self.belief = self._filter.update(self.belief, measurement, trust)
                records[key] = record._replace(used=time)
        if len(records) > _MOST_RECORDS:
            newest = sorted(
                records.items(), key=lambda item: (item[1].misfit > _SUSPECT_MISFIT, item[1].used)
            )
            self.records = dict(newest[-_MOST_RECORDS // 2 :])

    def _discounted(self, measurement: Measurement, fit: Assessment, record: Record) -> Measurement:
        lasts, range_share, bearing_share = self._observation.correlation
        if lasts == 0.0:
            return measurement
        extra = repetition(self._observation.time - record.used, lasts) - 1.0
        in_range, in_bearing = 1.0 + range_share * extra, 1.0 + bearing_share * extra
        if self._parked and record.used > -math.inf:
            # From one spot the error never changes, so looking again only undoes the drift.
            in_range = _NO_NEWS if fit.range_doubt < _PARKED_DOUBT else in_range
            in_bearing = _NO_NEWS if fit.bearing_doubt < _PARKED_DOUBT else in_bearing
        return Measurement(*measurement[:6], (in_range, in_bearing))

    def _stands_out(self, key: Key, record: Record, fit: Assessment) -> bool:
        if fit.distance_squared < 0.5 * _SUSPECT_MISFIT and fit.range_doubt < 1.0:
            return False  # it fits, and not because the belief is loose
        others = [other for (_, landmark), other in self.records.items() if landmark != key[1]]
        peers = _accepted_since(others, self._observation.time - _LONELY_TIME)
        return len(peers) >= 2 and record.misfit > _SUSPECT_RATIO * statistics.median(peers)


def _accepted_since(records: Iterable[Record], time: float) -> list[float]:
    return [record.misfit for record in records if record.accepted >= time]
