"""Recognises a column, or a key, by any of the names and units that people give it."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from circular_localization.formats.numbers import LENGTH, TIME, Units

_BRACKETED = re.compile(r"(.*?)[(\[{]\s*(?:in\s+)?(.*?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.*?)(?:\s+in)?[\s_/,]+(\S+)")
_NOT_A_LETTER = re.compile(r"[\W_]+")
_LONGEST_NAME = 100


class Column(NamedTuple):
    name: str
    # Its other names in lower case with no punctuation. A "|" puts those after it lower in rank.
    aliases: str = ""
    units: Units | None = None  # None for text
    required: bool = True
    may_be_empty: bool = False
    unless: str = ""  # a required column may be missing where this one is there
    forgives: bool = False  # a cell that is no number counts as empty


TIME_COLUMN = Column("time", "| t timestamp stamp", TIME)


class Heading(NamedTuple):
    column: Column
    rank: int  # lower is better
    unit: str | None


class HeadingReader:
    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._names = {
            alias: (column, rank)
            for column in columns
            for rank, aliases in enumerate(f"{letters(column.name)} {column.aliases}".split("|"))
            for alias in aliases.split()
        }
        self._read = lru_cache(maxsize=1024)(self._read_anew)
        self._locate = lru_cache(maxsize=16)(self._locate_anew)  # a file's records are alike

    def locate(self, titles: Iterable[str]) -> dict[str, list[tuple[int, Heading]]]:
        """For each column found, the places of the titles that name it best."""
        return self._locate(tuple(titles))

    def _locate_anew(self, titles: tuple[str, ...]) -> dict[str, list[tuple[int, Heading]]]:
        found: dict[str, list[tuple[int, Heading]]] = {}
        for place, title in enumerate(titles):
            if len(title) <= _LONGEST_NAME and (heading := self._read(title)):
                best = found.get(heading.column.name)
                if not best or heading.rank < best[0][1].rank:
                    found[heading.column.name] = [(place, heading)]
                elif heading.rank == best[0][1].rank:
                    best.append((place, heading))
        return found

    def _read_anew(self, title: str) -> Heading | None:
        title = title.strip().lower()
        if match := _BRACKETED.fullmatch(title):
            if known := self._names.get(letters(match[1])):
                return Heading(*known, match[2] if known[0].units else None)
        elif match := _SUFFIXED.fullmatch(title):
            known = self._names.get(letters(match[1]))
            for unit in (match[2], match[2].replace("_per_", "/").replace("_", "/")):
                if known and unit in (known[0].units or ()):
                    return Heading(*known, unit)
        known = self._names.get(letters(title) or title)
        return Heading(*known, None) if known else None


def unit_size(heading: Heading) -> float | None:
    """Raises ValueError for a unit that is not of the column's kind."""
    units = heading.column.units
    if not heading.unit or not units:
        return None
    if heading.unit not in units:
        short = ", ".join(name for name in units if len(name.removesuffix("/s")) <= 3)
        raise ValueError(f"{heading.column.name} has the unit {heading.unit!r}; use one of {short}")
    return units[heading.unit]


def coordinate(axis: str, more: str = "", required: bool = True) -> Column:
    names = "pos{0} {0}pos position{0} {0}position coord{0} {0}coord {0}coordinate map{0}"
    return Column(axis, f"| {names.format(axis)} {more}", LENGTH, required, not required)


def letters(title: str) -> str:
    return _NOT_A_LETTER.sub("", title)
