"""Gives each node a plain parameter file, made from the user's as Nav2's launch files make one.

ROS 2's own parser takes no YAML anchors and no $(...), and applies a section only in the
namespace that it names.
"""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions

from circular_localization.core.errors import InputError
from circular_localization.formats.parameter_files import localizer_values
from circular_localization.formats.parameter_sections import (
    read_sections,
    sections_for,
    write_section,
)
from circular_localization.ros.launching.arguments import PACKAGE


def localizer_parameters(context: Any, file: Path | None, node: str) -> dict[str, object]:
    return localizer_values(file, node, partial(_substitute, context)) if file else {}


def other_parameters(context: Any, file: Path | None, node: str) -> dict[str, object]:
    """Unchecked: they are another program's."""
    values = {}
    for section in sections_for(node, read_sections(file)) if file else ():
        for name, entry in section.entries.items():
            try:
                values[name] = entry.typed(partial(_substitute, context))
            except InputError as error:
                raise InputError(f"{file}, line {entry.line}: {error}") from None
    return values


def as_files(values: Mapping[str, object]) -> list[str]:
    """For a Node's `parameters`. Given as a dict, the text `1e3` would become a number."""
    if not values:
        return []
    path = scratch_file("parameters.yaml")
    write_section(path, dict(sorted(values.items())), {}, "")
    return [str(path)]


def scratch_file(name: str) -> Path:
    """A path that is cleared away when the launch ends."""
    folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, name)


def _substitute(context: Any, text: str) -> str:
    try:
        return str(perform_substitutions(context, parse_substitution(text)))
    except Exception as error:  # each kind of substitution raises its own
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{text[:200]!r} cannot be worked out: {cause}") from None
