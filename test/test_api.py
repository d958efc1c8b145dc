import re
from pathlib import Path

import pytest
from support.command import run_command

import circular_localization

PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text(encoding="utf-8")
EXAMPLES = re.findall("```python\n(.*?)```\n\n```text\n(.*?)```", PAGE, re.DOTALL)
NUMBER = re.compile(r"-?\d+\.\d+")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example[0].split()[3])
def test_the_manuals_example_prints_what_it_says(example, capsys, tmp_path, monkeypatch):
    program, printed = example
    monkeypatch.chdir(tmp_path)
    if "drive" in program:
        run_command(capsys, "simulate", "warehouse", "--output", "drive")
    exec(program, {})
    said = capsys.readouterr().out
    assert NUMBER.sub("#", said) == NUMBER.sub("#", printed)
    for ours, theirs in zip(NUMBER.findall(said), NUMBER.findall(printed), strict=True):
        assert float(ours) == pytest.approx(float(theirs), rel=0.02, abs=0.02)


def test_the_manual_has_both_examples():
    assert len(EXAMPLES) == PAGE.count("```python") == 2


def test_the_public_names_are_those_of_the_manual():
    table = PAGE[PAGE.index("| Name |") : PAGE.index("| `Localizer` |")]
    first_cells = " ".join(row.split("|")[1] for row in table.strip().splitlines())
    names = set(re.findall(r"`(\w+)[(`]", first_cells))
    assert names == set(circular_localization.__all__)
    assert all(callable(getattr(circular_localization, name)) for name in names)


def test_an_unknown_name_is_an_import_error():
    with pytest.raises(ImportError):
        from circular_localization import Tracker  # noqa: F401
