"""The options shared by the commands that read a recording."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.events import DEFAULT_SENSOR
from circular_localization.core.landmarks import FARTHEST_COORDINATE, LandmarkMap
from circular_localization.core.layers import Layer, layered
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose


class Inputs(NamedTuple):
    recording: Recording
    landmarks: LandmarkMap
    # Not changed by --start: `starting_at` joins the two.
    settings: Settings
    # At the first odometry stamp: from --start, else the configured pose. None is unknown.
    start: Pose | None


def add_recording_options(
    parser: argparse.ArgumentParser,
    map_help: str = "the landmarks, in place of any that the recording has",
    many_robots: bool = False,
) -> None:
    """The verb adds the recording's own argument."""
    group = parser.add_argument_group("the robot and its map")
    add_parameter_options(group)
    group.add_argument("--map", type=Path, metavar="FILE", help=map_help)
    group.add_argument(
        "--robot",
        type=int,
        action="append" if many_robots else "store",
        metavar="N",
        help="which MRCLAM robot" + ("; repeatable (default: all)" if many_robots else ""),
    )
    group.add_argument(
        "--start",
        metavar="truth|unknown|X,Y,YAW",
        help="the pose at the first odometry stamp, in m and rad "
        "(default: the configured initial pose, else unknown)",
    )


def add_parameter_options(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--config", type=Path, metavar="FILE", help="a ROS 2 parameter file, as the node takes"
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="overrides one parameter, as in odom_topic=/odom; repeatable. "
        "docs/parameters.md lists them",
    )


def add_seed(parser: argparse.ArgumentParser, largest: int, words: str) -> None:
    seed = whole_number(0, largest)
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help=f"{words} (default: 0)")


def whole_number(low: int, high: int) -> Callable[[str], int]:
    """An argparse type."""

    def read(text: str) -> int:
        if not (re.fullmatch("[0-9]{1,30}", text) and low <= int(text) <= high):
            wanted = f"a whole number from {low:,} to {high:,}"
            raise argparse.ArgumentTypeError(f"must be {wanted}, not {text[:80]!r}")
        return int(text)

    return read


def load_settings(arguments: argparse.Namespace) -> Settings:
    """For a verb that reads no recording."""
    return layered(_user_layers(arguments))


def load_inputs(path: Path, arguments: argparse.Namespace) -> Inputs:
    """Opens a recording. Parameters come from the defaults, then it, --config and --set."""
    from circular_localization.formats.recordings import open_recording

    chosen = _user_layers(arguments)
    # The reader needs the user's topics and mounts before it can say which sensors there are.
    settings = layered(chosen, skip_unknown_sensors=True)
    landmarks = _chosen_map(arguments, settings)
    recording = open_recording(path, settings, landmarks=landmarks, robot=arguments.robot)
    settings = layered([Layer(str(path), recording.parameters), *chosen])
    landmarks = landmarks or recording.landmarks
    if landmarks is None:
        raise InputError(
            f"{path}: the recording has no landmark map; give one with --map FILE, "
            "or make one from this drive with `circular-localization survey`"
        )
    return Inputs(recording, landmarks, settings, _start(arguments.start, recording, settings))


def load_unmapped(
    path: Path, arguments: argparse.Namespace, robot: int | None
) -> tuple[Recording, Settings, Pose | None]:
    """As `load_inputs`, but no map is read."""
    from circular_localization.formats.recordings import open_recording

    chosen = _user_layers(arguments)
    settings = layered(chosen, skip_unknown_sensors=True)
    recording = open_recording(path, settings, robot=robot, own_map=False)
    settings = layered([Layer(str(path), recording.parameters), *chosen])
    return recording, settings, _start(arguments.start, recording, settings)


def input_paths(settings: Settings, arguments: argparse.Namespace) -> list[Path]:
    """The files named by the shared options, which no output may replace.

    That is every map which the parameters could mean, even one that `--set` hides.
    """
    layers = [layer.values.get("landmark_map") for layer in _user_layers(arguments)]
    names = [name for name in (settings.landmark_map, *layers) if name and isinstance(name, str)]
    maps = [Path(name).expanduser() for name in names]
    maps += [arguments.config.parent / each for each in maps if arguments.config]
    return [path for path in (arguments.config, arguments.map, *maps) if path]


def map_path(settings: Settings, arguments: argparse.Namespace) -> Path | None:
    """The map that the user chose, if any."""
    path: Path | None = arguments.map or _configured_map(settings, arguments.config)
    return path


def _user_layers(arguments: argparse.Namespace) -> list[Layer]:
    from circular_localization.formats.parameter_files import read_parameter_file

    overrides = Layer("--set", dict(map(_assignment, arguments.set)))
    if not arguments.config:
        return [overrides]
    return [Layer(str(arguments.config), read_parameter_file(arguments.config)), overrides]


def _assignment(assignment: str) -> tuple[str, object]:
    """Reads the value as its parameter's type, so that a frame called `on` stays text."""
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals:
        raise InputError(f"--set: {assignment[:200]!r} is not NAME=VALUE")
    name = name.removesuffix(":")  # ROS 2 writes NAME:=VALUE
    like_the_first_sensor = re.sub(r"^sensors\.[^.]*", f"sensors.{DEFAULT_SENSOR}", name)
    default = Settings().values().get(like_the_first_sensor)
    if isinstance(default, bool):
        return name, {"true": True, "false": False}.get(text.lower(), text)
    if isinstance(default, tuple):
        return name, [item.strip(" '\"") for item in text.strip("[]").split(",") if item.strip()]
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return name, text[1:-1] if is_quoted else text  # a number's check reads text


def _chosen_map(arguments: argparse.Namespace, settings: Settings) -> LandmarkMap | None:
    from circular_localization.formats.maps import read_map

    path = map_path(settings, arguments)
    return read_map(path, settings.landmark_map_unit) if path else None


def _configured_map(settings: Settings, config: Path | None) -> Path | None:
    if not settings.landmark_map:
        return None
    path = Path(settings.landmark_map).expanduser()
    if config and not path.exists() and (config.parent / path).exists():
        return config.parent / path
    return path


def _start(choice: str | None, recording: Recording, settings: Settings) -> Pose | None:
    if choice is None:
        pose = settings.initial_pose
        return Pose(pose.x, pose.y, pose.yaw) if settings.set_initial_pose else None
    if choice == "unknown":
        return None
    if choice == "truth":
        from circular_localization.evaluation.replay import true_start

        return true_start(recording, settings)
    try:
        x, y, yaw = map(float, choice.split(","))
    except ValueError:
        x = y = yaw = math.nan
    if not all(abs(number) <= FARTHEST_COORDINATE for number in (x, y, yaw)):
        raise InputError(f"--start must be truth, unknown or X,Y,YAW, not {choice[:80]!r}")
    return Pose(x, y, wrap(yaw))
