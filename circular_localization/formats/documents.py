"""Reads YAML and JSON into lists, dicts and text, within limits.

No scalar is converted here: YAML would turn the id 007 into 7, and `no` into False.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from circular_localization.core.errors import InputError

DEEPEST = 32
MOST_ALIASED_VALUES = 1_000_000
_TOO_DEEP = f"is nested deeper than the limit of {DEEPEST}"
_SLIPS = {
    "\t": "YAML is indented with spaces, not tabs",
    "\xa0": "replace the no-break spaces, which pasting brings, with plain ones",
    "```": "remove the lines of backticks",
}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_OPENCV_DIRECTIVE = re.compile(r"\A%YAML:.*")
_JSON_STRING_OR_EXTRA = re.compile(
    r'("(?:[^"\\\n]|\\.)*"?)|//.*|/\*(?s:.*?)(?:\*/|\Z)|,(?=\s{0,200}[\]}])'
)

Document = Any  # dict[str, Document] | list[Document] | str


class Scalar(str):
    """A YAML scalar that knows where and how it was written."""

    __slots__ = ("has_anchor", "line", "quoted")
    line: int
    quoted: bool
    has_anchor: bool  # for a key: whether there is an anchor anywhere in its value


class RepeatedKey(Scalar):
    """Equals no other key, so that a dict keeps its value beside the earlier one."""

    __slots__ = ()
    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other


def parse_yaml(path: Path, text: str, keys_may_repeat: bool = False) -> Document:
    """None for an empty file."""
    events = yaml.parse(_OPENCV_DIRECTIVE.sub("", text), _LOADER)
    builder = _Builder(path, events, keys_may_repeat)
    try:
        documents: list[Document] = []
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (document := builder.build(event, 0)) != "":
                if documents:
                    raise builder.refusal(event, "a second YAML document starts; keep one a file")
                documents.append(document)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"{error.problem} {error.context or ''}".strip()
        if "nesting depth" in cause:  # libyaml's own limit, which it can meet while looking ahead
            raise InputError(f"{path}, line {line}: {_TOO_DEEP}") from None
        nearby = "".join(text.split("\n", line)[max(line - 2, 0) : line])
        cause += "".join(f"; {hint}" for mark, hint in _SLIPS.items() if mark in nearby)
        raise InputError(f"{path}, line {line}: is not YAML: {cause}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{path}: is not YAML: {' '.join(str(error).split())}") from None
    return documents[0] if documents else None


class _Builder:
    """Builds from the parser's events, so it stops at a limit without reading the rest."""

    def __init__(self, path: Path, events: Iterator[Any], keys_may_repeat: bool) -> None:
        self._path = path
        self._events = events
        self._keys_may_repeat = keys_may_repeat
        self._anchors: dict[str, tuple[Document, int]] = {}
        self._values = 0  # as if every alias were written out
        self._aliased_values = 0

    def build(self, event: Any, depth: int) -> Document:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > DEEPEST:
            raise self.refusal(event, _TOO_DEEP)
        before = self._values
        self._values += 1
        value: Document
        if isinstance(event, yaml.ScalarEvent):
            value = Scalar(event.value)
            self._values += len(value) // 100  # so that aliases of long text count for more
            value.line = _line_of(event)
            value.quoted = bool(event.style) or event.tag == "tag:yaml.org,2002:str"
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self.build(item, depth + 1))
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _mapping(self, depth: int) -> dict[str, Document]:
        mapping: dict[str, Document] = {}
        merged: dict[str, Document] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self.build(event, depth)
            if not isinstance(key, Scalar):
                raise self.refusal(event, "a key must be a name or a number")
            if key in mapping:
                if not self._keys_may_repeat:
                    raise self.refusal(event, f"the key {key[:100]!r} appears twice")
                key = RepeatedKey(key)
                key.line = _line_of(event)
            anchors_before = len(self._anchors)
            value = self.build(next(self._events), depth)
            key.has_anchor = len(self._anchors) > anchors_before
            parents = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(parent, dict) for parent in parents):
                for parent in reversed(parents):
                    merged |= parent
            else:
                mapping[key] = value
        return merged | mapping if merged else mapping

    def _alias(self, event: Any) -> Document:
        if event.anchor not in self._anchors:
            raise self.refusal(event, f"the alias *{event.anchor[:100]} has no anchor before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MOST_ALIASED_VALUES:
            raise self.refusal(
                event, f"aliases expand past the limit of {MOST_ALIASED_VALUES:,} values"
            )
        return value

    def refusal(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._path}, line {_line_of(event)}: {cause}")


def _line_of(event: Any) -> int:
    return int(event.start_mark.line) + 1


def parse_json(path: Path, text: str) -> Document:
    """Also takes comments, trailing commas, and one value a line, which gives a list."""

    def without_duplicates(pairs: list[tuple[str, Document]]) -> dict[str, Document]:
        mapping: dict[str, Document] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"{path}: the key {key[:100]!r} appears twice in one object")
            mapping[key] = value
        return mapping

    decoder = json.JSONDecoder(
        parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=without_duplicates
    )
    too_deep = InputError(f"{path}: {_TOO_DEEP}")
    try:
        try:
            document = decoder.decode(text)
        except json.JSONDecodeError:
            document = _json_values(decoder, _JSON_STRING_OR_EXTRA.sub(_keep_strings, text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not JSON: {error.msg}") from None
    except RecursionError:
        raise too_deep from None
    level = [document]
    for _ in range(DEEPEST + 1):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if level:
        raise too_deep
    return document


def _keep_strings(match: re.Match[str]) -> str:
    return match[1] or "\n" * match[0].count("\n")


def _json_values(decoder: json.JSONDecoder, text: str) -> Document:
    values, place, start = [], 0, re.compile(r"\S")
    while found := start.search(text, place):
        value, place = decoder.raw_decode(text, found.start())
        values.append(value)
    return values[0] if len(values) == 1 else values
