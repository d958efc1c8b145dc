"""The public names. test_manual.py runs the examples of docs/python.md."""

import re
from pathlib import Path

import pytest

import circular_localization

PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text(encoding="utf-8")


def test_the_public_names_are_those_of_the_manual():
    table = PAGE[PAGE.index("| Name |") : PAGE.index("| `Localizer` |")]
    first_cells = " ".join(row.split("|")[1] for row in table.strip().splitlines())
    names = set(re.findall(r"`(\w+)[(`]", first_cells))
    assert names == set(circular_localization.__all__)
    assert all(callable(getattr(circular_localization, name)) for name in names)


def test_an_unknown_name_is_an_import_error():
    with pytest.raises(ImportError):
        from circular_localization import Tracker  # noqa: F401
