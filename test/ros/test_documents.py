"""The reference pages must say what the code does."""

import json
import re
from pathlib import Path

import pytest

import circular_localization
from circular_localization.core.parameters import walk
from circular_localization.core.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"
SOURCE = Path(circular_localization.__file__).parent


def rows_of(page):
    return [line for line in (DOCS / page).read_text("utf-8").splitlines() if line[:3] == "| `"]


def row_for(declared):
    name = declared.name.replace("sensors.main.", "sensors.NAME.")
    allowed = ", ".join(f"`{choice}`" for choice in declared.choices)
    if declared.bounds:
        allowed = "{:g} to {:g} {}".format(*declared.bounds, declared.unit).rstrip()
    return f"| `{name}` | `{json.dumps(declared.default)}` | {allowed} | {declared.description} |"


def test_the_page_has_each_parameter_as_it_is_declared():
    listed = [row for row in rows_of("parameters.md") if not row.startswith("| `simulator.")]
    declared = [row_for(each) for each in Settings().declared().values()]
    assert sorted(listed) == sorted(declared), "\n".join(set(declared) - set(listed))


def test_the_page_has_each_parameter_of_the_simulator():
    pytest.importorskip("rclpy")
    from circular_localization.ros.simulators.simulator import PREFIX, SimulatorSettings

    listed = [row for row in rows_of("parameters.md") if row.startswith("| `simulator.")]
    assert listed == [row_for(declared) for declared, _ in walk(SimulatorSettings(), PREFIX)]


def test_the_page_has_each_finding_with_its_level():
    source = "".join(path.read_text("utf-8") for path in SOURCE.rglob("*.py"))
    made = set(re.findall(r'Level\.(WARN|ERROR),\s+"(\w+)"', source))
    listed = {
        re.match(r"\| `(\w+)` \| (\w+)", row).group(2, 1) for row in rows_of("diagnostics.md")
    }
    assert listed == made
