"""By how much some of one drive's lengths are off, beyond the robot's corrections.

Most drives have no such excess. Each that a drive does have is an unknown of its fit. Its
`spread` is the width of its prior, whose heavy tails allow far more. One that is only `slight` is
not told of, since real sensors show as much anyway.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.drive_log import DriveLog
from circular_localization.mapping.solver import Factors, IntArray

WHEELS = -1  # in place of a sensor's number
_NONE = -1


@dataclass(frozen=True)
class Size:
    """A tag is of another size than a detector thinks. This is the log of its ranges' factor."""

    sensor: int
    name: str
    spread: ClassVar = 0.2
    slight: ClassVar = 0.06


@dataclass(frozen=True)
class Offset:
    """The ranges to a radio are so many metres too long, as from its antenna's delay."""

    sensor: int
    name: str
    spread: ClassVar = 0.04
    slight: ClassVar = 0.25


@dataclass(frozen=True)
class Epoch:
    """From a keyframe on, all of a sensor's lengths change. This is the log of their factor."""

    keyframe: int
    sensor: int
    slight: ClassVar = 0.04

    @property
    def spread(self) -> float:
        return 0.05 if self.sensor == WHEELS else Size.spread


Excess = Size | Offset | Epoch


class Owners(NamedTuple):
    """Each row has the excesses that apply to one length. With none at all, it is empty."""

    places: IntArray  # among the excesses, or _NONE

    def total(self, rows: IntArray | slice, values: FloatArray) -> FloatArray:
        """Returns the sum of the excesses of each of these rows."""
        return np.asarray(np.append(values, 0.0)[self.places[rows]].sum(axis=1))

    def added_to(
        self, factors: Factors, rows: IntArray | slice, gradients: FloatArray, first: int
    ) -> Factors:
        """Puts the excesses before the factors' other unknowns. They begin at the unknown `first`.

        `gradients` has those of each factor's prediction by any one of its excesses.
        """
        places = self.places[rows]
        if not places.size:
            return factors
        columns = gradients[..., None] * (places != _NONE)[:, None]
        return factors._replace(
            gradients=np.concatenate([columns, factors.gradients], axis=2),
            unknowns=np.hstack([first + places.clip(0), factors.unknowns]),
        )


def of_the_scales(log: DriveLog, excesses: Sequence[Excess]) -> Owners:
    """Returns each sighting's epochs and its size."""
    sensors, keyframes = log.sightings["sensor"], log.sightings["keyframe"]
    columns = [
        np.where((sensors == each.sensor) & (keyframes >= each.keyframe), place, _NONE)
        for place, each in enumerate(excesses)
        if isinstance(each, Epoch) and each.sensor != WHEELS
    ]
    return _owners([*columns, *_by_id(log, excesses, Size)], len(sensors))


def of_the_offsets(log: DriveLog, excesses: Sequence[Excess]) -> Owners:
    """Returns each sighting's offset."""
    return _owners(_by_id(log, excesses, Offset), len(log.sightings))


def of_the_steps(log: DriveLog, excesses: Sequence[Excess], of_the_wheels: bool) -> Owners:
    """Returns the epochs that each interval between keyframes is in: the wheels', or the others."""
    ends = np.arange(1, len(log.times))
    columns = [
        np.where(ends >= each.keyframe, place, _NONE)
        for place, each in enumerate(excesses)
        if isinstance(each, Epoch) and (each.sensor == WHEELS) == of_the_wheels
    ]
    return _owners(columns, len(ends))


def _by_id(log: DriveLog, excesses: Sequence[Excess], kind: type[Size | Offset]) -> list[IntArray]:
    """Returns a column with each sighting's excess of this kind, unless there is none at all."""
    places = {(e.sensor, e.name): at for at, e in enumerate(excesses) if isinstance(e, kind)}
    if not places:
        return []
    return [np.array([places.get(row, _NONE) for row in log.sightings[["sensor", "id"]].tolist()])]


def _owners(columns: Sequence[IntArray], count: int) -> Owners:
    return Owners(np.array(columns, int).reshape(len(columns), count).T)
