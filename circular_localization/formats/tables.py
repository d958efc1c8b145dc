"""Reads CSV as people and spreadsheets save it, and keeps text as text when writing it."""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.formats.columns import Column, Heading, HeadingReader, unit_size
from circular_localization.formats.numbers import LENGTH, NumberStyle
from circular_localization.formats.summary_rows import WORDS, SummaryRows, has_numbers
from circular_localization.formats.text import UnknownFormatError

DEEPEST_HEADER = 100  # rows
_SEPARATORS = (",", ";", "\t", "|", " ")
_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!")
_MISSING = frozenset(("", "na", "n/a", "null", "none", "-", "--", "—", *_SPREADSHEET_ERRORS))
# A spreadsheet would run the first four as a formula; our own reader would alter the rest.
_NEEDS_GUARD = re.compile(rf"[=+\-@#'\s]|(\d+[.,]0+|{'|'.join(WORDS)})$", re.IGNORECASE)
_WHOLE_AS_REAL = re.compile(r"(-?\d+)[.,]0+")
_LONE_NUMBER = re.compile(r"(?<![^\s;|])-?\d[\d.,]*(?![^\s;|])")
_TEXT_FORMULA = re.compile(r'="(.*)"')


class Table(NamedTuple):
    """Columns by name; an optional one that the file lacks is absent."""

    lines: Sequence[int]
    numbers: dict[str, Sequence[float]]  # in SI; NaN where a cell is empty
    texts: dict[str, list[str]]
    empty: dict[str, set[int]]  # the rows where a number's cell is empty
    other_titles: list[str]
    summaries: list[int]  # the lines left out as the total or the mean of the rows above
    bad_cells: dict[int, InputError]  # by row, in a column that forgives them


class Layout(NamedTuple):
    """This is how a table is written."""

    separator: str
    decimal: str
    line: int  # of the header
    width: int
    places: dict[str, tuple[int, float]]  # each column's, with the size of its unit


class _Header(NamedTuple):
    separator: str
    line: int
    titles: list[str]
    places: dict[str, tuple[int, Heading]]


def guard_text(text: str) -> str:
    """A cell that spreadsheets and `read_table` both take as this text."""
    return "'" + text if _NEEDS_GUARD.match(text) else text


def read_table(path: Path, text: str, columns: Sequence[Column], metres: float = 1.0) -> Table:
    """`text` is the content of `path`. `metres` is the unit of lengths that name none."""
    return _TableReader(path, text, columns).read(metres)


def layout_of(path: Path, text: str, columns: Sequence[Column], metres: float) -> Layout:
    return _TableReader(path, text, columns).layout(metres)


class _TableReader:
    def __init__(self, path: Path, text: str, columns: Sequence[Column]) -> None:
        self._path = path
        self._content = text.encode(errors="replace")  # a quarter the size of a StringIO
        self._header = self._find_header(HeadingReader(columns))

    def read(self, metres: float) -> Table:
        header = self._header
        used = {place for place, _ in header.places.values()}
        others = [title for place, title in enumerate(header.titles) if title and place not in used]
        lines = array("q")
        sizes = self._unit_sizes(metres)
        numbers = {name: array("d") for name in sizes}
        texts: dict[str, list[str]] = {name: [] for name in header.places if name not in sizes}
        empty: dict[str, set[int]] = {name: set() for name in sizes}
        style, bad_cells = self._number_style(), dict[int, InputError]()
        numeric = [(*header.places[name], numbers[name], size) for name, size in sizes.items()]
        textual = [(header.places[name][0], cells, {"": ""}) for name, cells in texts.items()]
        summaries = SummaryRows(numeric, style)
        for line, row in self._data_rows():
            if summaries.take(line, row, len(lines)):
                continue
            for place, heading, values, size in numeric:
                cell = row[place]
                try:
                    if style.points_are_decimal:
                        values.append(float(cell) * size)
                        continue
                except ValueError:
                    pass
                column = heading.column
                if cell.strip().lower() in _MISSING:
                    if not column.may_be_empty:
                        raise self._refusal(line, f"{column.name} has no value")
                    empty[column.name].add(len(values))
                    values.append(math.nan)
                    continue
                try:
                    values.append(style.parse(cell, column.units or {}, size))
                except ValueError as error:
                    bad_cells[len(values)] = self._refusal(line, f"{column.name}: {error}")
                    if not column.forgives:
                        raise bad_cells[len(values)] from None
                    values.append(math.nan)
            for place, cells, shared in textual:
                cells.append(shared.setdefault(row[place], row[place]))
            lines.append(line)
        texts = {name: _plain_texts(cells) for name, cells in texts.items()}
        return Table(lines, dict(numbers), texts, empty, others, summaries.lines, bad_cells)

    def layout(self, metres: float) -> Layout:
        (separator, line, titles, places), sizes = self._header, self._unit_sizes(metres)
        decimal = "." if self._number_style().points_are_decimal else ","
        found = {name: (place, sizes.get(name, 1.0)) for name, (place, _) in places.items()}
        return Layout(separator, decimal, line, len(titles), found)

    def _rows(self, separator: str) -> Iterator[tuple[int, list[str]]]:
        """Each row, with its first line. The last is empty, unless a quote is left open."""
        lines = chain(io.TextIOWrapper(io.BytesIO(self._content), "utf-8", newline=""), "\n")
        aligned = (" ".join(line.split()) for line in lines)
        reader = csv.reader(
            aligned if separator == " " else lines, delimiter=separator, skipinitialspace=True
        )
        line = 1
        try:
            for row in reader:
                yield line, row
                line = reader.line_num + 1
        except csv.Error as error:
            raise self._refusal(line, f"{error}; is a quote left open?") from None

    def _find_header(self, headings: HeadingReader) -> _Header:
        required = [column for column in headings.columns if column.required]
        nearest: tuple[int, list[str]] | None = None
        for separator in _SEPARATORS:
            for line, titles in islice(self._rows(separator), DEEPEST_HEADER):
                if separator == " ":
                    titles = _spaced_titles(titles)
                found = headings.locate(titles)
                missing = [c.name for c in required if not {c.name, c.unless} & found.keys()]
                if not missing:
                    return self._checked_header(separator, line, titles, found)
                if found and (not nearest or len(missing) < len(nearest[1])):
                    nearest = (line, missing)
        wanted = ", ".join(c.name for c in headings.columns if c.required or c.name == "id")
        if nearest:
            raise self._refusal(nearest[0], f"the header has no column {' or '.join(nearest[1])}")
        if not self._content.strip():
            raise InputError(f"{self._path}: is empty; it needs a header with {wanted}")
        raise UnknownFormatError(
            f"{self._path}, line 1: no header in the first {DEEPEST_HEADER} rows names the "
            f"columns; add one: {wanted}"
        )

    def _checked_header(
        self,
        separator: str,
        line: int,
        titles: list[str],
        found: dict[str, list[tuple[int, Heading]]],
    ) -> _Header:
        for name, places in found.items():
            if len(places) > 1:
                rivals = " and ".join(repr(titles[place]) for place, _ in places[:2])
                raise self._refusal(line, f"both {rivals} could be {name}; rename one")
        best = {name: places[0] for name, places in found.items()}
        return _Header(separator, line, [title.strip() for title in titles], best)

    def _unit_sizes(self, metres: float) -> dict[str, float]:
        headings = [heading for _, heading in self._header.places.values() if heading.column.units]
        try:
            stated = {heading.column.name: unit_size(heading) for heading in headings}
        except ValueError as error:
            raise self._refusal(self._header.line, str(error)) from None
        lengths = [heading.column.name for heading in headings if heading.column.units is LENGTH]
        if bool(stated.get("x")) != bool(stated.get("y")):
            raise self._refusal(self._header.line, "only one of x and y names its unit; name both")
        bare = stated.get("x") or metres
        return {name: size or (bare if name in lengths else 1.0) for name, size in stated.items()}

    def _number_style(self) -> NumberStyle:
        header = self._header
        numeric = [(p, h.column.units) for p, h in header.places.values() if h.column.units]
        may_have_commas = (b'"' if header.separator == "," else b",") in self._content
        if not may_have_commas:  # the usual case needs no extra pass
            return NumberStyle()
        cells = ((row[place], units) for _, row in self._data_rows() for place, units in numeric)
        return NumberStyle(cells, header.separator)

    def _data_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Without blank rows, comments, rules, repeated headers, bare totals and notes under it."""
        header = self._header
        width = len(header.titles)
        required = [p for p, h in header.places.values() if h.column.required and h.column.units]
        needed = max(required)
        first_title = header.titles[needed]
        note: int | None = None
        after_gap = False
        for line, row in self._rows(header.separator):
            if line <= header.line:
                continue
            is_summary = row and row[0].lower() in WORDS
            if is_summary and (note or len(row) > width or not has_numbers(row, required)):
                continue
            is_ordinary = len(row) == width and row[needed][-1:].isdigit()
            if not is_ordinary or row[0].startswith("#"):
                filled = [cell for cell in map(str.strip, row) if cell]
                if not "".join(filled).strip("-=:` "):
                    after_gap = True
                    continue
                if self._is_comment(line, row, needed):
                    continue
                if len(row) > needed and row[needed].strip() == first_title:
                    continue
                if _is_prose(filled) and (after_gap or note or len(row) == 1):
                    note = note or line
                    continue
                if len(row) <= needed or any(cell.strip() for cell in row[width:]):
                    raise self._wrong_width(line, row)
                row += [""] * (width - len(row))
            if note:
                raise self._refusal(note, "has text but no numbers; start a comment with #")
            after_gap = False
            yield line, row
        if row:
            raise self._refusal(line, "a quote is left open")

    def _is_comment(self, line: int, row: list[str], needed: int) -> bool:
        if not row[0].startswith("#") or row[0].lower() in _SPREADSHEET_ERRORS:
            return False
        could_be_data = len(row) > needed and row[needed].strip()[-1:].isdigit()
        is_id = any(p == 0 and not h.column.units for p, h in self._header.places.values())
        if could_be_data and is_id and row[0][1:2].strip():
            raise self._refusal(
                line,
                f'{row[0][:60]!r} could be an id or a row commented out; write "\'{row[0][:60]}" '
                "for an id, or put a space after the #",
            )
        return True

    def _wrong_width(self, line: int, row: list[str]) -> InputError:
        if row[-1].endswith("\n"):
            return self._refusal(line, "a quote is left open")
        cells, width = len(row), len(self._header.titles)
        hint = ""
        if cells > width and self._header.separator == ",":
            hint = "; with decimal commas, part the columns with semicolons"
        return self._refusal(line, f"has {cells} cells where the header has {width}{hint}")

    def _refusal(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {cause}")


def _is_prose(cells: list[str]) -> bool:
    """Words in one cell, and not a row whose separators are wrong."""
    if len(cells) != 1 or " " not in cells[0]:
        return False
    return len(_LONE_NUMBER.findall(cells[0])) < 2


def _spaced_titles(words: list[str]) -> list[str]:
    """In a table aligned with spaces, a unit in brackets belongs to the word before it."""
    titles: list[str] = []
    for word in words:
        if titles and word.startswith(("[", "(")):
            titles[-1] += word
        elif titles or word != "#":
            titles.append(word)
    return titles


def _plain_texts(cells: list[str]) -> list[str]:
    """Undoes what spreadsheets, data frames and `guard_text` do to text."""
    plain = {cell: cell.replace("\xa0", " ").strip() for cell in cells}
    # A data frame writes whole numbers as 7.0 once its column has a gap.
    were_whole = all(_WHOLE_AS_REAL.fullmatch(text) for text in plain.values() if text)
    for cell, text in plain.items():
        if match := (_WHOLE_AS_REAL if were_whole else _TEXT_FORMULA).fullmatch(text):
            plain[cell] = match[1]
        elif text.startswith("'") and (_NEEDS_GUARD.match(text, 1) or text[1:].isdigit()):
            plain[cell] = text[1:]
    return [plain[cell] for cell in cells]
