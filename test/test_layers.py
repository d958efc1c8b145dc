"""The package's import rules, read from its source."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import circular_localization

PACKAGE = "circular_localization"
ROOT = Path(circular_localization.__file__).parent
LAYERS = (
    "maths",
    "core",
    "models",
    "filters",
    "diagnostics",
    "inputs",
    "relocalization",
    "tracking",
    "mapping",
    "detectors",
    "formats",
    "simulation",
    "evaluation",
    "ros",
    "cli",
)
ROS_PACKAGE = re.compile(
    r"(rcl|rmw|tf2|launch|ament|nav2|bond|turtlesim|gz|ros(?!bags$)).*|.*_(msgs|srvs|interfaces).*"
)


def imports(source, package):
    """The dotted name of all that `source`, a module of `package`, imports anywhere in it."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = [*base, node.module] if node.module else base
            yield from (".".join([*module, alias.name]) for alias in node.names)


def breaches(relative_path, source):
    layer = relative_path.parts[0]
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for name in imports(source, (PACKAGE, *relative_path.parent.parts)):
        top, _, rest = name.partition(".")
        if top == PACKAGE and rest.partition(".")[0] not in allowed:
            yield f"{relative_path} imports {name}, which is not in a layer above it"
        elif top == "matplotlib" and relative_path.name != "plots.py":
            yield f"{relative_path} imports matplotlib, and is not a plots.py"
        elif ROS_PACKAGE.fullmatch(top) and layer != "ros":
            yield f"{relative_path} imports {top}: only ros/ may import ROS packages"


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_keeps_the_import_rules(layer):
    found = [
        breach
        for path in sorted((ROOT / layer).rglob("*.py"))
        for breach in breaches(path.relative_to(ROOT), path.read_text(encoding="utf-8"))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("filters/a.py", "from circular_localization.tracking.localizer import Localizer"),
        ("filters/a.py", "from circular_localization import formats"),
        ("core/a.py", "from ..filters import ekf"),
        ("ros/a.py", "import circular_localization.cli.main"),
        ("formats/a.py", "def late():\n    import rclpy"),
        ("cli/a.py", "from nav_msgs.msg import Odometry"),
        ("evaluation/replay.py", "import matplotlib.pyplot"),
    ],
)
def test_a_breach_is_noticed(path, source):
    assert len(list(breaches(Path(path), source))) == 1


def test_the_command_loads_neither_ros_nor_matplotlib_to_start():
    program = (
        "import importlib, sys\n"
        "from circular_localization.cli.main import VERBS\n"
        "for verb in VERBS:\n"
        "    importlib.import_module('circular_localization.cli.' + verb.replace('-', '_'))\n"
        "print(*sorted({'rclpy', 'matplotlib', 'rosbags'} & set(sys.modules)), end='')"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT.parent, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
