"""Declares a parameter once, and converts between dataclasses and ROS 2's dotted names."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from circular_localization.core.errors import InputError

Value = bool | int | float | str | tuple[str, ...]
_V = TypeVar("_V")
_G = TypeVar("_G")


class Parameter(NamedTuple):
    name: str
    default: Value
    description: str
    unit: str = ""
    bounds: tuple[float, float] | None = None  # inclusive
    choices: tuple[str, ...] = ()

    def check(self, value: object) -> Value:
        """`value` in this parameter's type. A whole number serves as a real one, and back."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise self._refusal(value, "true or false")
            return value
        if isinstance(self.default, tuple):
            items = [value] if isinstance(value, str) else value
            # ROS 2 cannot type an empty list, so people write `[""]`.
            if not self.default and items in ([""], ("",)):
                return ()
            if not isinstance(items, list | tuple) or not all(isinstance(i, str) for i in items):
                raise self._refusal(value, "a list of names")
            return tuple(items)
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise self._refusal(value, "text")
            if self.choices and value not in self.choices:
                raise self._refusal(value, "one of " + ", ".join(self.choices))
            return value
        return self._check_number(value)

    def _check_number(self, value: object) -> int | float:
        low, high = self.bounds or (-1e300, 1e300)
        whole = isinstance(self.default, int)
        wanted = "a whole number" if whole else "a number"
        if self.bounds:
            wanted += f" from {low:g} to {high:g} {self.unit}".rstrip()
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise self._refusal(value, wanted)
        try:
            number = float(value)  # text too: YAML 1.1 reads 1e-3 as text
        except (ValueError, OverflowError):
            number = math.nan
        if not low <= number <= high or (whole and not number.is_integer()):
            raise self._refusal(value, wanted)
        return int(number) if whole else number

    def _refusal(self, value: object, wanted: str) -> InputError:
        return InputError(f"parameter {self.name} must be {wanted}, not {repr(value)[:80]}")


def parameter(
    default: _V,
    description: str,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> _V:
    """A dataclass field that is a parameter."""
    declared = Parameter("", cast(Value, default), description, unit, bounds, choices)
    return dataclasses.field(default=default, metadata={"parameter": declared})


def walk(group: Any, prefix: str = "") -> Iterator[tuple[Parameter, Value]]:
    """Each parameter of a dataclass and the groups within it, with its value."""
    for field in dataclasses.fields(group):
        value = getattr(group, field.name)
        if "parameter" in field.metadata:
            yield field.metadata["parameter"]._replace(name=prefix + field.name), value
        elif isinstance(value, Mapping):
            for name, member in value.items():
                yield from walk(member, f"{prefix}{field.name}.{name}.")
        else:
            yield from walk(value, f"{prefix}{field.name}.")


def overridden(group: _G, values: Mapping[str, Value], prefix: str = "") -> _G:
    """A copy of a dataclass with the checked `values` in place of its own."""
    changes: dict[str, object] = {}
    for field in dataclasses.fields(cast(Any, group)):
        name, value = prefix + field.name, getattr(group, field.name)
        if "parameter" in field.metadata:
            changes[field.name] = values.get(name, value)
        elif isinstance(value, Mapping):
            changes[field.name] = {
                key: overridden(member, values, f"{name}.{key}.") for key, member in value.items()
            }
        else:
            changes[field.name] = overridden(value, values, name + ".")
    return cast(_G, dataclasses.replace(cast(Any, group), **changes))


def unknown_parameter(name: str, known: Iterable[str]) -> InputError:
    nearest = difflib.get_close_matches(name[:200], list(known), n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]}?" if nearest else ""
    return InputError(f"there is no parameter {name[:200]!r}{hint}")
