"""Finds the landmarks in a YAML or JSON document, whichever way it is laid out."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.formats.columns import Column, HeadingReader, coordinate, unit_size
from circular_localization.formats.documents import DEEPEST, Document
from circular_localization.formats.numbers import LENGTH, NumberStyle

COLUMNS = (
    Column(
        "id",
        "ids | tagid markerid landmarkid reflectorid arucoid apriltagid fiducialid pointid "
        "| name names label tag marker landmark reflector point | no nr number #",
        required=False,
        may_be_empty=True,
    ),
    coordinate("x", "easting east"),
    coordinate("y", "northing north"),
    coordinate("z", "| height elevation", required=False),
)
_KEYS = HeadingReader(
    (*COLUMNS, Column("position", "| translation xyz xy pos location coordinates | pose", LENGTH))
)
_LIST_NAMES = ("landmarks", "tags", "markers", "reflectors", "fiducials", "beacons", "points")
_UNIT_NAMES = ("unit", "units", "length_unit")
_ABOUT_THE_MAP = (*_UNIT_NAMES, "frame", "frame_id", "version", "name", "description", "comment")
_NULLS = (None, "", "~", "null")
_POINT_DECIMAL = NumberStyle()

Point = tuple[float, float, float]


class Landmark(NamedTuple):
    place: str  # for errors
    id: str  # empty if it has none
    point: Point


def landmarks_in(path: Path, document: Document, metres: float) -> Iterator[Landmark]:
    """`metres` is the unit of coordinates for which the document names none."""
    return _Finder(path, metres).landmarks(document)


class _Finder:
    def __init__(self, path: Path, metres: float) -> None:
        self._path = path
        self._metres = metres

    def landmarks(self, document: Document) -> Iterator[Landmark]:
        if isinstance(document, dict) and {"image", "resolution"} <= document.keys():
            raise self._refusal("", "is an occupancy grid for map_server, not a list of landmarks")
        place, node = self._unwrapped(document)
        if isinstance(node, list):
            for index, item in enumerate(node):
                yield self._listed(f"{place}[{index}]", item)
        elif isinstance(node, dict) and _is_point(node):
            yield from self._columns(place, node)
        elif isinstance(node, dict):
            for name, item in node.items():
                if isinstance(item, dict | list) or name.lower() not in _ABOUT_THE_MAP:
                    at = f"{place}.{name[:100]}".lstrip(".")
                    yield Landmark(
                        at, self._id_within(at, item) or name.strip(), self._point(at, item)
                    )
        elif node not in _NULLS:
            raise self._refusal(place, "expected a list of landmarks with id, x and y")

    def _unwrapped(self, node: Document) -> tuple[str, Document]:
        """Steps down through keys such as `landmarks`, noting any unit on the way."""
        keys: list[str] = []
        while isinstance(node, dict) and len(keys) < DEEPEST:
            self._note_unit(".".join(keys), node)
            nested = [key for key, value in node.items() if isinstance(value, dict | list)]
            lists = [key for key in nested if key.strip().lower() in _LIST_NAMES]
            if len(lists) > 1:
                raise self._refusal(
                    ".".join(keys), f"both {lists[0]} and {lists[1]} could be the map; keep one"
                )
            if not lists and len(nested) == 1 and not _is_one_landmark(node[nested[0]]):
                lists = nested
            if not lists:
                break
            keys.append(lists[0][:100])
            node = node[lists[0]]
        return ".".join(keys), node

    def _note_unit(self, place: str, node: dict[str, Document]) -> None:
        for key, value in node.items():
            if key.lower() in _UNIT_NAMES and isinstance(value, str):
                if value.strip().lower() not in LENGTH:
                    raise self._refusal(place, f"{value[:40]!r} is not a unit of length")
                self._metres = LENGTH[value.strip().lower()]

    def _listed(self, place: str, item: Document) -> Landmark:
        if isinstance(item, dict):
            if len(item) == 1 and not _KEYS.locate(item):  # - 7: [1, 2]
                ((name, point),) = item.items()
                return Landmark(
                    place, self._id_within(place, point) or name, self._point(place, point)
                )
            return Landmark(place, self._id_within(place, item), self._point(place, item))
        if isinstance(item, list) and len(item) > 2:
            if not isinstance(item[0], str) or _is_number(item[0]):
                raise self._refusal(
                    place, "could be id, x, y or x, y, z; write {id: ..., x: ..., y: ...}"
                )
            return Landmark(place, item[0].strip(), self._point(place, item[1:]))
        return Landmark(place, "", self._point(place, item))

    def _columns(self, place: str, node: dict[str, Document]) -> Iterator[Landmark]:
        keys = list(node)
        used = [keys[at] for places in _KEYS.locate(keys).values() for at, _ in places]
        lists = {key: node[key] for key in used if isinstance(node[key], list)}
        if len(lists) < 2:
            yield self._listed(place or "the top", node)
            return
        if len({len(values) for values in lists.values()}) > 1:
            lengths = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
            raise self._refusal(place, f"the lists differ in length: {lengths}")
        for index, values in enumerate(zip(*lists.values(), strict=True)):
            yield self._listed(f"{place}[{index}]", dict(zip(lists, values, strict=True)))

    def _id_within(self, place: str, item: Document) -> str:
        if not isinstance(item, dict) or not (places := _KEYS.locate(item).get("id")):
            return ""
        name = list(item.values())[places[0][0]]
        if isinstance(name, dict | list | bool):
            raise self._refusal(place, "an id must be text or a number")
        is_null = name is None or (name in _NULLS and not getattr(name, "quoted", True))
        return "" if is_null else str(name).strip()

    def _point(self, place: str, item: Document) -> Point:
        metres = self._metres
        for _ in range(DEEPEST):
            if isinstance(item, list) and 2 <= len(item) <= 7:  # a pose starts with its position
                x, y, *rest = (self._number(place, value, metres) for value in item[:3])
                return (x, y, rest[0] if rest else 0.0)
            if not isinstance(item, dict):
                break
            found = self._coordinates(place, item, metres)
            if "x" in found and "y" in found:
                height = found.get("z", (None, metres))
                z = 0.0 if height[0] in _NULLS else self._number(place, *height)
                return (self._number(place, *found["x"]), self._number(place, *found["y"]), z)
            item, metres = found.get("position", (None, metres))
        raise self._refusal(place, "needs x and y, as keys or as a list [x, y]")

    def _coordinates(
        self, place: str, item: dict[str, Document], metres: float
    ) -> dict[str, tuple[Document, float]]:
        """Each value that concerns the position, and its unit."""
        keys, found = list(item), {}
        for name, ((at, heading), *rivals) in _KEYS.locate(keys).items():
            if rivals:
                both = f"{keys[at]!r} and {keys[rivals[0][0]]!r}"
                raise self._refusal(place, f"both {both} could be {name}; rename one")
            try:
                found[name] = (item[keys[at]], unit_size(heading) or metres)
            except ValueError as error:
                raise self._refusal(place, str(error)) from None
        return found

    def _number(self, place: str, value: Document, metres: float) -> float:
        if not isinstance(value, str):
            raise self._refusal(place, "a coordinate is missing, or is not a number")
        try:
            return float(value) * metres
        except ValueError:
            pass
        if value.lower().lstrip("+-") in (".nan", ".inf"):
            return float(value.replace(".", ""))
        try:
            return _POINT_DECIMAL.parse(value, LENGTH, metres)
        except ValueError as error:
            raise self._refusal(place, str(error)) from None

    def _refusal(self, place: str, cause: str) -> InputError:
        return InputError(f"{self._path}{', ' if place else ''}{place}: {cause}")


def _is_point(node: dict[str, Document]) -> bool:
    return {"x", "y"} <= _KEYS.locate(node).keys()


def _is_one_landmark(node: Document) -> bool:
    if isinstance(node, list):
        return bool(node) and isinstance(node[0], str)
    values, found = list(node.values()), _KEYS.locate(node)
    return "position" in found or ("x" in found and isinstance(values[found["x"][0][0]], str))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
