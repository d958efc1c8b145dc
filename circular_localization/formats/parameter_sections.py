"""A ROS 2 parameter file as ROS 2 sees it: a section of typed values for each node."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import yaml

from circular_localization.core.errors import InputError
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.documents import (
    DEEPEST,
    Document,
    RepeatedKey,
    Scalar,
    parse_yaml,
)
from circular_localization.formats.text import read_text

LARGEST_FILE = 4 << 20  # bytes
_BOOLEANS = dict.fromkeys(("y", "yes", "true", "on"), True) | dict.fromkeys(
    ("n", "no", "false", "off"), False
)
_PACKAGE_SHARE = re.compile(r"\$\(find-pkg-share\s+([\w-]{1,200})\s*\)")

Substitute = Callable[[str], str]  # works out a text's $(...), or raises InputError


class Entry(NamedTuple):
    line: int
    value: Document
    is_repeated: bool = False  # ROS 2 then takes the last

    def typed(self, substitute: Substitute) -> object:
        if isinstance(self.value, list):
            return [_typed(item, substitute) for item in self.value]
        return _typed(self.value, substitute)


class Section(NamedTuple):
    node: str  # with its namespace, or a wildcard
    entries: dict[str, Entry]  # by dotted name

    @property
    def name(self) -> str:
        return self.node.rpartition("/")[2]

    def applies_to(self, node: str) -> bool:
        """As in ROS 2, `*` stands for one name and `**` for any number."""
        names = node.strip("/").split("/")
        reachable = {0}  # how many of the node's names the pattern so far can cover
        for part in self.node.strip("/").split("/"):
            if part == "**":
                reachable = set(range(min(reachable, default=len(names) + 1), len(names) + 1))
            else:
                reachable = {n + 1 for n in reachable if n < len(names) and part in ("*", names[n])}
        return len(names) in reachable


def read_sections(path: Path) -> list[Section]:
    document = parse_yaml(path, read_text(path, LARGEST_FILE), keys_may_repeat=True)
    return list(_sections(path, document, ()))


def sections_for(node: str, sections: list[Section]) -> list[Section]:
    """Where none names the node in its namespace, those that name it without one apply too.

    That is how Nav2 gives every robot the same file.
    """
    names = node.strip("/").split("/")
    for start in range(len(names)):
        shorter = "/".join(names[start:])
        if any(each.name == names[-1] and each.applies_to(shorter) for each in sections):
            return [each for each in sections if each.applies_to(node) or each.applies_to(shorter)]
    return [each for each in sections if each.applies_to(node)]


def with_package_shares(text: str) -> str:
    """Works out `$(find-pkg-share NAME)`, the one substitution that needs no launch."""

    def share(match: re.Match[str]) -> str:
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        for folder in (Path(prefix, "share", match[1]) for prefix in prefixes):
            if folder.is_dir():
                return str(folder)
        raise InputError(f"the package {match[1]} is not found; source its workspace")

    return _PACKAGE_SHARE.sub(share, text)


def write_section(
    path: str | Path, values: Mapping[str, object], comments: Mapping[str, str], header: str
) -> None:
    """For a node of any name. `values` and `comments` are by dotted name."""
    lines = [f"# {_one_line(line)}".rstrip() for line in header.splitlines()]
    group: list[str] = []
    for name, value in values.items():
        *groups, key = name.split(".")
        parents = ["/**", "ros__parameters", *groups]
        for depth, parent in enumerate(parents):
            if parents[: depth + 1] != group[: depth + 1]:
                lines.append(f"{'  ' * depth}{_written_key(parent)}:")
        group = parents
        comment = f"  # {_one_line(comments[name])}" if comments.get(name) else ""
        lines.append(f"{'  ' * len(parents)}{_written_key(key)}: {_written(value)}{comment}")
    with atomic_output(path) as file:
        file.write("\n".join(lines) + "\n")


def _written_key(key: str) -> str:
    """`y` stays plain, for the eye: ROS 2 takes every key as text."""
    is_plain = re.fullmatch(r"/\*\*|[a-z][a-z0-9_]*", key) and key not in (*_BOOLEANS, "null")
    return key if is_plain or key == "y" else _written(key)


def _written(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_written, value or ['']))}]"  # ROS 2 cannot type `[]`
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=1 << 30).strip()
    if isinstance(value, float):  # 1.0e-06: without its point, launch reads 1e-06 as text
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return json.dumps(value)


def _one_line(comment: str) -> str:
    return "".join(character if character.isprintable() else " " for character in comment)


def _sections(path: Path, node: Document, names: tuple[str, ...]) -> Iterator[Section]:
    if node is None or node == "":
        return
    if not isinstance(node, dict) or len(names) > DEEPEST:
        place = f"line {_line(names[-1])}: {names[-1][:100]!r} is" if names else "line 1: it is"
        raise InputError(
            f"{path}, {place} not under 'ros__parameters:'; a parameter file starts with "
            "'/**:' and, under that, 'ros__parameters:'"
        )
    for key, value in node.items():
        if str(key) != "ros__parameters":
            # Beside the sections, a file may hold values that are there for aliases to name.
            if not getattr(key, "has_anchor", False) or _has_sections(value):
                yield from _sections(path, value, (*names, key))
        elif not names or not (isinstance(value, dict) or value == ""):
            raise InputError(
                f"{path}, line {_line(key)}: 'ros__parameters:' needs '/**:' or a node's name "
                "above it, and lines of 'name: value' under it"
            )
        else:
            full_name = "/" + "/".join(filter(None, (name.strip("/") for name in names)))
            yield Section(full_name, dict(_entries(path, value or {}, ())))


def _has_sections(node: Document, depth: int = 0) -> bool:
    if not isinstance(node, dict) or depth > DEEPEST:
        return False
    return "ros__parameters" in node or any(_has_sections(n, depth + 1) for n in node.values())


def _entries(
    path: Path, group: dict[str, Document], parents: tuple[str, ...]
) -> Iterator[tuple[str, Entry]]:
    for key, value in group.items():
        if not isinstance(value, dict):
            yield ".".join((*parents, key)), Entry(_line(key), value, isinstance(key, RepeatedKey))
        elif len(parents) < DEEPEST:
            yield from _entries(path, value, (*parents, key))
        else:
            raise InputError(f"{path}, line {_line(key)}: is nested deeper than {DEEPEST}")


def _line(key: str) -> int:
    return key.line if isinstance(key, Scalar) else 1


def _typed(value: Document, substitute: Substitute) -> object:
    """A scalar's type by the rules of ROS 2's parser, which are not quite YAML's."""
    if not isinstance(value, Scalar):
        return None  # no parameter holds nested lists
    text = substitute(str(value)) if "$(" in value else str(value)
    if value.quoted and text == value:
        return text
    if text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if re.fullmatch(r"[+-]?0[0-7]{1,20}", text):
        return int(text, 8)
    if re.fullmatch(r"[+-]?(0|[1-9][0-9]{0,17}|0[xX][0-9a-fA-F]{1,15})", text):
        return int(text, 0)
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return text
