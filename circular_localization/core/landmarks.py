"""The known landmarks."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray

MOST_LANDMARKS = 1_000_000
FARTHEST_COORDINATE = 1e9  # m; far above UTM's 1e7
_NUMBERED = re.compile(r"(?:(.*):)?0*([0-9]{1,30})", re.DOTALL)


def unnamed(place: int) -> str:
    return f"unnamed {place}"  # no detector sends this


class LandmarkMap:
    """Landmarks in the map frame, in metres, in the order of their file."""

    def __init__(
        self, ids: Iterable[str | None] | None, positions: Sequence[Sequence[float]] | FloatArray
    ):
        """`positions` has a row (x, y) or (x, y, z) for each id. An id, or `ids`, may be None."""
        table = np.array(positions, dtype=np.float64)
        names = enumerate([None] * len(table) if ids is None else ids)
        self.ids = tuple(unnamed(place) if name is None else str(name) for place, name in names)
        if not 0 < len(self.ids) <= MOST_LANDMARKS:
            raise InputError(f"a map holds 1 to {MOST_LANDMARKS:,} landmarks, not {len(self.ids)}")
        if table.shape not in ((len(self.ids), 2), (len(self.ids), 3)):
            raise InputError(f"{len(self.ids)} landmark ids need as many rows of x, y")
        unusable = np.flatnonzero(~(np.abs(table) <= FARTHEST_COORDINATE).all(axis=1))
        if len(unusable):
            raise InputError(
                f"landmark {self.ids[unusable[0]]!r} has a coordinate that is not finite, "
                f"or is beyond {FARTHEST_COORDINATE:g} m"
            )
        table.setflags(write=False)
        self.xy: FloatArray = table[:, :2]
        self.z: FloatArray = table[:, 2] if table.size > self.xy.size else np.zeros(len(table))
        self.points: list[complex] = (table[:, 0] + 1j * table[:, 1]).tolist()
        self._places: dict[str, int] = {}
        for place, name in enumerate(self.ids):
            if self._places.setdefault(name, place) != place:
                raise InputError(f"the landmark id {name!r} appears twice")

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, landmark_id: str) -> int | None:
        """The landmark's place in the map.

        Detectors and people spell one tag as `7`, `007` or `tag36h11:7`. These match each
        other where just one landmark has that number and no two families are named.
        """
        place = self._places.get(landmark_id)
        if place is None and (match := _NUMBERED.fullmatch(landmark_id)):
            family, number = match.groups()
            owners = [
                place
                for owner_family, place in self._numbers.get(number, ())
                if family is None or owner_family in (None, family)
            ]
            return owners[0] if len(owners) == 1 else None
        return place

    @cached_property
    def _numbers(self) -> dict[str, list[tuple[str | None, int]]]:
        numbers: dict[str, list[tuple[str | None, int]]] = {}
        for place, name in enumerate(self.ids):
            if match := _NUMBERED.fullmatch(name):
                numbers.setdefault(match[2], []).append((match[1], place))
        return numbers

    @cached_property
    def tree(self) -> Any:
        """A SciPy k-d tree of `xy`."""
        from scipy.spatial import cKDTree  # slow to import, and reading a map does not need it

        return cKDTree(self.xy)
