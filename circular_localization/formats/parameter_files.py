"""The localizer's part of a ROS 2 parameter file: the very file that the node takes."""

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.events import DEFAULT_SENSOR
from circular_localization.core.node_settings import is_foreign
from circular_localization.core.parameters import Parameter, unknown_parameter
from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_sections import (
    Section,
    Substitute,
    read_sections,
    sections_for,
    with_package_shares,
    write_section,
)

_NODE_NAMES = ("localization_node", "circular_localization")
_AMCL_NODES = ("amcl", "ndt_amcl")  # the second is Beluga's
# A node under any other name is ours if it has one of these.
_OUR_PARAMETERS = ("landmark_map", "sensor_names", "sensors.", "motion.", "odometry.", "grid.")
_SENSOR_GROUP = re.compile(r"^sensors\.[^.]+\.")
_DECLARED = Settings().declared()


def read_parameter_file(path: str | Path, node: str | None = None) -> dict[str, object]:
    """The localizer's values by dotted name, without those of other nodes, ROS and AMCL.

    `node` is the node's full name, such as /robot1/localization_node. Without it, the sections
    are found by their names and contents.
    """
    values = localizer_values(Path(path), node, with_package_shares)
    return {name: value for name, value in values.items() if not is_foreign(name)}


def localizer_values(path: Path, node: str | None, substitute: Substitute) -> dict[str, object]:
    """With ROS 2's and AMCL's too, which are not checked."""
    sections = read_sections(path)
    node = node or _our_node(path, sections)
    ours = sections_for(node, sections)
    if not ours and node.endswith("/amcl"):
        ours = sections_for(f"{node.removesuffix('amcl')}ndt_amcl", sections)
    if not ours:
        found = ", ".join(repr(section.node[:100])[1:-1] for section in sections[:10]) or "none"
        raise InputError(
            f"{path}: has no section for the localizer (it has {found}); "
            "start one with '/**:' and, under that, 'ros__parameters:'"
        )
    values: dict[str, object] = {}
    for section in ours:
        others = _meant_for_others(section, len(ours) < len(sections))
        for name, entry in section.entries.items():
            try:
                if is_foreign(name):
                    values[name] = entry.typed(substitute)
                elif name not in others:
                    if entry.is_repeated:
                        raise InputError(f"the key {name[:100]!r} appears twice")
                    values[name] = _declaration(name).check(entry.typed(substitute))
            except InputError as error:
                raise InputError(f"{path}, line {entry.line}: {error}") from None
    return with_its_map(path, values)


def with_its_map(path: Path, values: dict[str, object]) -> dict[str, object]:
    """Returns a file's values, where a `landmark_map` that begins with ./ is the map beside it."""
    name = values.get("landmark_map")
    if isinstance(name, str) and name.startswith("./"):
        beside = path.resolve().parent / name
        return values | {"landmark_map": str(beside)} if os.path.isfile(beside) else values  # noqa: PTH113
    return values


def other_nodes_names(path: str | Path, node: str) -> set[str]:
    """The parameters that a wildcard hands to `node`, though the file has them for others."""
    sections = read_sections(Path(path))
    ours = [section for section in sections if section.applies_to(node)]
    is_shared = len(ours) < len(sections)
    return {name for section in ours for name in _meant_for_others(section, is_shared)}


def write_parameter_file(
    path: str | Path, settings: Settings, comments: Mapping[str, str], header: str
) -> None:
    """Every parameter, for a node of any name. `comments` are by dotted name."""
    write_section(path, settings.values(), comments, header)


def _our_node(path: Path, sections: list[Section]) -> str:
    named = [section for section in sections if section.name in _NODE_NAMES] or [
        section
        for section in sections
        if section.node != "/**"
        and "simulator" not in section.name
        and any(name.startswith(_OUR_PARAMETERS) for name in section.entries)
    ]
    with_ours = [section for section in sections if section.entries.keys() & _DECLARED.keys()]
    if not named and len(sections) == 1:
        named = with_ours
    if not named and all(section.node != "/**" for section in with_ours):
        named = [section for section in sections if section.name in _AMCL_NODES]
    nodes = list(dict.fromkeys(section.node for section in named))
    exact = [node for node in nodes if "*" not in node] or nodes
    if len(exact) > 1:
        raise InputError(
            f"{path}: both {exact[0]} and {exact[1]} could be the localizer; "
            "use a file with one robot's section"
        )
    return exact[0] if exact else f"/{_NODE_NAMES[0]}"


def _meant_for_others(section: Section, is_file_shared: bool) -> set[str]:
    if "*" not in section.name or not is_file_shared:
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
