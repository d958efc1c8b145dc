"""ROS 2 parameter files: the very files that the node takes."""

import difflib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import yaml

from circular_localization.core.errors import InputError
from circular_localization.core.events import DEFAULT_SENSOR
from circular_localization.core.node_settings import without_foreign_names
from circular_localization.core.parameters import Parameter, Value, unknown_parameter
from circular_localization.core.settings import Settings
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.documents import DEEPEST, Document, Scalar, parse_yaml
from circular_localization.formats.text import read_text

LARGEST_FILE = 4 << 20  # bytes
_NODE_NAMES = ("localization_node", "circular_localization")
# A node under any other name is ours if it has one of these.
_OUR_PARAMETERS = ("landmark_map", "sensor_names", "sensors.", "motion.", "odometry.", "grid.")
_SENSOR_GROUP = re.compile(r"^sensors\.[^.]+\.")
_BOOLEANS = dict.fromkeys(("y", "yes", "true", "on"), True) | dict.fromkeys(
    ("n", "no", "false", "off"), False
)
_DECLARED = Settings().declared()


class _Entry(NamedTuple):
    line: int
    value: Document


class _Section(NamedTuple):
    node: str  # with its namespace, or a wildcard
    entries: dict[str, _Entry]

    @property
    def name(self) -> str:
        return self.node.rpartition("/")[2]


def read_parameter_file(path: str | Path, node: str | None = None) -> dict[str, object]:
    """The localizer's values by dotted name, without those of other nodes, ROS and AMCL.

    `node` is the node's full name, such as /robot1/localization_node. Without it, the sections
    are found by their names and contents.
    """
    path = Path(path)
    sections = _read_sections(path)
    if node is None:
        node = _our_node(path, sections)
    ours = [section for section in sections if _applies(section.node, node)]
    if not ours:
        found = ", ".join(section.node for section in sections[:10]) or "none"
        raise InputError(
            f"{path}: has no section for the localizer (it has {found}); "
            "start one with '/**:' and, under that, 'ros__parameters:'"
        )
    values: dict[str, object] = {}
    for section in ours:
        others = _meant_for_others(section, sections, node)
        for name in without_foreign_names(section.entries)[0]:
            if name in others:
                continue
            entry = section.entries[name]
            try:
                values[name] = _checked(name, entry.value)
            except InputError as error:
                raise InputError(f"{path}, line {entry.line}: {error}") from None
    return values


def other_nodes_names(path: str | Path, node: str) -> set[str]:
    """The parameters that a wildcard hands to `node`, though the file has them for others."""
    sections = _read_sections(Path(path))
    ours = (section for section in sections if _applies(section.node, node))
    return {name for section in ours for name in _meant_for_others(section, sections, node)}


def write_parameter_file(
    path: str | Path, settings: Settings, comments: Mapping[str, str], header: str
) -> None:
    """Every parameter, for a node of any name. `comments` are by dotted name."""
    lines = [f"# {_one_line(line)}".rstrip() for line in header.splitlines()]
    group: list[str] = []
    for name, value in settings.values().items():
        *parents, key = ("/**", "ros__parameters", *name.split("."))
        for depth, parent in enumerate(parents):
            if parents[: depth + 1] != group[: depth + 1]:
                lines.append(f"{'  ' * depth}{_written_key(parent)}:")
        group = parents
        comment = f"  # {_one_line(comments[name])}" if comments.get(name) else ""
        lines.append(f"{'  ' * len(parents)}{key}: {_written(value)}{comment}")
    with atomic_output(path) as file:
        file.write("\n".join(lines) + "\n")


def _written_key(key: str) -> str:
    is_plain = re.fullmatch(r"/\*\*|[a-z][a-z0-9_]*", key) and key not in (*_BOOLEANS, "null")
    return key if is_plain else _written(key)


def _written(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=1 << 30).strip()
    if isinstance(value, float):  # 1.0e-06: without its point, launch reads 1e-06 as text
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return json.dumps(value)


def _one_line(comment: str) -> str:
    return "".join(character if character.isprintable() else " " for character in comment)


def _read_sections(path: Path) -> list[_Section]:
    return list(_sections(path, parse_yaml(path, read_text(path, LARGEST_FILE)), ()))


def _sections(path: Path, node: Document, names: tuple[str, ...]) -> Iterator[_Section]:
    if node is None or node == "":
        return
    if not isinstance(node, dict) or len(names) > DEEPEST:
        place = f"line {_line(names[-1])}: {names[-1][:100]!r} is" if names else "line 1: it is"
        raise InputError(
            f"{path}, {place} not under 'ros__parameters:'; a parameter file starts with "
            "'/**:' and, under that, 'ros__parameters:'"
        )
    for key, value in node.items():
        if key != "ros__parameters":
            yield from _sections(path, value, (*names, key))
        elif not names or not (isinstance(value, dict) or value == ""):
            raise InputError(
                f"{path}, line {_line(key)}: 'ros__parameters:' needs '/**:' or a node's name "
                "above it, and lines of 'name: value' under it"
            )
        else:
            full_name = "/" + "/".join(filter(None, (name.strip("/") for name in names)))
            yield _Section(full_name, dict(_entries(path, value or {}, ())))


def _entries(
    path: Path, group: dict[str, Document], parents: tuple[str, ...]
) -> Iterator[tuple[str, _Entry]]:
    for key, value in group.items():
        if not isinstance(value, dict):
            yield ".".join((*parents, key)), _Entry(_line(key), value)
        elif len(parents) < DEEPEST:
            yield from _entries(path, value, (*parents, key))
        else:
            raise InputError(f"{path}, line {_line(key)}: is nested deeper than {DEEPEST}")


def _line(key: str) -> int:
    return key.line if isinstance(key, Scalar) else 1


def _our_node(path: Path, sections: list[_Section]) -> str:
    named = [section for section in sections if section.name in _NODE_NAMES] or [
        section
        for section in sections
        if section.node != "/**"
        and "simulator" not in section.name
        and any(name.startswith(_OUR_PARAMETERS) for name in section.entries)
    ]
    if not named and len(sections) == 1 and sections[0].entries.keys() & _DECLARED.keys():
        named = sections
    nodes = list(dict.fromkeys(section.node for section in named))
    exact = [node for node in nodes if "*" not in node] or nodes
    if len(exact) > 1:
        raise InputError(
            f"{path}: both {exact[0]} and {exact[1]} could be the localizer; "
            "use a file with one robot's section"
        )
    return exact[0] if exact else f"/{_NODE_NAMES[0]}"


def _applies(pattern: str, node: str) -> bool:
    """As in ROS 2, `*` stands for one name and `**` for any number."""
    names = node.strip("/").split("/")
    reachable = {0}  # how many of the node's names the pattern so far can cover
    for part in pattern.strip("/").split("/"):
        if part == "**":
            reachable = set(range(min(reachable, default=len(names) + 1), len(names) + 1))
        else:
            reachable = {n + 1 for n in reachable if n < len(names) and part in ("*", names[n])}
    return len(names) in reachable


def _meant_for_others(section: _Section, sections: list[_Section], node: str) -> set[str]:
    if "*" not in section.name or all(_applies(each.node, node) for each in sections):
        return set()
    return {name for name in section.entries if not _resembles_ours(name)}


def _resembles_ours(name: str) -> bool:
    if name.startswith(_OUR_PARAMETERS) or name in _DECLARED:
        return True
    return bool(difflib.get_close_matches(name[:200], _DECLARED, n=1, cutoff=0.85))


def _declaration(name: str) -> Parameter:
    """Any sensor's name is taken here: `sensor_names` may come from elsewhere."""
    group = _SENSOR_GROUP.match(name)
    template = _SENSOR_GROUP.sub(f"sensors.{DEFAULT_SENSOR}.", name)
    if template not in _DECLARED:
        known = [_SENSOR_GROUP.sub(lambda old: (group or old)[0], other) for other in _DECLARED]
        raise unknown_parameter(name, known)
    return _DECLARED[template]._replace(name=name)


def _checked(name: str, value: Document) -> Value:
    if isinstance(value, list):
        return _declaration(name).check([_typed(item) for item in value])
    return _declaration(name).check(_typed(value))


def _typed(value: Document) -> object:
    """A scalar's type by the rules of ROS 2's parser, which are not quite YAML's."""
    if not isinstance(value, Scalar):
        return None  # no parameter holds nested lists
    text = str(value)
    if value.quoted:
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
