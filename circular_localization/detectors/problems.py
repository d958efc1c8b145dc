"""The findings about messages."""

from collections.abc import Hashable
from typing import TypeVar

from circular_localization.core.outcomes import Finding, Level

_MOST_NAMES = 256  # bounds each cache against a driver that invents frame names or ids
_MOST_FINDINGS = 32

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Problems:
    """Each stands until it is cured. A whole recording's include those that were."""

    def __init__(self) -> None:
        self.standing: dict[tuple[str, Hashable], Finding] = {}
        self.passed: dict[tuple[str, Hashable], Finding] = {}

    def report(self, level: Level, kind: str, subject: Hashable, message: str) -> None:
        if (kind, subject) in self.standing or len(self.standing) < _MOST_FINDINGS:
            self.standing[kind, subject] = Finding(level, kind, message)

    def withdraw(self, kind: str, subject: Hashable) -> None:
        """It was no fault after all, or has been made good."""
        self.standing.pop((kind, subject), None)

    def end(self, kind: str, subject: Hashable) -> None:
        """The fault is over."""
        finding = self.standing.pop((kind, subject), None)
        if finding and len(self.passed) < _MOST_FINDINGS:
            self.passed[kind, subject] = finding


def remember(cache: dict[_Key, _Value], key: _Key, value: _Value) -> _Value:
    if len(cache) >= _MOST_NAMES:
        cache.clear()
    cache[key] = value
    return value
