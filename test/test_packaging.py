import ast
import re
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MANIFEST = ET.parse(ROOT / "package.xml")
ROSDEP_KEYS = {"tf2_ros": "tf2_ros_py", "PIL": "python3-pil", "ruamel": "python3-ruamel.yaml"} | {
    name: f"python3-{name}" for name in ("bs4", "matplotlib", "numpy", "scipy", "tqdm", "yaml")
}
# Optional, and from pip alone: rosbags with the decompressors that it brings.
NOT_FROM_ROSDEP = {"rosbags", "backports", "compression", "lz4"}


def imported_packages():
    for path in [*ROOT.glob("circular_localization/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_rosdep_installs_what_the_code_imports():
    needed = set(imported_packages()) - sys.stdlib_module_names - NOT_FROM_ROSDEP
    declared = {entry.text for entry in MANIFEST.iter("exec_depend")}
    missing = {ROSDEP_KEYS.get(name, name) for name in needed} - declared
    assert missing == {MANIFEST.findtext("name")}


def test_pip_and_colcon_see_one_version():
    [version] = re.findall(r'\bversion="(.+)"', (ROOT / "setup.py").read_text(encoding="utf-8"))
    assert version == MANIFEST.findtext("version")
