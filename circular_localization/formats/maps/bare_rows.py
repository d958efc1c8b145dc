"""Rows of numbers parted by spaces, with comments after # and no header."""

import io
from collections.abc import Iterator
from itertools import islice

_ENOUGH_TO_TELL = 100  # rows


def rows_in(text: str) -> Iterator[tuple[str, list[str]]]:
    """Each row's place and cells."""
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if cells := line.partition("#")[0].split():
            yield f"line {number}", cells


def first_rows(text: str) -> list[list[float]]:
    """The rows at the top that are a whole number and then numbers."""
    rows = []
    for _, cells in islice(rows_in(text), _ENOUGH_TO_TELL):
        try:
            rows.append([float(int(cells[0][:30])), *map(float, cells[1:])])
        except ValueError:
            break
    return rows
