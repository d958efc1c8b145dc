"""Measured − predicted, before each update: how well a run fits, with no truth needed."""

import cmath
import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.outcomes import ScanOutcome, Status
from circular_localization.core.sample import BoundedSample

MOST_RESIDUALS = 100_000  # medians are exact up to this many sightings, and sampled beyond
FEWEST_TO_JUDGE = 10  # sightings of one landmark
_SUSPECT_SHARE = 0.2  # of its sightings, in which the Localizer had it as moved
_CHI_SQUARED_MEDIAN = 2 * math.log(2)  # for 2 degrees of freedom
_BATCH = 4096
_COLUMNS = 7
_UNLOCATED = (Status.WAITING, Status.SEARCHING)


class LandmarkResiduals(NamedTuple):
    place: int  # in the map
    sightings: int
    rejected_share: float
    range_median: float  # m, signed
    bearing_median: float  # rad, signed
    offset: complex  # m in the map frame: from where it is mapped to where it is seen
    suspect: bool


@dataclass(frozen=True)
class Residuals:
    """The arrays have an entry for each sampled sighting of a mapped landmark."""

    times: FloatArray
    places: FloatArray
    ranges: FloatArray  # m
    bearings: FloatArray  # rad
    distances_squared: FloatArray  # Mahalanobis
    offsets: FloatArray  # rows of x, y: the residual in the map frame, in metres
    # The counts cover the whole run; the first three are by the landmark's place in the map.
    seen: Counter[int]
    rejected: Counter[int]
    moved: Counter[int]
    unmatched: int
    while_searching: int  # sightings with no pose to predict them from

    def __len__(self) -> int:
        return len(self.times)

    @property
    def range_median(self) -> float:
        """Of the magnitudes; NaN if there are none."""
        return _median(np.abs(self.ranges))

    @property
    def bearing_median(self) -> float:
        return _median(np.abs(self.bearings))

    @property
    def consistency(self) -> float:
        """The median χ² over what the noise settings promise: above 1 is overconfident."""
        return _median(self.distances_squared) / _CHI_SQUARED_MEDIAN

    def by_landmark(self) -> list[LandmarkResiduals]:
        order = np.argsort(self.places, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.places[order])) + 1)
        return [self._of_one_landmark(group) for group in groups if len(group)]

    def _of_one_landmark(self, group: NDArray[np.intp]) -> LandmarkResiduals:
        place = int(self.places[group[0]])
        columns = [self.ranges[group], self.bearings[group], *self.offsets[group].T]
        along, across, east, north = np.median(columns, axis=1).tolist()
        seen, offset = self.seen[place], complex(east, north)
        share, suspect = self.rejected[place] / seen, self.moved[place] > _SUSPECT_SHARE * seen
        return LandmarkResiduals(place, seen, share, along, across, offset, suspect)


class ResidualCollector:
    """`add` serves as `Localizer.on_scan`."""

    def __init__(self, searching: bool = False):
        self._sample = BoundedSample(_COLUMNS, MOST_RESIDUALS)
        self._batch: list[tuple[float, ...]] = []
        self._seen: Counter[int] = Counter()
        self._rejected: Counter[int] = Counter()
        self._moved: Counter[int] = Counter()
        self._unmatched = self._while_searching = 0
        self._searching = searching

    def add(self, outcome: ScanOutcome) -> None:
        was_searching, self._searching = self._searching, outcome.status in _UNLOCATED
        if was_searching or self._searching or outcome.estimate is None:
            self._while_searching += len(outcome.verdicts)
            return
        view = outcome.estimate.pose.yaw + outcome.mount.yaw
        for verdict in outcome.verdicts:
            place, sighting = verdict.landmark, verdict.sighting
            if place is None:
                self._unmatched += 1
                continue
            self._seen[place] += 1
            self._rejected[place] += not verdict.accepted
            self._moved[place] += verdict.suspect
            along, across = verdict.range_residual, verdict.bearing_residual
            offset = 0j  # a range or a bearing alone does not say where it is seen
            if sighting.range is not None and sighting.bearing is not None:
                direction = view + sighting.bearing
                offset = cmath.rect(sighting.range, direction)
                offset -= cmath.rect(sighting.range - along, direction - across)
            squared = verdict.distance_squared
            self._batch.append(
                (outcome.time, place, along, across, squared, offset.real, offset.imag)
            )
        if len(self._batch) >= _BATCH:
            self._flush()

    def residuals(self) -> Residuals:
        self._flush()
        rows = self._sample.rows
        counts = self._seen, self._rejected, self._moved, self._unmatched, self._while_searching
        times, places, ranges, bearings, squares = rows[:, :5].T
        return Residuals(times, places, ranges, bearings, squares, rows[:, 5:], *counts)

    def _flush(self) -> None:
        rows = np.array(self._batch).reshape(-1, _COLUMNS)
        self._sample.extend(rows[np.isfinite(rows).all(axis=1)])
        self._batch.clear()


def _median(values: FloatArray) -> float:
    return float(np.median(values)) if len(values) else math.nan
