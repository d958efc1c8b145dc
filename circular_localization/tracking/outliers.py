"""How much each sighting counts: outliers, landmarks that have moved, and repeated errors."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from circular_localization.core.events import Sighting
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.filters.gaussian import Assessment
from circular_localization.filters.protocol import Filter
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.sensor import NO_NEWS, SensorModel

GATE = 13.8  # χ² with 2 degrees of freedom, at 99.9%
_VOUCHING_TIME = 2.0  # s that two other landmarks speak for the belief
_LONELY_TIME = 30.0  # s with nothing else, after which even a suspect is used
_MISFIT_STEP, _LEAST_MISFIT, _MOST_MISFIT = 1.2, 1.0, 30.0
_SUSPECT_MISFIT, _SUSPECT_RATIO = 5.0, 3.0  # a sound landmark's misfit is 1.4
_PARKED_SHARE = 0.5  # of one sighting's variance: as sure as a parked robot gets
_MOST_RECORDS = 256

Key = tuple[str, int]  # a sensor and a landmark


class Record(NamedTuple):
    used: float = -math.inf  # when it last changed the belief
    accepted: float = -math.inf
    misfit: float = _LEAST_MISFIT  # running median of its squared distance, while others vouched


_UNSEEN = Record()


def unmatched(sighting: Sighting, seen: RangeBearing) -> Verdict:
    return Verdict(Sighting(sighting.id, seen.range, seen.bearing), None, False)


class ScanUpdate:
    """Takes one scan into a belief. The result is in `belief`, `records` and `verdicts`."""

    def __init__(
        self,
        filter_: Filter[Any],
        belief: Any,
        records: Mapping[Key, Record],
        scan: CheckedScan,
        sensor: SensorModel,
        parked: bool,
    ):
        self.belief, self.records = belief, dict(records)
        self.verdicts: list[Any] = [None] * len(scan.named)  # of each sighting that is offered
        self.accepted: set[int] = set()  # landmarks
        self.count = 0  # of the accepted sightings
        self._filter, self._scan, self._sensor, self._parked = filter_, scan, sensor, parked
        self._outliers: list[tuple[Key, RangeBearing, Assessment]] = []
        self._fits: list[tuple[Key, Assessment]] = []

    def offer(self, index: int, landmark: int, seen: RangeBearing) -> None:
        time, key = self._scan.time, (self._scan.sensor, landmark)
        fit = self._filter.assess(self.belief, seen)
        record = self.records.get(key, _UNSEEN)
        suspect = record.misfit > _SUSPECT_MISFIT and self._stands_out(key, record, fit)
        accepted = fit.distance_squared <= GATE and not suspect
        if accepted:
            self.belief = self._filter.accept(self.belief, seen, fit, self._repetition(fit, record))
            self.records[key] = tuple.__new__(Record, (time, time, record.misfit))
            self.accepted.add(landmark)
            self.count += 1
        elif not suspect:
            self._outliers.append((key, seen, fit))
        if fit.distance_squared > _LEAST_MISFIT or record.misfit > _LEAST_MISFIT:
            self._fits.append((key, fit))
        sighting = tuple.__new__(Sighting, (self._scan.sightings[index][0], seen[1], seen[2]))
        verdict = sighting, landmark, accepted, fit.rows[0][0], fit.rows[1][0], fit[0], suspect
        self.verdicts[index] = tuple.__new__(Verdict, verdict)

    def finish(self, lean_on_outliers: bool) -> None:
        time, records = self._scan.time, self.records
        if not (self._fits or len(records) > _MOST_RECORDS):
            return
        witnesses = self.accepted
        if len(witnesses) < 3:
            since = time - _VOUCHING_TIME
            witnesses = {key[1] for key, record in records.items() if record.accepted >= since}
        for key, fit in self._fits:
            vouched = len(witnesses) - (key[1] in witnesses) >= 2
            if vouched or (fit.distance_squared < _SUSPECT_MISFIT and fit.predicted_share(0) < 1.0):
                used, accepted, misfit = records.get(key, _UNSEEN)
                misfit *= _MISFIT_STEP if fit.distance_squared > misfit else 1.0 / _MISFIT_STEP
                records[key] = Record(used, accepted, min(max(misfit, _LEAST_MISFIT), _MOST_MISFIT))
        # With nothing to vouch for the belief, it may be the belief that is wrong. A hard gate
        # would then lock the filter out for good, so an outlier counts as if it lay on the gate.
        for key, measurement, fit in self._outliers if lean_on_outliers else ():
            if len(witnesses) - (key[1] in witnesses) < 2:
                record = records.get(key, _UNSEEN)
                repetition, trust = self._repetition(fit, record), GATE / fit.distance_squared
                self.belief = self._filter.update(self.belief, measurement, repetition, trust)
                records[key] = record._replace(used=time)
        if len(records) > _MOST_RECORDS:
            newest = sorted(
                records.items(), key=lambda item: (item[1].misfit > _SUSPECT_MISFIT, item[1].used)
            )
            self.records = dict(newest[-_MOST_RECORDS // 2 :])

    def _repetition(self, fit: Assessment, record: Record) -> Sequence[float]:
        repetition = self._sensor.repetition(self._scan.time - record.used)
        if self._parked and record.used > -math.inf and self._sensor.correlation_time:
            # From one spot the error never changes, so looking again only undoes the drift.
            shares = map(fit.predicted_share, range(len(repetition)))
            return [
                NO_NEWS if s < _PARKED_SHARE else r for s, r in zip(shares, repetition, strict=True)
            ]
        return repetition

    def _stands_out(self, key: Key, record: Record, fit: Assessment) -> bool:
        if fit.distance_squared < 0.5 * _SUSPECT_MISFIT and fit.predicted_share(0) < 1.0:
            return False  # it fits, and not because the belief is loose
        since = self._scan.time - _LONELY_TIME
        peers = [
            r.misfit for k, r in self.records.items() if k[1] != key[1] and r.accepted >= since
        ]
        return len(peers) >= 2 and record.misfit > _SUSPECT_RATIO * statistics.median(peers)
