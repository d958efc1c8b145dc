"""Lets a long fit say how far it has come."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[float], object]
# Opens a step of the work, given its name, its amount and that amount's unit.
Stage = Callable[[str, float, str], AbstractContextManager[Advance]]


def silently(name: str, total: float, unit: str) -> AbstractContextManager[Advance]:
    return nullcontext(lambda amount: None)
