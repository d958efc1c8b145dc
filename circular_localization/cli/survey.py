"""`survey`: makes the map from drives."""

import argparse
import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings, starting_at

if TYPE_CHECKING:
    from circular_localization.mapping.survey.result import Survey

HELP = "Make the landmark map from a drive, or repair one."
EXAMPLES = (
    "survey my_bag --output map.csv --config-output robot.yaml --report survey.html",
    "survey my_bag --distance 7,12,8.45 --output map.csv",
    "survey new_bag --map map.csv --output repaired.csv",
)
_YAML = (".yaml", ".yml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        type=Path,
        nargs="+",
        metavar="RECORDING",
        help="drives of one site, by any robots, of any kind that replay reads",
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="MAP", help="the map: .csv, .yaml or .json"
    )
    parser.add_argument(
        "--anchors",
        type=Path,
        metavar="FILE",
        help="a map of two or more measured landmarks, which set the frame and the scale",
    )
    parser.add_argument(
        "--distance",
        type=_distance,
        action="append",
        default=[],
        metavar="ID,ID,METRES",
        help="a measured distance on the floor plan, which sets the scale; repeatable",
    )
    parser.add_argument(
        "--config-output",
        type=Path,
        metavar="FILE",
        help="the node's parameters, with the fitted corrections and the new map: .yaml",
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="a report in one .html file")
    options.add_recording_options(parser, map_help="a map to repair and extend", many_robots=True)


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation import survey_summary
    from circular_localization.evaluation.summary import printable
    from circular_localization.formats.maps import read_map
    from circular_localization.mapping.survey.procedure import survey
    from circular_localization.mapping.survey.result import Refusal

    if arguments.start == "truth":
        raise InputError("--start truth: a survey never reads the truth; give X,Y,YAW or nothing")
    _check_outputs(arguments, [])
    drives = list(_drives(arguments))
    configs = _check_outputs(arguments, [settings for _, settings in drives])
    unit = drives[0][1].landmark_map_unit
    anchors, old = (path and read_map(path, unit) for path in (arguments.anchors, arguments.map))
    given = arguments.distance
    try:
        result = survey(
            drives,
            anchors=anchors,
            distances=given,
            repairing=old,
            stage=partial(outputs.stage, "survey"),
        )
        print(*map(printable, result.verdict), sep="\n")
    except Refusal as refusal:
        if arguments.report:
            from circular_localization.evaluation.report.survey.page import write_refusal_report

            write_refusal_report(arguments.report, refusal)
            print(f"Wrote {arguments.report}")
        raise
    finally:  # what the readers found may be why it failed
        said = [note for each in (anchors, old) if each for note in each.notes]
        for recording, _ in drives:
            said += [*recording.notes, *(f"{f.kind}: {f.message}" for f in recording.findings)]
        for line in dict.fromkeys(said):
            print(printable(line))
    print(*survey_summary.lines(result, old is not None), sep="\n")
    _write(arguments, result, configs, unit)
    return 0


def _write(arguments: argparse.Namespace, result: "Survey", configs: list[Path], unit: str) -> None:
    from circular_localization.cli import robot_file
    from circular_localization.formats.map_output import write_map
    from circular_localization.formats.maps.editing import write_edited

    with outputs.all_or_none([arguments.output, arguments.report, *configs]) as drafts:
        if not (arguments.map and write_edited(drafts[0], arguments.map, unit, result.landmarks)):
            write_map(drafts[0], result.landmarks)
            unit = "m"
            if arguments.map:
                print(
                    "The new map is in metres, and lacks the old one's comments and other columns."
                )
        if arguments.report:
            from circular_localization.evaluation.report.survey.page import write_survey_report

            write_survey_report(drafts[1], result)
        values = {"landmark_map": str(arguments.output), "landmark_map_unit": unit}
        for draft, path, name, robot in zip(
            drafts[2:], configs, result.names, result.robots, strict=False
        ):
            settings = starting_at(robot.settings, None).updated(
                values
            )  # the start was the drive's
            header = f"Surveyed on {name}. The gains and scales are relative to the map's scale."
            robot_file.write(draft, path, robot._replace(settings=settings), header)
    print(
        *(f"Wrote {path}" for path in (arguments.output, *configs, arguments.report) if path),
        sep="\n",
    )


def _distance(text: str) -> tuple[str, str, float]:
    try:
        first, second, length = (part.strip() for part in text.split(","))
        if first and second and first != second and 0.0 < float(length) < math.inf:
            return first, second, float(length)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"must be two different ids and a length, as in 7,12,8.45, not {text[:80]!r}"
    )


def _drives(arguments: argparse.Namespace) -> Iterator[tuple[Recording, Settings]]:
    """Only the first has the start: it is where the first recording begins."""
    from circular_localization.formats.mrclam import robots_in
    from circular_localization.formats.text import files_in

    is_first = True
    for path in arguments.recordings:
        robots = robots_in(files_in(path)) if path.is_dir() else []
        for robot in dict.fromkeys(arguments.robot or robots or [None]):
            recording, settings, start = options.load_unmapped(path, arguments, robot)
            yield recording, starting_at(settings, start if is_first else None)
            is_first = False


def _check_outputs(arguments: argparse.Namespace, robots: list[Settings]) -> list[Path]:
    """Returns a parameter file for each drive: robot.yaml, robot-2.yaml and so on."""
    named = [
        path for each in robots or [Settings()] for path in options.input_paths(each, arguments)
    ]
    given = (arguments.anchors, *named, *arguments.recordings)
    inputs, first = [path for path in given if path], arguments.config_output
    further = [first.with_stem(f"{first.stem}-{n}") for n in range(2, len(robots) + 1) if first]
    if taken := next((path for path in further if os.path.lexists(path)), None):
        raise InputError(
            f"{taken}: would be replaced by the parameters of a further drive, though you did not "
            "name it; move it away, or give --config-output another name"
        )
    configs = [first, *further] if first else []
    outputs.check_output(arguments.output, (".csv", *_YAML, ".json"), inputs, is_map=True)
    outputs.check_output(arguments.report, outputs.REPORT_SUFFIXES, inputs)
    for path in configs:
        outputs.check_output(path, _YAML, inputs)
    outputs.check_distinct([arguments.output, arguments.report, *configs])
    return configs
