"""Tells a spreadsheet's `Total` row from a landmark that has such a name."""

import math
import re
from collections.abc import Iterable, Sequence

from circular_localization.formats.columns import Heading
from circular_localization.formats.numbers import NumberStyle

WORDS = ("total", "totals", "grand total", "sum", "average")
_MOST_CHECKS = 100  # each goes over every row above it
_STARTS_AS_NUMBER = re.compile(r"\s*[-+−(]?[.,]?\d")

# A column's place in a row, its heading, its values so far, and the size of its unit.
NumberColumn = tuple[int, Heading, Sequence[float], float]


def has_numbers(row: list[str], places: Iterable[int]) -> bool:
    return all(place < len(row) and _STARTS_AS_NUMBER.match(row[place]) for place in places)


class SummaryRows:
    def __init__(self, columns: Sequence[NumberColumn], style: NumberStyle) -> None:
        self.lines: list[int] = []
        self._columns = [column for column in columns if column[1].column.required]
        self._style = style
        self._checks = 0
        self._section = 0  # the first row after the last summary

    def take(self, line: int, row: list[str], rows_above: int) -> bool:
        """Whether the row sums up all the rows above it, or those since the last that did."""
        if row[0].lower() not in WORDS or self._checks == _MOST_CHECKS:
            return False
        self._checks += 1
        if not any(self._sums_up(row, first) for first in (0, self._section)):
            return False
        self.lines.append(line)
        self._section = rows_above
        return True

    def _sums_up(self, row: list[str], first: int) -> bool:
        for place, heading, values, size in self._columns:
            try:
                value = self._style.parse(row[place], heading.column.units or {}, size)
            except ValueError:
                return True
            above = values[first:]
            total = sum(above) / (len(above) or 1) if row[0].lower() == "average" else sum(above)
            if not above or not math.isclose(value, total, rel_tol=0.01, abs_tol=0.05 * size):
                return False
        return True
