"""Numbers and units as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from circular_localization.core.settings import METRES_PER_UNIT

Units = Mapping[str, float]  # a unit's name, in lower case, to its size in SI


def _spelt(*groups: tuple[float, str]) -> dict[str, float]:
    return {name: size for size, names in groups for name in names.split()}


LENGTH = METRES_PER_UNIT | _spelt(
    (1.0, "meter meters metre metres"),
    (1000.0, "km"),
    (METRES_PER_UNIT["cm"], "centimeter centimeters centimetre centimetres"),
    (METRES_PER_UNIT["mm"], "millimeter millimeters millimetre millimetres"),
    (METRES_PER_UNIT["in"], "inch inches"),
    (METRES_PER_UNIT["ft"], "foot feet"),
)
ANGLE = _spelt((1.0, "rad radian radians"), (math.pi / 180, "deg degree degrees °"))
TIME = _spelt((1.0, "s sec secs seconds"), (1e-3, "ms"), (1e-6, "us µs μs"), (1e-9, "ns nsec"))
SPEED = {f"{name}/s": size for name, size in LENGTH.items()} | {"mps": 1.0, "km/h": 1 / 3.6}
TURN_RATE = {f"{name}/s": size for name, size in ANGLE.items()} | {"radps": 1.0}

_TIDY = str.maketrans({"−": "-", "–": "-", "’": "'"})
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_WITH_UNIT = re.compile(r"(.*[\d.,]) ?([^\d\s.,]+)")
_LONGEST_NUMBER = 400  # characters; a double written in full needs fewer


def split_unit(text: str, units: Units) -> tuple[str, float | None]:
    """A number's digits, tidied, and the size of the unit written after it, if any."""
    if len(text) > _LONGEST_NUMBER:
        return "", None
    text = unicodedata.normalize("NFKC", text).translate(_TIDY).strip().removeprefix("'")
    size = None
    if (match := _WITH_UNIT.fullmatch(text)) and match[2].lower() in units:
        text, size = match[1], units[match[2].lower()]
    if text.startswith("(") and text.endswith(")"):  # a spreadsheet's accounting format
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return text, size


class NumberStyle:
    """Which mark is the decimal one. `1,250` does not say, so the whole file is asked."""

    def __init__(self, cells: Iterable[tuple[str, Units]] = (), separator: str = "") -> None:
        """`cells` are all the file's numbers; `separator` is what parts its columns."""
        self._decimal: set[str] = set()
        self._grouping: set[str] = set()
        has_commas = False
        for cell, units in cells:
            text, _ = split_unit(cell, units)
            has_commas = has_commas or "," in text
            grouped, plain = _GROUPED.fullmatch(text), _PLAIN.fullmatch(text)
            if grouped and not plain:
                self._grouping.add(grouped[1])
                self._decimal.update(grouped[2] or "")
            elif plain and not grouped:
                self._decimal.update(mark for mark in ".," if mark in text)
        if separator == "," and self._decimal == {"."}:
            self._grouping.add(",")  # such a cell is quoted, which only a spreadsheet does
        if separator == ";" and has_commas and not self._decimal and "," not in self._grouping:
            self._decimal.add(",")  # semicolons are chosen because commas are decimal
        self.points_are_decimal = "," not in self._decimal and "." not in self._grouping

    def parse(self, cell: str, units: Units, size: float) -> float:
        """In SI; `size` is the unit of a bare number. Raises ValueError with the cause."""
        text, own_size = split_unit(cell, units)
        grouped, plain = _GROUPED.fullmatch(text), _PLAIN.fullmatch(text)
        if grouped and (not plain or self._is_grouping(grouped[1], text)):
            text = text.replace(grouped[1], "").replace(",", ".")
        elif plain:
            text = text.replace(",", ".")
        try:
            return float(text) * (own_size or size)
        except ValueError:
            raise ValueError(f"{cell[:60]!r} is not a number") from None

    def _is_grouping(self, mark: str, text: str) -> bool:
        other = "." if mark == "," else ","
        if mark in self._grouping and mark not in self._decimal:
            return True
        is_decimal = mark == "." or mark in self._decimal
        if is_decimal and other not in self._decimal and mark not in self._grouping:
            return False
        raise ValueError(
            f"{text!r} could be {text.replace(mark, '.')} or {text.replace(mark, '')}, and the "
            "file's other numbers do not settle it; write decimal points and no thousands marks"
        )
