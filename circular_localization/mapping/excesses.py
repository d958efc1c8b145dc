"""The factors by which a part of one drive's lengths is off, beyond the robot's corrections.

Most drives have none. Each that a drive does have is an unknown of its fit: the logarithm of the
reported length over the true one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.drive_log import DriveLog
from circular_localization.mapping.solver import Factors, IntArray

SPREAD, _OF_THE_WHEELS = 0.2, 0.05  # the σ of a sensor's excess if there is one, and of the wheels'
WHEELS = -1  # in place of a sensor's number
_NONE = -1


class Size(NamedTuple):
    """A tag is of another size than one sensor's detector thinks, which scales its ranges."""

    sensor: int
    name: str

    @property
    def slight(self) -> float:
        """A real camera's ranges to one tag may be off by this much anyway."""
        return 0.06


class Epoch(NamedTuple):
    """From a keyframe on, all of one sensor's lengths have another scale than just before."""

    keyframe: int
    sensor: int

    @property
    def slight(self) -> float:
        """A real sensor's scale may seem to change by this much anyway."""
        return 0.025


Excess = Size | Epoch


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


def spread_of(excess: Excess) -> float:
    return _OF_THE_WHEELS if excess.sensor == WHEELS else SPREAD


def of_the_ranges(log: DriveLog, excesses: Sequence[Excess]) -> Owners:
    """Returns each sighting's size and its epochs."""
    table = log.sightings
    columns = [
        np.where(
            (table["sensor"] == each.sensor) & (table["keyframe"] >= each.keyframe), place, _NONE
        )
        for place, each in enumerate(excesses)
        if isinstance(each, Epoch) and each.sensor != WHEELS
    ]
    if sizes := {each: place for place, each in enumerate(excesses) if isinstance(each, Size)}:
        rows = table[["sensor", "id"]].tolist()
        columns.append(np.array([sizes.get(Size(*row), _NONE) for row in rows]))
    return Owners(np.array(columns, int).reshape(len(columns), len(table)).T)


def of_the_steps(log: DriveLog, excesses: Sequence[Excess], of_the_wheels: bool) -> Owners:
    """Returns the epochs that each interval between keyframes is in: the wheels', or the others."""
    ends = np.arange(1, len(log.times))
    columns = [
        np.where(ends >= each.keyframe, place, _NONE)
        for place, each in enumerate(excesses)
        if isinstance(each, Epoch) and (each.sensor == WHEELS) == of_the_wheels
    ]
    return Owners(np.array(columns, int).reshape(len(columns), len(ends)).T)
