"""Finds the landmarks in a YAML or JSON document, whichever way it is laid out."""

from collections.abc import Iterator

from circular_localization.core.errors import InputError
from circular_localization.formats.columns import HeadingReader, unit_size
from circular_localization.formats.documents import DEEPEST, Document
from circular_localization.formats.maps import wpilib
from circular_localization.formats.maps.draft import Draft, Landmark, Point
from circular_localization.formats.maps.keys import KEYS, TRAIT_KEYS, has_position, names_an_id
from circular_localization.formats.numbers import ANGLE, LENGTH, NumberStyle, Units
from circular_localization.formats.text import UnknownFormatError

_LIST_NAMES = ("landmarks", "tags", "markers", "reflectors", "fiducials", "beacons", "points")
_UNIT_NAMES = ("unit", "units", "length_unit")
_ABOUT_THE_MAP = (*_UNIT_NAMES, "frame", "frame_id", "version", "name", "description", "comment")
_NULLS = (None, "", "~", "null")
_POINT_DECIMAL = NumberStyle()

_Entry = tuple[str, str, Document]  # a landmark's place, the name it is filed under, and itself


def read(draft: Draft, document: Document) -> None:
    _Finder(draft).read(document)


class _Finder:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._metres = draft.metres
        self._refusal = draft.refusal

    def read(self, document: Document) -> None:
        entries = list(self._entries(document))
        names = [self._id_within(place, item) or name for place, name, item in entries]
        if not any(names):
            names = self._ids_by_another_key([item for _, _, item in entries]) or names
        for name, (place, _, item) in zip(names, entries, strict=True):
            landmark = Landmark(place, name, self._point(place, item))
            self._draft.add(self._with_traits(landmark, item))

    def _entries(self, document: Document) -> Iterator[_Entry]:
        if isinstance(document, dict) and {"image", "resolution"} <= document.keys():
            cause = "is an occupancy grid for map_server, not a list of landmarks"
            raise self._refusal("", cause, UnknownFormatError)
        place, node = self._unwrapped(document)
        if isinstance(node, list):
            for index, item in enumerate(node):
                yield self._listed(f"{place}[{index}]", item)
        elif isinstance(node, dict) and _is_point(node):
            yield from self._columns(place, node)
        elif isinstance(node, dict):
            for name, item in node.items():
                if isinstance(item, dict | list) or name.lower() not in _ABOUT_THE_MAP:
                    yield f"{place}.{name[:100]}".lstrip("."), name.strip(), item
        elif node not in _NULLS:
            cause = "expected a list of landmarks with id, x and y"
            raise self._refusal(place, cause, UnknownFormatError)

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
            if not lists and "field-tags" in nested:  # WPILib's
                lists = ["field-tags"]
            if not lists and len(nested) == 1 and not _is_one_landmark(node[nested[0]]):
                lists = nested
            if not lists:
                break
            for key in nested:
                if key != lists[0] and _holds_landmarks(node[key]):
                    self._draft.leave_out(key[:100], f"only {lists[0]} is read as the map")
            keys.append(lists[0][:100])
            node = node[lists[0]]
        return ".".join(keys), node

    def _note_unit(self, place: str, node: dict[str, Document]) -> None:
        for key, value in node.items():
            if key.lower() in _UNIT_NAMES and isinstance(value, str):
                if value.strip().lower() not in LENGTH:
                    raise self._refusal(place, f"{value[:40]!r} is not a unit of length")
                self._metres = LENGTH[value.strip().lower()]

    def _listed(self, place: str, item: Document) -> _Entry:
        if isinstance(item, dict) and len(item) == 1 and not KEYS.locate(item):  # - 7: [1, 2]
            ((name, point),) = item.items()
            return place, name, point
        if isinstance(item, list) and len(item) > 2:
            if not isinstance(item[0], str) or _is_number(item[0]):
                raise self._refusal(
                    place, "could be id, x, y or x, y, z; write {id: ..., x: ..., y: ...}"
                )
            return place, item[0].strip(), item[1:]
        return place, "", item

    def _columns(self, place: str, node: dict[str, Document]) -> Iterator[_Entry]:
        keys = list(node)
        used = [keys[at] for places in KEYS.locate(keys).values() for at, _ in places]
        lists = {key: node[key] for key in used if isinstance(node[key], list)}
        if len(lists) < 2:
            yield self._listed(place or "the top", node)
            return
        count, *others = {len(values) for values in lists.values()}
        if others:
            lengths = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
            raise self._refusal(place, f"the lists differ in length: {lengths}")
        for key, values in node.items():
            if isinstance(values, list) and not KEYS.locate([key]):
                if len(values) == count:
                    lists[key] = values
                elif TRAIT_KEYS.locate([key]) or names_an_id(key):
                    self._draft.leave_out(key, f"it has {len(values)} values, not {count}")
        for index, values in enumerate(zip(*lists.values(), strict=True)):
            yield f"{place}[{index}]", "", dict(zip(lists, values, strict=True))

    def _id_within(self, place: str, item: Document) -> str:
        if not isinstance(item, dict) or not (places := KEYS.locate(item).get("id")):
            return ""
        name = list(item.values())[places[0][0]]
        if isinstance(name, dict | list | bool):
            raise self._refusal(place, "an id must be text or a number")
        return _text(name)

    def _ids_by_another_key(self, items: list[Document]) -> list[str]:
        """Where no record has an id, a key such as `network_id` that tells them apart is one."""
        if not items or not all(isinstance(item, dict) for item in items):
            return []
        distinct = {}
        for key in list(items[0])[:100]:
            if not KEYS.locate([key]) and not TRAIT_KEYS.locate([key]):
                names = [_text(item.get(key)) for item in items]
                given = [name for name in names if name]
                if given and len(set(given)) == len(given):
                    distinct[key] = names
        if len(likely := list(filter(names_an_id, distinct))) == 1:
            return distinct[likely[0]]
        if distinct:
            named = " or ".join(repr(key[:40]) for key in (likely or list(distinct))[:10])
            self._draft.note("", f"the landmarks have no ids; if {named} holds them, name it id")
        return []

    def _point(self, place: str, item: Document) -> Point:
        metres = self._metres
        for _ in range(DEEPEST):
            if isinstance(item, list) and 2 <= len(item) <= 7:  # a pose starts with its position
                x, y, *rest = (self._number(place, value, metres) for value in item[:3])
                return (x, y, rest[0] if rest else 0.0)
            if not isinstance(item, dict):
                break
            found = {
                name: self._value(place, item, KEYS, name, metres) for name in KEYS.locate(item)
            }
            if "x" in found and "y" in found:
                height = found.get("z", (None, metres))
                z = 0.0 if height[0] in _NULLS else self._number(place, *height)
                return (self._number(place, *found["x"]), self._number(place, *found["y"]), z)
            item, metres = found.get("position", (None, metres))
        raise self._refusal(place, "needs x and y, as keys or as a list [x, y]", UnknownFormatError)

    def _with_traits(self, landmark: Landmark, item: Document) -> Landmark:
        """From the record, or from the pose or the position within it."""
        place, kind, numbers = landmark.place, None, {}
        try:
            numbers["yaw"] = wpilib.yaw_in(self._draft, place, item)
        except InputError as error:
            self._draft.ignore("yaw", error, len(self._draft.landmarks))
        while isinstance(item, dict):
            located, values = KEYS.locate(item), list(item.values())
            metres = unit_size(located["x"][0][1]) if "x" in located else None
            for name in TRAIT_KEYS.locate(item):
                units, bare = (ANGLE, 1.0) if name == "yaw" else (LENGTH, metres or self._metres)
                try:
                    value, size = self._value(place, item, TRAIT_KEYS, name, bare)
                    if name == "class":
                        kind = _text(value) or None
                    elif value not in _NULLS:
                        numbers[name] = self._number(place, value, size, units)
                except InputError as error:
                    self._draft.ignore(name, error, len(self._draft.landmarks))
            is_deeper = "position" in located and not _is_point(item)
            item = values[located["position"][0][0]] if is_deeper else None
        return Landmark(place, landmark.id, landmark.point, kind, **numbers)

    def _value(
        self, place: str, item: dict[str, Document], keys: HeadingReader, name: str, bare: float
    ) -> tuple[Document, float]:
        """The value for `name`, and its unit, which is `bare` unless the key names one."""
        titles = list(item)
        (at, heading), *rivals = keys.locate(titles)[name]
        if rivals:
            both = f"{titles[at]!r} and {titles[rivals[0][0]]!r}"
            raise self._refusal(place, f"both {both} could be {name}; rename one")
        try:
            return item[titles[at]], unit_size(heading) or bare
        except ValueError as error:
            raise self._refusal(place, str(error)) from None

    def _number(self, place: str, value: Document, size: float, units: Units = LENGTH) -> float:
        if not isinstance(value, str):
            raise self._refusal(place, "a value is missing, or is not a number")
        try:
            return float(value) * size
        except ValueError:
            pass
        if value.lower() in (".nan", ".inf", "+.inf", "-.inf"):
            return float(value.replace(".", ""))
        try:
            return _POINT_DECIMAL.parse(value, units, size)
        except ValueError as error:
            raise self._refusal(place, str(error)) from None


def _text(value: Document) -> str:
    is_null = value in _NULLS and not getattr(value, "quoted", True)
    return value.strip() if isinstance(value, str) and not is_null else ""


def _holds_landmarks(node: list[Document] | dict[str, Document]) -> bool:
    items = node.values() if isinstance(node, dict) else node
    return any(has_position(i) or (isinstance(i, list) and len(i) in (2, 3)) for i in items)


def _is_point(node: dict[str, Document]) -> bool:
    return {"x", "y"} <= KEYS.locate(node).keys()


def _is_one_landmark(node: Document) -> bool:
    if isinstance(node, list):
        return bool(node) and isinstance(node[0], str)
    values, found = list(node.values()), KEYS.locate(node)
    return "position" in found or ("x" in found and isinstance(values[found["x"][0][0]], str))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
