"""`simulate`: writes one trial of a scenario as a recording."""

import argparse
import shlex
from pathlib import Path

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.simulation.scenarios import SCENARIOS, find_scenario

HELP = "Write a simulated drive as a folder of CSV files, with the truth and its parameters."
PARAMETER_FILE = "config.yaml"
_SIGNATURE = "Written by circular-localization simulate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=", ".join(SCENARIOS))
    options.add_seed(parser, 2**64 - 1, "fixes every draw")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FOLDER", help="is made if it is missing"
    )


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.formats.csv_recording import write_recording
    from circular_localization.formats.parameter_files import write_parameter_file

    scenario, folder = find_scenario(arguments.scenario), arguments.output
    config = folder / PARAMETER_FILE
    outputs.check_folder(folder, folder)
    _refuse_others_files(folder)
    write_recording(folder, scenario.recording(arguments.seed))
    header = f"{_SIGNATURE} {scenario.name} --seed {arguments.seed}"
    write_parameter_file(config, scenario.settings(), {}, header)
    command = ["circular-localization", "replay", str(folder), "--config", str(config)]
    print(f"Wrote {scenario.duration:g} s of {scenario.name} to {folder}. To localize it:")
    print(f"  {shlex.join(command)}")
    return 0


def _refuse_others_files(folder: Path) -> None:
    """An earlier simulation can be made again. A real robot's log cannot."""
    config = folder / PARAMETER_FILE
    if config.is_file():
        with config.open("rb") as file:
            if _SIGNATURE.encode() in file.readline(200):
                return
    for name in (*outputs.RECORDING_TABLES, PARAMETER_FILE):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: would be replaced, and does not come from an earlier "
                "simulation; choose another folder"
            )
