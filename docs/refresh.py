"""Runs the manual's examples, and puts their output and pictures into its pages.

python docs/refresh.py [PAGE...]
"""

import base64
import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from circular_localization import Odometry, read_map, read_recording, replay
from circular_localization.cli.main import main
from circular_localization.evaluation import plots
from circular_localization.simulation.warehouse import WALLS

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(
    r"(?P<block>```(?P<language>bash|python)\n(?P<code>[^`]*)```)"
    r"(?:\n\n```text\n(?P<shown>[^`]*)```)?"
)


def run_commands(commands):
    """Runs the package's own commands, but for those that need ROS 2."""
    for line in commands.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "circular-localization" and words[0] != "play" and main(words) != 0:
            raise RuntimeError(f"failed: {line}")


def run(example):
    """Runs a match of `EXAMPLE` in the working folder, and returns what it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if example["language"] == "python":
            exec(example["code"], {})
        else:
            run_commands(example["code"])
    return printed.getvalue()


def refreshed(example):
    printed = run(example)
    if example["shown"] is None:
        return example["block"]
    return f"{example['block']}\n\n```text\n{printed}```"


def save(source, name):
    """With a palette, which makes the file a third of the size."""
    image = Image.open(source).convert("RGB").quantize(256, Image.MAXCOVERAGE, dither=0)
    image.save(ROOT / "docs/images" / name, optimize=True)


def save_from_report(report, description, name):
    png = re.search(f'base64,([^"]*)" alt="{description}', Path(report).read_text("utf-8"))[1]
    save(io.BytesIO(base64.b64decode(png)), name)


def draw_readme():
    drive, landmarks = read_recording("drive"), read_map("map.csv")
    time, v, omega = np.array([e[:3] for e in drive.events() if isinstance(e, Odometry)]).T
    steps = np.diff(time, append=time[-1])
    reckoned = np.cumsum(v * steps * np.exp(1j * np.cumsum(omega * steps)))
    rows = replay(drive, landmarks).estimates
    found = np.argmax(rows[:, 4] < 1.0)  # until then it is searching
    tracked = rows[found:, 1:3] @ (1, 1j)
    figure = plots.new_figure(10.0, 3.8)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, path, colour, title in (
        (left, reckoned, plots.RED, "The odometry alone"),
        (right, tracked, plots.BLUE, "Localized, in a map made from the drive"),
    ):
        axes.plot(WALLS.T.real, WALLS.T.imag, color=plots.INK, linewidth=1)
        axes.plot(*drive.truth()[:, 1:3].T, color=plots.GREY, linewidth=5, alpha=0.5, label="truth")
        axes.plot(path.real, path.imag, color=colour, linewidth=1.3)
        axes.set(title=title, aspect="equal")
        axes.set_axis_off()
    right.plot(*landmarks.xy.T, "o", color=plots.ORANGE, label="surveyed landmark")
    right.legend(loc="upper center", bbox_to_anchor=(0.5, 0.06), ncol=2, frameon=False)
    plots.save_figure(figure, Path("warehouse.png"))
    save("warehouse.png", "warehouse.png")


def draw_tutorial():
    save_from_report("survey.html", "The map", "survey.png")
    save_from_report("replay.html", "The error bound", "timeline.png")


PAGES = {
    "README.md": draw_readme,
    "docs/your-robot.md": draw_tutorial,
    "docs/planning.md": lambda: save("floor.png", "floor.png"),
    "docs/survey.md": lambda: None,
    "docs/python.md": lambda: None,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            page = ROOT / name
            page.write_text(EXAMPLE.sub(refreshed, page.read_text("utf-8")), "utf-8")
            PAGES[name]()
            os.chdir(ROOT)
