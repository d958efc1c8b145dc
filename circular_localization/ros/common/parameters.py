"""Between ROS 2's parameters and the package's declarations of them."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from circular_localization.core.errors import InputError
from circular_localization.core.parameters import Parameter, Value
from circular_localization.formats.parameter_files import other_nodes_names, with_its_map

# Node options that let `given` see every name, misspelt ones too.
SEE_ALL_PARAMETERS = {"automatically_declare_parameters_from_overrides": True}


def given(node: Any) -> dict[str, object]:
    """What the parameter files and the command line set for this node."""
    values = {name: given.value for name, given in node.get_parameters_by_prefix("").items()}
    # rcl does not say which section a value came from, and `/**` may hold other nodes' too.
    for option, path in pairwise(sys.argv):
        if option == "--params-file":
            with suppress(InputError):  # rcl took the file, so every name in it then counts
                for name in other_nodes_names(path, node.get_fully_qualified_name()):
                    values.pop(name, None)
            values = with_its_map(Path(path), values)
    return values


def declare(
    node: Any, declarations: Iterable[Parameter], values: Mapping[str, Value], read_only: bool
) -> None:
    """Declares each parameter afresh, with its checked value and its description."""
    entries = []
    for declared in declarations:
        if node.has_parameter(declared.name):
            node.undeclare_parameter(declared.name)
        # Dynamic typing lets `rate: 50` stand for 50.0; `Parameter.check` does the checking.
        descriptor = ParameterDescriptor(
            description=declared.description,
            additional_constraints=allowed(declared),
            dynamic_typing=True,
            read_only=read_only,
        )
        value = values[declared.name]
        entries.append(
            (declared.name, list(value) if isinstance(value, tuple) else value, descriptor)
        )
    node.declare_parameters("", entries, ignore_override=True)


def allowed(declared: Parameter) -> str:
    if declared.bounds:
        low, high = declared.bounds
        return f"{low:g} to {high:g} {declared.unit}".rstrip()
    return ", ".join(declared.choices)
