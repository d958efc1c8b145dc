"""Between ROS 2's parameters and the package's declarations of them."""

from collections.abc import Iterable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from circular_localization.model.parameters import Parameter, Value

# Node options that let `given` see every name, misspelt ones too.
SEE_ALL_PARAMETERS = {"automatically_declare_parameters_from_overrides": True}


def given(node: Any) -> dict[str, object]:
    """What the parameter files and the command line set."""
    return {name: given.value for name, given in node.get_parameters_by_prefix("").items()}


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
