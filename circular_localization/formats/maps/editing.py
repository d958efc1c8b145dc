"""Writes a repaired map as an edited copy of its file, which keeps all else in it."""

import csv
import difflib
import io
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap, is_unnamed
from circular_localization.core.settings import METRES_PER_UNIT
from circular_localization.formats.atomic import atomic_output
from circular_localization.formats.columns import unit_size
from circular_localization.formats.maps import LARGEST_MAP, read_map, table
from circular_localization.formats.maps.keys import COLUMNS, KEYS, TRAIT_KEYS, TRAITS
from circular_localization.formats.tables import Layout, guard_text, layout_of, read_table
from circular_localization.formats.text import read_text

_DECIMALS = 4  # of a metre or a radian
Values = dict[str, Any]  # a landmark's, by column; None where it has none


class _Edit(NamedTuple):
    """The keys are the landmarks' indices in the old map."""

    changed: dict[int, Values]
    removed: set[int]
    added: list[Values]


def write_edited(path: Path, source: Path, unit: str, new: LandmarkMap) -> bool:
    """Returns False if the source's format allows no edit. `path` must then be written anew."""
    old, text = read_map(source, unit), read_text(source, LARGEST_MAP)
    edit, suffix = _differences(old, new), path.suffix.lower()
    if suffix.replace(".yml", ".yaml") != source.suffix.lower().replace(".yml", ".yaml"):
        return False
    try:
        if any(edit) and suffix == ".csv":
            text = _edited_table(source, text, METRES_PER_UNIT[unit], edit)
        elif any(edit):
            text = _edited_document(text, suffix == ".json", old, edit)
        with atomic_output(path, "wb") as file:
            # A spreadsheet takes a table with no byte order mark for its own code page.
            encoding = "utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8"
            file.write(text.encode(encoding) if any(edit) else source.read_bytes())
        found = read_map(path, unit)
    except (InputError, ValueError):
        return False
    return _is_faithful(found, new)


def _is_faithful(found: LandmarkMap, new: LandmarkMap) -> bool:
    """Says whether the edited file reads as the new map, but for what its layout cannot hold."""
    if len(found) != len(new) or not np.allclose(found.xy, new.xy, 0.0, 10.0**-_DECIMALS):
        return False
    named = [place for place, name in enumerate(found.ids) if not is_unnamed(name)]
    is_off = np.abs(found.yaws - new.yaws) > 0.01
    is_off |= (found.sigmas > 0.0) & ~np.isclose(found.sigmas, new.sigmas, 0.01, 10.0**-_DECIMALS)
    return all(found.ids[place] == new.ids[place] for place in named) and not is_off.any()


def _differences(old: LandmarkMap, new: LandmarkMap) -> _Edit:
    before, after = ({each["id"]: each for each in _rows(landmarks)} for landmarks in (old, new))
    changed = {
        index: {key: value for key, value in after[name].items() if value != own[key]}
        for index, (name, own) in enumerate(before.items())
        if after.get(name, own) != own
    }
    removed = {index for index, name in enumerate(before) if name not in after}
    added = [
        {k: v for k, v in own.items() if v is not None}
        for name, own in after.items()
        if name not in before
    ]
    return _Edit(changed, removed, added)


def _rows(landmarks: LandmarkMap) -> Iterator[Values]:
    for index, name in enumerate(landmarks.ids):
        (x, y), yaw = landmarks.xy[index].tolist(), landmarks.yaws.item(index)
        yield {
            "id": name,
            "x": x,
            "y": y,
            "z": landmarks.z.item(index) or None,
            "class": landmarks.classes[index],
            "yaw": None if math.isnan(yaw) else yaw,
            "sigma": landmarks.sigmas.item(index) or None,
        }


def _in_units(value: float, size: float) -> float:
    return round(value / size, _DECIMALS + math.ceil(math.log10(size)))


def _edited_table(path: Path, text: str, metres: float, edit: _Edit) -> str:
    """Only the rows that change are written again. A column that they need is added to all."""
    lines = io.StringIO(
        text if text.endswith(("\n", "\r")) else text + "\n", newline=""
    ).readlines()
    rows = read_table(path, text, COLUMNS, metres)
    columns = (
        COLUMNS[0] if "id" in rows.texts else table.id_column(rows.other_titles),
        *COLUMNS[1:],
        *TRAITS,
    )
    starts, layout = rows.lines, layout_of(path, text, columns, metres)
    wanted = dict.fromkeys(
        k for own in (*edit.changed.values(), *edit.added) for k, v in own.items() if v is not None
    )
    more = [name for name in wanted if name not in layout.places]
    ending = lines[layout.line - 1][len(lines[layout.line - 1].rstrip("\r\n")) :]
    lines[layout.line - 1] = (
        lines[layout.line - 1].rstrip("\r\n") + "".join(layout.separator + n for n in more) + ending
    )
    layout = layout_of(path, "".join(lines), columns, metres)
    last = layout.line
    for index, start in enumerate(starts):
        reader = csv.reader(
            map(lines.__getitem__, range(start - 1, len(lines))),
            delimiter=layout.separator,
            skipinitialspace=True,
        )
        cells, last = next(reader), start - 1 + reader.line_num
        own = "".join(lines[start - 1 : last])
        if index in edit.changed:
            own = _table_row(layout, cells, edit.changed[index], ending)
        elif more:
            own = own.rstrip("\r\n") + layout.separator * (layout.width - len(cells)) + ending
        lines[start - 1 : last] = [""] * (last - start) + [own * (index not in edit.removed)]
    lines[last - 1] += "".join(_table_row(layout, [], values, ending) for values in edit.added)
    return "".join(lines)


def _table_row(layout: Layout, cells: list[str], values: Values, ending: str) -> str:
    cells = [*cells, *[""] * (layout.width - len(cells))]
    for name, (place, size) in layout.places.items():
        if isinstance(value := values.get(name), str):
            cells[place] = guard_text(value)
        elif name in values:
            cells[place] = (
                "" if value is None else repr(_in_units(value, size)).replace(".", layout.decimal)
            )
    # Between spaces, an empty cell would vanish unless it is quoted.
    row, is_quoted = io.StringIO(), layout.separator == " " and "" in cells
    csv.writer(
        row,
        delimiter=layout.separator,
        lineterminator=ending,
        quoting=csv.QUOTE_ALL if is_quoted else csv.QUOTE_MINIMAL,
    ).writerow(cells)
    return row.getvalue()


def _edited_document(text: str, is_json: bool, old: LandmarkMap, edit: _Edit) -> str:
    from ruamel.yaml import YAML  # keeps comments, which PyYAML does not
    from ruamel.yaml.error import YAMLError

    yaml, output = YAML(), io.StringIO()
    yaml.preserve_quotes, yaml.width = True, 1000
    try:
        document = json.loads(text) if is_json else yaml.load(text)
    except YAMLError as error:
        raise ValueError from error
    if (entries := _entries(document, len(old))) is None:
        raise ValueError
    keys = list(entries) if isinstance(entries, dict) else list(range(len(entries)))
    index, axis = divmod(int(np.abs(old.xy).argmax()), 2)  # the largest number shows the unit
    holder, axes = _position(entries[keys[index]])
    size, model = (
        old.xy[index, axis].item() / (float(holder[axes[axis]]) or math.nan),
        entries[keys[-1]],
    )
    for index, values in edit.changed.items():
        _fill(entries[keys[index]], values, size)
    for values in edit.added:
        _fill(entry := _blank_like(model), values, size)
        if isinstance(entries, dict):
            entries[values["id"]] = entry
        else:
            entries.append(entry)
    for index in sorted(edit.removed, reverse=True):
        del entries[keys[index]]
    if is_json:
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
    yaml.dump(document, output)
    return _with_comments_of(text, output.getvalue())


def _with_comments_of(old: str, new: str) -> str:
    """Puts back the lines of comment that followed a removed entry, and went with it."""
    before, after = old.splitlines(), new.splitlines()
    matcher = difflib.SequenceMatcher(None, [*map(str.strip, before)], [*map(str.strip, after)])
    for kind, first, last, start, end in reversed(matcher.get_opcodes()):
        if kind in ("delete", "replace"):
            kept = {line.strip() for line in after[start:end]}
            comments = [line for line in before[first:last] if line.lstrip().startswith("#")]
            after[start:start] = [line for line in comments if line.strip() not in kept]
    return "".join(f"{line}\n" for line in after)


def _entries(node: Any, count: int) -> Any:
    """Returns the list or the mapping in a document that has so many landmarks, or None."""
    children = (
        list(node.values()) if isinstance(node, dict) else node if isinstance(node, list) else []
    )
    if len(children) == count and all(_position(child)[1] for child in children):
        return node
    return next(filter(None, (_entries(child, count) for child in children)), None)


def _position(entry: Any) -> tuple[Any, list[Any]]:
    """Returns what holds a landmark's x, y and perhaps z, and their keys there; or no keys."""
    if isinstance(entry, list):
        return entry, [n for n, cell in enumerate(entry) if isinstance(cell, int | float)][:3]
    found = _keys(entry)
    if "position" in found and "x" not in found:
        return _position(entry[found["position"]])
    return entry, [found[axis] for axis in "xyz" if axis in found] if {
        "x",
        "y",
    } <= found.keys() else []


def _keys(entry: Any) -> dict[str, Any]:
    """Returns a record's own keys, by the names of the columns that they stand for."""
    titles = list(entry) if isinstance(entry, dict) else []
    found = KEYS.locate(map(str, titles)) | TRAIT_KEYS.locate(map(str, titles))
    return {name: titles[places[0][0]] for name, places in found.items()}


def _blank_like(entry: Any) -> Any:
    """Returns a record with this one's id and position, and nothing else of it."""
    if not isinstance(entry, dict):
        cells = entry[: _position(entry)[1][-1] + 1] if isinstance(entry, list) else None
        return [*map(_blank_like, cells)] if cells else ("" if isinstance(entry, str) else 0)
    found = _keys(entry)
    return {
        found[name]: _blank_like(entry[found[name]])
        for name in ("id", "x", "y", "z", "position")
        if name in found
    }


def _fill(entry: Any, values: Values, size: float) -> None:
    holder, axes = _position(entry)
    for name, key in zip("xyz", axes, strict=False):
        if name in values:
            holder[key] = _in_units(values[name] or 0.0, size)
    if isinstance(entry, list) and entry[0] == "":
        entry[0] = values["id"]
    found = _keys(entry)
    for name in ("id", "class", "yaw", "sigma") if isinstance(entry, dict) else ():
        key, value = found.get(name, name), values.get(name)
        if isinstance(value, float):
            heading = TRAIT_KEYS.locate([key])[name][0][1]
            value = _in_units(value, unit_size(heading) or (1.0 if name == "yaw" else size))
        if name == "id" and isinstance(entry.get(key), int) and str(value).isdecimal():
            value = int(str(value)) if str(int(str(value))) == value else value
        if name in values and (name in found or (name != "id" and value is not None)):
            entry[key] = value
