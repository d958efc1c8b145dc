"""A card holds the rows of each part by the part's name, and is kept as JSON.

A row maps the titles of its columns to cells. A cell is a `Figure`, or else text that says what
was run and how often. Two rows are compared only if all such text is the same.
"""

import json
from typing import NamedTuple

from scoring.figures import Figure


class Part(NamedTuple):
    form: str
    cpu_seconds: float
    rows: list


def labels(row):
    """Gives the cells that say what was run."""
    return tuple(cell for cell in row.values() if isinstance(cell, str))


def load(path):
    """Reads all the parts of a file."""
    return {
        name: Part(part["form"], part["cpu_seconds"], [_decoded(row) for row in part["rows"]])
        for name, part in json.loads(path.read_text(encoding="utf-8")).items()
    }


def save(path, name, part):
    """Adds or replaces one part, and keeps the others that the file has."""
    parts = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    parts[name] = part._replace(rows=[_encoded(row) for row in part.rows])._asdict()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".part")
    draft.write_text(json.dumps(parts, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(path)


def _encoded(row):
    return {title: cell if isinstance(cell, str) else cell._asdict() for title, cell in row.items()}


def _decoded(row):
    return {title: cell if isinstance(cell, str) else Figure(**cell) for title, cell in row.items()}
