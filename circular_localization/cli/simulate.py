"""`simulate`: writes one trial of a scenario as a recording."""

import argparse
import shlex
import shutil
from pathlib import Path

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.simulation.drives import DRIVES, find_drive
from circular_localization.simulation.warehouse import Warehouse

HELP = "Write a simulated drive as a recording, with the truth and its parameters."
EXAMPLES = ("simulate warehouse --output drive",)
PARAMETER_FILE = "config.yaml"
_BAG = "bag"
_SIGNATURE = "Written by circular-localization simulate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=", ".join(DRIVES))
    options.add_seed(parser, 2**64 - 1, "fixes every draw")
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FOLDER", help="is made if it is missing"
    )


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.formats.csv_recording import write_recording
    from circular_localization.formats.parameter_files import write_parameter_file

    scenario, folder = find_drive(arguments.scenario), arguments.output
    config = folder / PARAMETER_FILE
    outputs.check_folder(folder, folder)
    _refuse_others_files(folder)
    if isinstance(scenario, Warehouse) and scenario.reflectivity is not None:
        _write_with_raw_scans(folder, scenario, arguments.seed)
    else:
        write_recording(folder, scenario.recording(arguments.seed))
        if _holds_our_bag(folder):
            shutil.rmtree(folder / _BAG)
    header = f"{_SIGNATURE} {scenario.name} --seed {arguments.seed}"
    write_parameter_file(config, scenario.settings(), {}, header)
    command = ["circular-localization", "replay", str(folder)]
    if not isinstance(scenario, Warehouse):
        command += ["--config", str(config)]
    print(f"Wrote {scenario.duration:g} s of {scenario.name} to {folder}. To localize it:")
    print(f"  {shlex.join(command)}")
    if isinstance(scenario, Warehouse):
        print(f"The localizer is not told the robot's planted errors, which are in {config}.")
    return 0


def _write_with_raw_scans(folder: Path, warehouse: Warehouse, seed: int) -> None:
    from circular_localization.formats.map_output import write_map

    try:
        from circular_localization.simulation.bag import write_bag
    except ImportError as error:
        raise InputError(
            f"{warehouse.name} is written as a bag, which needs rosbags ({error}): "
            "pip install 'rosbags>=0.11.7'"
        ) from None
    if (folder / _BAG).exists() and not _holds_our_bag(folder):
        raise _not_ours(folder / _BAG)
    write_bag(folder / _BAG, *warehouse.drive(seed))
    for name in outputs.RECORDING_TABLES:  # an earlier simulation's would be read instead
        (folder / name).unlink(missing_ok=True)
    write_map(folder / "landmarks.csv", warehouse.landmarks)


def _earlier_simulation(folder: Path) -> str | None:
    """The scenario that the folder holds."""
    config = folder / PARAMETER_FILE
    if not config.is_file():
        return None
    with config.open("rb") as file:
        _, signature, words = file.readline(200).decode(errors="replace").partition(_SIGNATURE)
    return "".join(words.split()[:1]) if signature else None


def _holds_our_bag(folder: Path) -> bool:
    earlier = DRIVES.get(_earlier_simulation(folder) or "")
    has_laser = isinstance(earlier, Warehouse) and earlier.reflectivity is not None
    return has_laser and (folder / _BAG).is_dir()


def _refuse_others_files(folder: Path) -> None:
    """An earlier simulation can be made again. A real robot's log cannot."""
    if _earlier_simulation(folder) is None:
        for name in (*outputs.RECORDING_TABLES, PARAMETER_FILE):
            if (folder / name).exists():
                raise _not_ours(folder / name)


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: would be replaced, and does not come from an earlier simulation; "
        "choose another folder"
    )
