"""`check-map`: judges a layout of landmarks before any drive."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from circular_localization.cli import options, outputs

HELP = "Judge a layout of landmarks before any drive: the error to expect, and its weak places."
EXAMPLES = (
    "check-map map.csv --walls grid.yaml --reach 5 --field-of-view 90 --ids --plot floor.png",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, metavar="MAP", help="the landmarks, in any map format")
    parser.add_argument(
        "--walls",
        type=Path,
        metavar="FILE",
        help="a Nav2 occupancy map's .yaml, in the same frame (default: an open floor)",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="the error over the floor: .png, .svg or .pdf"
    )
    robot = parser.add_argument_group("the robot; its noise comes from the parameters")
    for flag, metavar, default, low, high, words in (
        ("--reach", "METRES", 8.0, 0.6, 1e4, "how far the sensor sees a landmark"),
        ("--field-of-view", "DEGREES", 360.0, 10.0, 360.0, "how wide it sees"),
        ("--scan-rate", "HZ", 10.0, 0.01, 1e3, "how often it reports"),
        ("--speed", "M/S", 0.5, 0.01, 100.0, "how fast the robot drives"),
    ):
        words = f"{words} (default: {default:g})"
        robot.add_argument(
            flag, type=_between(low, high), default=default, metavar=metavar, help=words
        )
    robot.add_argument(
        "--measures",
        choices=("both", "range", "bearing"),
        default="both",
        help="what the sensor tells of a landmark (default: both)",
    )
    robot.add_argument(
        "--ids", action="store_true", help="the sensor reads ids, so no two places look alike"
    )
    options.add_parameter_options(robot)


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation.layout import summary
    from circular_localization.evaluation.layout.check import check_layout
    from circular_localization.evaluation.layout.floor import Plan
    from circular_localization.evaluation.summary import printable
    from circular_localization.formats.maps import read_map
    from circular_localization.formats.occupancy import read_walls

    settings = options.load_settings(arguments)
    landmarks = read_map(arguments.map, settings.landmark_map_unit)
    walls, image = read_walls(arguments.walls) if arguments.walls else (None, None)
    inputs = filter(None, (arguments.map, arguments.config, arguments.walls, image))
    outputs.check_output(arguments.plot, outputs.PLOT_SUFFIXES, inputs)
    for note in landmarks.notes:
        print(f"warning: {printable(note)}", flush=True)
    if len(settings.sensor_names) > 1:
        print(f"Only the first sensor is counted: {printable(settings.sensor_names[0])}.")
    view = math.radians(arguments.field_of_view)
    plan = Plan(
        arguments.reach,
        view,
        arguments.scan_rate,
        arguments.speed,
        arguments.measures,
        arguments.ids,
    )
    layout = check_layout(landmarks, settings, plan, walls)
    print(*map(printable, summary.lines(layout)), sep="\n")
    if arguments.plot:
        from circular_localization.evaluation.layout.plots import save_layout

        save_layout(arguments.plot, arguments.map.name, layout)
        print(f"Wrote {arguments.plot}")
    return 0


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text[:80]}")
        return float(text)

    return number
