"""`replay`: runs the localizer over a recording."""

import argparse
import math
import sys
from contextlib import nullcontext
from pathlib import Path

from circular_localization.cli import options, outputs

HELP = "Run the localizer over a recording, with no ROS 2 needed."
EXAMPLES = (
    "replay my_bag --config robot.yaml --report replay.html",
    "replay my_bag --map map.csv --set sensors.main.topic=/scan --output track.csv",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a ROS 2 or ROS 1 bag, a folder of CSV files, an MRCLAM folder or the Woods .mat file",
    )
    parser.add_argument(
        "--output",
        type=Path,
        action="append",
        metavar="FILE",
        help="the estimates: .csv with covariances, or .tum or .kitti for evo; repeatable",
    )
    parser.add_argument(
        "--truth-output",
        type=Path,
        action="append",
        metavar="FILE",
        help="the true pose at each estimate's stamp, for evo: .tum or .kitti; repeatable",
    )
    parser.add_argument(
        "--status",
        type=Path,
        metavar="FILE",
        help="each estimate's status, whether it is trusted, its error bound, and why not: .csv",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="the track and its errors: .png, .svg or .pdf"
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="a report in one .html file")
    parser.add_argument(
        "--since",
        type=float,
        default=-math.inf,
        metavar="STAMP",
        help="count errors and residuals only from this stamp on, as after a search",
    )
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="each estimate uses the whole recording: the best path in hindsight",
    )
    options.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation import summary
    from circular_localization.evaluation.export import exporting
    from circular_localization.evaluation.replay import replay
    from circular_localization.formats.estimates import status_writer

    _check_outputs(arguments, [arguments.recording])
    inputs = options.load_inputs(arguments.recording, arguments)
    _check_outputs(arguments, options.input_paths(inputs.settings, arguments))
    recording = inputs.recording
    if arguments.smooth:
        from circular_localization.mapping.drive_log import check_length

        check_length(recording.name, recording.duration)
    told = list(recording.notes)
    print(*summary.opening(*inputs), *map(summary.printable, told), sep="\n", flush=True)

    with (
        exporting(recording, arguments.output or (), arguments.truth_output or ()) as write,
        status_writer(arguments.status) if arguments.status else nullcontext() as write_status,
        outputs.progress("replay", recording.duration, "s") as advance,
    ):
        live, status = (None, None) if arguments.smooth else (write, write_status)
        result = replay(
            *inputs, on_estimate=live, on_trust=status, on_progress=advance, since=arguments.since
        )
        if arguments.smooth:
            from circular_localization.evaluation.hindsight import smoothed

            print("replay: smoothing", file=sys.stderr, flush=True)
            result = smoothed(result, recording, write, arguments.since, write_status)
    warnings = [summary.printable(note) for note in result.notes if note not in told]
    if arguments.plot:
        from circular_localization.evaluation.plots import save_plot

        drawn = result.track, result.landmarks, result.truth, result.residuals
        save_plot(arguments.plot, result.name, *drawn)
    if arguments.report:
        from circular_localization.evaluation.map_judging import judge_map
        from circular_localization.evaluation.replay import ReportedRun
        from circular_localization.evaluation.report.page import write_report

        reported = ReportedRun(result, judged=judge_map(result, recording))
        write_report(arguments.report, "Replay report", [reported])
    written = (*_tables(arguments), arguments.plot, arguments.report)
    wrote = [f"Wrote {path}" for path in written if path]
    print(
        *warnings,
        "",
        *summary.results(result),
        *wrote,
        "",
        *summary.learned(result),
        *summary.findings(result),
        sep="\n",
    )
    return 0


def _tables(arguments: argparse.Namespace) -> list[Path | None]:
    return [*(arguments.output or ()), *(arguments.truth_output or ()), arguments.status]


def _check_outputs(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    for path in arguments.output or ():
        outputs.check_output(path, (".csv", ".tum", ".kitti"), inputs)
    for path in arguments.truth_output or ():
        outputs.check_output(path, (".tum", ".kitti"), inputs)
    outputs.check_output(arguments.status, (".csv",), inputs)
    outputs.check_distinct(_tables(arguments))
    outputs.check_output(arguments.plot, outputs.PLOT_SUFFIXES, inputs)
    outputs.check_output(arguments.report, outputs.REPORT_SUFFIXES, inputs)
