"""A map as a table with a header, one landmark a row."""

import math
from collections.abc import Sequence

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import MOST_LANDMARKS
from circular_localization.formats.columns import Column, letters
from circular_localization.formats.maps import tracks, wpilib
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.keys import COLUMNS, TRAIT_KEYS, TRAITS, names_an_id
from circular_localization.formats.tables import Table, read_table


def read(draft: Draft, text: str) -> None:
    if text.count("\n") > 2 * MOST_LANDMARKS:  # leaves room for blank rows
        raise draft.refusal("", f"has more rows than the limit of {MOST_LANDMARKS:,} landmarks")
    table = read_table(draft.path, text, COLUMNS, draft.metres)
    ids = _ids(draft, text, table)
    if tracks.fits_eufs(ids, table.other_titles):
        tracks.read_eufs(draft, text)
        return
    for line in table.summaries:
        draft.leave_out(f"line {line}", "it sums up the rows above it")
    classes, traits = _traits(draft, text, table)
    xs, ys, heights = table.numbers["x"], table.numbers["y"], table.numbers.get("z")
    for row, line in enumerate(table.lines):
        z = heights[row] if heights and row not in table.empty["z"] else 0.0
        kind = classes[row] or None if classes else None
        numbers = {name: values[row] for name, values in traits.items()}
        draft.add(Landmark(f"line {line}", ids[row], (xs[row], ys[row], z), kind, **numbers))


def id_column(other_titles: list[str]) -> Column:
    """Returns the column of ids, which one other title, such as `network_id`, may stand for."""
    likely = list(filter(names_an_id, other_titles))
    return Column("id", f"| {letters(likely[0].lower())}") if len(likely) == 1 else COLUMNS[0]


def _ids(draft: Draft, text: str, table: Table) -> list[str]:
    if "id" in table.texts:
        return table.texts["id"]
    others = [title for title in table.other_titles if not TRAIT_KEYS.locate([title])]
    if not others:
        return [""] * len(table.lines)
    if (column := id_column(others)) is not COLUMNS[0]:
        return read_table(draft.path, text, (column, *COLUMNS[1:]), draft.metres).texts["id"]
    named = ", ".join(repr(title[:40]) for title in others[:10])
    raise draft.refusal(
        "", f"the header has no column id; name one of {named} so, or add an empty one"
    )


def _traits(draft: Draft, text: str, table: Table) -> tuple[list[str], dict[str, Sequence[float]]]:
    """The classes, and the other optional columns by name."""
    present = TRAIT_KEYS.locate(table.other_titles)
    columns = [column for column in TRAITS if column.name in present]
    if is_wpilib := "yaw" not in present and wpilib.has_yaw_column(table.other_titles):
        columns.append(wpilib.YAW_COLUMN)
    classes: list[str] = []
    numbers: dict[str, Sequence[float]] = {}
    for column in columns:
        try:
            wider = read_table(draft.path, text, (*COLUMNS, column), draft.metres)
        except InputError as error:
            draft.ignore(column.name, error)
            continue
        for row, cause in wider.bad_cells.items():
            draft.ignore(column.name, cause, row)
        if column.units:
            numbers[column.name] = wider.numbers[column.name]
        else:
            classes = wider.texts[column.name]
    if is_wpilib and "yaw" in numbers:
        numbers["yaw"] = [math.radians(degrees) for degrees in numbers["yaw"]]
    return classes, numbers
