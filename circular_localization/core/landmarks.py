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
WRONG_CLASS = 0.05  # the odds that a detector gives another class than the map
_NUMBERED = re.compile(
    r"(?:(?P<family>.*):"
    r"|(?P<kind>tag[0-9]{2}h[0-9]{1,2}(?=[-_ ])|aruco|beacon|anchor|reflector)[-_ ]?"
    r"|(?:(?:april|ar)[-_ ]?)?(?:tag|marker|fiducial|landmark|id)[-_ ]?)?"
    r"0*(?P<number>[0-9]{1,30})(?:\.0)?",
    re.DOTALL | re.IGNORECASE,
)

_Numbers = Sequence[float] | FloatArray


def unnamed(place: int) -> str:
    return f"unnamed {place}"  # no detector sends this


def is_unnamed(name: str) -> bool:
    return name.startswith("unnamed ")


def _numbered(name: str) -> tuple[str | None, str] | None:
    """An id's family and number. A word such as `tag` names no family, and `dock_7` is no tag."""
    if match := _NUMBERED.fullmatch(name):
        return match["kind"].lower() if match["kind"] else match["family"], match["number"]
    return None


class LandmarkMap:
    """Landmarks in the map frame, in metres, in the order of their file."""

    def __init__(
        self,
        ids: Iterable[str | None] | None,
        positions: Sequence[Sequence[float]] | FloatArray,
        *,
        classes: Iterable[str | None] | None = None,
        yaws: _Numbers | None = None,
        sigmas: _Numbers | None = None,
        radii: _Numbers | None = None,
        notes: Iterable[str] = (),
    ):
        """`positions` has a row (x, y) or (x, y, z) for each id. An id, or `ids`, may be None.

        Each landmark may also have a class, such as a cone's colour (else None); a yaw, in which
        its face points (rad; else NaN); a sigma, for how well its place is known (m; else 0); and
        a radius (m; else NaN). `notes` tell the user what of the map's file was not used.
        """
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
        self.has_heights = bool(self.z.any())
        self.points: list[complex] = (table[:, 0] + 1j * table[:, 1]).tolist()
        kinds = [None] * len(table) if classes is None else classes
        self.classes = tuple(None if kind is None else str(kind) for kind in kinds)
        if len(self.classes) != len(table):
            raise InputError(f"{len(table)} landmarks need as many classes")
        self.yaws = self._each("yaw", yaws, unknown=np.nan, least=-FARTHEST_COORDINATE)
        self.sigmas = self._each("sigma", sigmas, unknown=0.0, least=0.0)
        self.widest_sigma = float(self.sigmas.max())
        self.radii = self._each("radius", radii, unknown=np.nan, least=0.0)
        self.notes = tuple(notes)
        self._places: dict[str, int] = {}
        for place, name in enumerate(self.ids):
            if self._places.setdefault(name, place) != place:
                raise InputError(f"the landmark id {name!r} appears twice")

    def _each(self, name: str, given: _Numbers | None, unknown: float, least: float) -> FloatArray:
        values = np.full(len(self), np.nan) if given is None else np.array(given, dtype=np.float64)
        if values.shape != (len(self),):
            raise InputError(f"{len(self)} landmarks need a {name} each")
        for place in np.flatnonzero((values < least) | (values > FARTHEST_COORDINATE))[:1]:
            raise InputError(
                f"landmark {self.ids[place]!r} cannot have a {name} of {values[place]}"
            )
        values[np.isnan(values)] = unknown
        values.setflags(write=False)
        return values

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, landmark_id: str) -> int | None:
        """The landmark's place in the map.

        Detectors and people spell one tag as `7`, `007`, `tag_7` or `tag36h11:7`. These match
        each other where just one landmark has that number and no two families are named.
        """
        place = self._places.get(landmark_id)
        if place is None and (numbered := _numbered(landmark_id)):
            family, number = numbered
            owners = [
                place
                for owner_family, place in self._numbers.get(number, ())
                if family is None or owner_family in (None, family)
            ]
            return owners[0] if len(owners) == 1 else None
        return place

    def is_shared(self, landmark_id: str) -> bool:
        """Whether several landmarks bear this id, and so are named `7 (1)`, `7 (2)` and so on."""
        return self._shared is not None and self._shared.find(landmark_id) is not None

    @cached_property
    def _shared(self) -> "LandmarkMap | None":
        names = [name.removesuffix(" (2)") for name in self.ids if name.endswith(" (2)")]
        names = [name for name in names if f"{name} (1)" in self._places]
        return LandmarkMap(names, np.zeros((len(names), 2))) if names else None

    @cached_property
    def _numbers(self) -> dict[str, list[tuple[str | None, int]]]:
        numbers: dict[str, list[tuple[str | None, int]]] = {}
        for place, name in enumerate(self.ids):
            if numbered := _numbered(name):
                numbers.setdefault(numbered[1], []).append((numbered[0], place))
        return numbers

    @cached_property
    def tree(self) -> Any:
        """A SciPy k-d tree of `xy`."""
        from scipy.spatial import cKDTree  # slow to import, and reading a map does not need it

        return cKDTree(self.xy)
