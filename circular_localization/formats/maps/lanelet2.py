"""The markers in an Autoware Lanelet2 map.

A marker is a way of type `pose_marker`: four corners, anticlockwise as seen from its front.
"""

from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from circular_localization.formats.documents import DEEPEST
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.facing import facing
from circular_localization.formats.maps.keys import family_in
from circular_localization.formats.text import UnknownFormatError

_TAGS = frozenset(("local_x", "local_y", "ele", "type", "subtype", "marker_id"))


@dataclass(slots=True)
class _Element:
    line: int
    tags: dict[str, str] = field(default_factory=dict)
    corners: list[str] = field(default_factory=list)  # ids of nodes


def read(draft: Draft, text: str) -> None:
    osm = _Osm(draft, text)
    markers = [way for way in osm.ways if way.tags.get("type") == "pose_marker"]
    if not markers:
        raise draft.refusal("", "has no landmarks: no way has the type pose_marker")
    for way in markers:
        place, names = f"line {way.line}", list(dict.fromkeys(way.corners))
        if len(names) != 4:
            raise draft.refusal(place, f"a pose_marker has 4 corners, not {len(names)}")
        if missing := [name for name in names if name not in osm.nodes]:
            raise draft.refusal(place, f"its corner, node {missing[0][:40]!r}, is not in the file")
        corners = np.array([_position(draft, osm.nodes[name]) for name in names])
        x, y, z = corners.mean(axis=0).tolist()
        yaw = facing(*np.cross(corners[2] - corners[0], corners[3] - corners[1]))
        name = way.tags.get("marker_id", "").strip()
        draft.add(Landmark(place, name, (x, y, z), way.tags.get("subtype") or None, yaw))
    draft.tell_apart([family_in(way.tags.get("subtype")) for way in markers])


def _position(draft: Draft, node: _Element) -> list[float]:
    place, tags = f"line {node.line}", node.tags
    if not {"local_x", "local_y"} <= tags.keys():
        cause = "a marker's corner needs local_x and local_y; latitude and longitude are not read"
        raise draft.refusal(place, cause)
    return draft.numbers(place, [tags["local_x"], tags["local_y"], tags.get("ele", "0")], 3)


class _Osm:
    """The nodes and ways of an OpenStreetMap file."""

    def __init__(self, draft: Draft, text: str) -> None:
        self.nodes: dict[str, _Element] = {}
        self.ways: list[_Element] = []
        self._draft = draft
        self._depth = 0
        self._open = _Element(0)
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype  # where entities are declared
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"is not XML: {expat.ErrorString(error.code)}"
            raise draft.refusal(f"line {error.lineno}", cause) from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        line = self._parser.CurrentLineNumber
        if self._depth > DEEPEST:
            cause = f"is nested deeper than the limit of {DEEPEST}"
            raise self._draft.refusal(f"line {line}", cause)
        if self._depth == 1 and name != "osm":
            cause = f"is XML, but holds <{name[:40]}> and not <osm>"
            raise self._draft.refusal("", cause, UnknownFormatError)
        if self._depth == 2:
            self._open = _Element(line)
            if attributes.get("action") == "delete":  # the editor JOSM keeps what was deleted
                return
            if name == "node":
                self.nodes[attributes.get("id", "")] = self._open
            elif name == "way":
                self.ways.append(self._open)
        elif name == "nd":
            self._open.corners.append(attributes.get("ref", ""))
        elif name == "tag" and attributes.get("k") in _TAGS:
            self._open.tags[attributes["k"]] = attributes.get("v", "")

    def _end(self, _name: str) -> None:
        self._depth -= 1

    def _refuse_doctype(self, *_declaration: object) -> None:
        cause = "has a DOCTYPE, and XML is read without one and without entities"
        raise self._draft.refusal(f"line {self._parser.CurrentLineNumber}", cause)
