"""`calibrate`: fits a robot's parameters to its own recordings."""

import argparse
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings

if TYPE_CHECKING:
    from circular_localization.mapping.calibration.procedure import Calibration

HELP = "Fit the robot's parameters to its own drives, with no ground truth."
EXAMPLES = ("calibrate my_bag --map map.csv --output robot.yaml",)
_WIDTH = 100
_TITLE = "Calibration report"
_stage = partial(outputs.stage, "calibrate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        type=Path,
        nargs="+",
        metavar="RECORDING",
        help="drives of one robot, of any kind that replay reads",
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="the parameter file: .yaml"
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="a report in one .html file")
    parser.add_argument(
        "--hold",
        action="append",
        default=[],
        metavar="NAME",
        help="leaves a parameter that you have measured as it is; repeatable",
    )
    parser.add_argument(
        "--odometry",
        choices=("measured", "commands"),
        help="if it is measured and leads the sightings, they are taken as stamped late "
        "(default: measured, unless the recording is a table that does not say)",
    )
    options.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation.summary import printable, reader_notes
    from circular_localization.mapping.calibration.procedure import calibrate
    from circular_localization.mapping.calibration.scouting import Source

    _check_outputs(arguments, arguments.recordings)
    drives = [options.load_inputs(path, arguments) for path in arguments.recordings]
    _check_outputs(arguments, options.input_paths(drives[0].settings, arguments))
    sources = [Source(drive.recording, drive.landmarks, drive.start) for drive in drives]
    settings = _shared_settings(drives, arguments)
    if arguments.odometry:
        settings = settings.updated({"odometry.source": arguments.odometry})
    try:
        result = calibrate(sources, settings, arguments.hold, _stage)
    except InputError as refusal:
        if arguments.report:
            _write_refusal_report(arguments.report, refusal)
        raise

    notes = [note for drive in drives for note in reader_notes(drive.recording)]
    notes += [printable(f"{each.kind}: {each.message}") for each in result.findings]
    print(*notes, *_summary(result), sep="\n", flush=True)
    paths, names = [arguments.output, arguments.report], [drive.recording.name for drive in drives]
    with outputs.all_or_none(paths) as drafts:
        _write_parameters(drafts[0], arguments.output, result, names)
        if arguments.report:
            _write_report(drafts[1], result, drives)
    print(*(f"Wrote {path}" for path in paths if path), sep="\n")
    return 0


def _check_outputs(arguments: argparse.Namespace, inputs: Sequence[Path]) -> None:
    outputs.check_output(arguments.output, (".yaml", ".yml"), inputs)
    outputs.check_output(arguments.report, outputs.REPORT_SUFFIXES, inputs)


def _shared_settings(drives: Sequence[options.Inputs], arguments: argparse.Namespace) -> Settings:
    """With a map that the user chose, by a path that holds wherever the node starts."""
    settings = drives[0].settings
    for drive in drives:
        if set(drive.settings.sensor_names) != set(settings.sensor_names):
            raise InputError(
                f"{drive.recording.name}: its sensors ({', '.join(drive.settings.sensor_names)}) "
                f"are not those of {drives[0].recording.name}; calibrate one robot at a time"
            )
    path = options.map_path(settings, arguments)
    return settings.updated({"landmark_map": str(path.resolve())}) if path else settings


def _write_parameters(draft: Path, path: Path, result: "Calibration", names: Sequence[str]) -> None:
    from circular_localization.cli import robot_file
    from circular_localization.mapping.calibration import wording

    paragraphs = [f"Calibrated on {', '.join(names)}.", *wording.verdict(result)]
    header = "\n".join(textwrap.fill(paragraph, _WIDTH - 2) for paragraph in paragraphs)
    robot_file.write(draft, path, result.robot, header, result.set_aside)


def _summary(result: "Calibration") -> Iterator[str]:
    from circular_localization.evaluation.summary import printable
    from circular_localization.mapping import meanings
    from circular_localization.mapping.calibration import wording

    rows, old = meanings.fitted_values(result.robot, result.set_aside), result.old.values()
    width = max(len(row.name) for row in rows)
    groups = {
        "Changed": [row for row in rows if row.value != old[row.name]],
        "Confirmed": [row for row in rows if row.value == old[row.name] and row.determined],
        "Kept": [row for row in rows if not row.determined],
    }
    for title, group in groups.items():
        yield from [title] if group else []
        for row in group:
            yield printable(f"  {row.name:<{width}} {row.value:>10.4g}  {meanings.comment(row)}")
    yield ""
    yield from (textwrap.fill(paragraph, _WIDTH) for paragraph in wording.verdict(result))


def _write_report(path: Path, result: "Calibration", drives: Sequence[options.Inputs]) -> None:
    from circular_localization.evaluation.replay import ReportedRun, replay
    from circular_localization.evaluation.report.page import write_report
    from circular_localization.mapping.calibration import wording
    from circular_localization.mapping.meanings import fitted_values

    total = 2.0 * sum(drive.recording.duration for drive in drives)
    with _stage("replaying for the report", total, "s") as advance:
        runs = []
        for recording, landmarks, _, start in drives:
            run = partial(replay, recording, landmarks, start=start, on_progress=advance)
            runs.append(ReportedRun(run(result.new), before=run(result.old)))
    fitted, verdict = fitted_values(result.robot, result.set_aside), wording.verdict(result)
    write_report(path, _TITLE, runs, fitted, verdict)


def _write_refusal_report(path: Path, refusal: InputError) -> None:
    from circular_localization.evaluation.report.page import write_report

    write_report(path, _TITLE, [], verdict=["No parameters are written.", str(refusal)])
    print(f"Wrote {path}")
