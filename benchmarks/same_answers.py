"""Shows that a change leaves the estimates as they were.

    python benchmarks/same_answers.py record DATA_FOLDER BEFORE    # in the old checkout
    python benchmarks/same_answers.py record DATA_FOLDER AFTER     # in the new one
    python benchmarks/same_answers.py compare BEFORE AFTER

`record` uses only the command line of the checkout that it runs in, so it serves any release.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

FILTERS = ("coupled", "mixture", "grid", "ekf", "lie_ekf")
SCENARIOS = ("paper", "ordinary", "unknown-start", "gaps", "sparse")


def command(*words):
    program = [sys.executable, "-m", "circular_localization", *map(str, words)]
    subprocess.run(program, check=True, capture_output=True)


def drives(data, output):
    """Each drive's name, and its arguments for `replay`."""
    for scenario in SCENARIOS:
        folder = output / scenario
        if not folder.exists():
            command("simulate", scenario, "--seed", 1, "--output", folder)
        yield scenario, [folder]
    yield "turtlebot3", [data / "turtlebot3/bag", "--map", data / "turtlebot3/landmarks.yaml"]
    yield "compiegne", [data / "compiegne", "--start", "truth"]
    yield "woods", [data / "woods/dataset2.mat", "--start", "truth"]
    for robot in range(1, 6):
        yield f"mrclam{robot}", [data / "MRCLAM_Dataset6", "--robot", robot, "--start", "truth"]


def record(arguments):
    arguments.output.mkdir(parents=True, exist_ok=True)
    chosen = [word for value in arguments.set for word in ("--set", value)]
    for name, drive in drives(arguments.data, arguments.output):
        for filter_ in FILTERS:
            file = arguments.output / f"{name}_{filter_}.csv"
            command("replay", *drive, *chosen, "--set", f"filter={filter_}", "--output", file)


def compare(arguments):
    print("| Estimates | Largest difference in the pose | In the covariance, as a share |")
    print("|---|---|---|")
    for file in sorted(arguments.before.glob("*.csv")):
        old, new = (
            np.loadtxt(folder / file.name, delimiter=",", skiprows=1)
            for folder in (arguments.before, arguments.after)
        )
        if old.shape != new.shape:
            print(f"| {file.stem} | {len(old)} rows, and now {len(new)} | |")
            continue
        gap = np.abs(new - old)
        gap[:, 3] = np.minimum(gap[:, 3], 2 * np.pi - gap[:, 3])
        gap[old[:, 9] > 3.28, 3] = 0.0  # a uniform heading has no mean
        share = gap[:, 4:].max(axis=1) / np.abs(old[:, 4:]).max(axis=1)
        print(f"| {file.stem} | {gap[:, 1:4].max():.1e} | {share.max():.1e} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    verbs = parser.add_subparsers(required=True)
    recorder, comparer = verbs.add_parser("record"), verbs.add_parser("compare")
    recorder.add_argument("data", type=Path)
    recorder.add_argument("output", type=Path)
    recorder.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    recorder.set_defaults(run=record)
    comparer.add_argument("before", type=Path)
    comparer.add_argument("after", type=Path)
    comparer.set_defaults(run=compare)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
