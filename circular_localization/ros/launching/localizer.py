"""The arguments of localization.launch.py, which every other launch file takes too."""

import posixpath
import re
from pathlib import Path
from typing import Any, NamedTuple

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import FILTER_NAMES, Settings
from circular_localization.formats.maps import read_map
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.ros.launching.arguments import (
    existing_file,
    flag,
    require,
    shipped,
    text,
)

_UNLESS_EMPTY = "If empty, params_file decides."
_ARGUMENTS = {
    "landmark_map": ("", f"The landmark file: CSV, YAML or JSON. {_UNLESS_EMPTY}"),
    "params_file": ("", "A ROS 2 parameter file, such as `calibrate` writes."),
    "filter": ("", f"One of {', '.join(FILTER_NAMES)}. {_UNLESS_EMPTY}"),
    "use_sim_time": ("", f"Follow /clock. {_UNLESS_EMPTY}"),
    "autostart": ("", f"Activate without being asked to. {_UNLESS_EMPTY}"),
    "namespace": ("", "The robot's namespace."),
    "namespaced_tf": ("false", "Use tf and tf_static within the namespace, as Nav2 does."),
    "node_name": ("localization_node", "The localizer's name."),
    "odom_topic": ("odom", "Where the odometry comes from."),
    "landmarks_topic": ("", f"The first sensor's topic. {_UNLESS_EMPTY}"),
    "pose_fix_topic": ("pose_fix", "Where direct measurements of the pose come from."),
    "initialpose_topic": ("initialpose", "Where a new pose comes from."),
    "rviz": ("false", "Open RViz."),
    "required": ("false", "End the whole launch if the localizer exits."),
}
_NAME = r"[A-Za-z_]\w*"
_NAMES = rf"/?{_NAME}(/{_NAME})*"


class Request(NamedTuple):
    """What the arguments ask for, checked."""

    files: list[str]  # the parameter file, if there is one
    given: dict[str, object]  # the parameters that override it
    settings: Settings
    landmarks: LandmarkMap
    namespace: str
    remappings: list[tuple[str, str]]  # for every node of this robot


def localizer_arguments(**defaults: str) -> list[Any]:
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=meaning)
        for name, (default, meaning) in _ARGUMENTS.items()
    ]


def read_request(context: Any, base: Settings) -> Request:
    """The arguments override the parameter file, which overrides `base`."""
    name = _ros_name(context, "node_name", _NAME)
    namespace = _ros_name(context, "namespace", rf"({_NAMES})?/?").rstrip("/")
    files: list[str] = []
    values: dict[str, object] = {}
    if path := text(context, "params_file"):
        files.append(existing_file(path, "params_file"))
        pushed = context.launch_configurations.get("ros_namespace", "/")  # by an including file
        values = read_parameter_file(files[0], posixpath.join("/", pushed, namespace, name))
    settings = base.updated(values)

    path = text(context, "landmark_map") or _configured_map(settings, files) or base.landmark_map
    if not path:
        raise InputError("no map: give landmark_map:=FILE, or set landmark_map in params_file")
    given: dict[str, object] = {"landmark_map": existing_file(path, "landmark_map")}
    if text(context, "filter"):
        given["filter"] = text(context, "filter")
    if text(context, "autostart"):
        given["autostart"] = flag(context, "autostart")
    if text(context, "landmarks_topic"):
        topic = _ros_name(context, "landmarks_topic", _NAMES)
        given[f"sensors.{settings.sensor_names[0]}.topic"] = topic
    settings = settings.updated(given)
    landmarks = read_map(settings.landmark_map, settings.landmark_map_unit)

    if flag(context, "rviz"):
        require("rviz2")
    remappings = [
        (topic, _ros_name(context, f"{topic}_topic", _NAMES))
        for topic in ("odom", "pose_fix", "initialpose")
    ]
    if flag(context, "namespaced_tf"):
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    return Request(files, given | clock(context), settings, landmarks, namespace, remappings)


def clock(context: Any) -> dict[str, object]:
    """The parameter use_sim_time, if it was given."""
    return {"use_sim_time": flag(context, "use_sim_time")} if text(context, "use_sim_time") else {}


def include_localizer(**arguments: str) -> Any:
    """localization.launch.py, with this launch's own arguments but for `arguments`."""
    source = PythonLaunchDescriptionSource(shipped("launch/localization.launch.py"))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def end_launch(event: Any, context: Any) -> list[Any]:
    """An `on_exit` handler. Shutdown alone would give status 0 after a crash."""

    def fail(_: Any) -> None:
        raise RuntimeError(f"{event.process_name} exited with status {event.returncode}")

    if context.is_shutdown:
        return []
    if event.returncode == 0:
        return [Shutdown(reason=f"{event.process_name} exited")]
    # The wait lets the process's last words print, and a Ctrl-C cancels it.
    return [TimerAction(period=0.1, actions=[OpaqueFunction(function=fail)])]


def _configured_map(settings: Settings, files: list[str]) -> str:
    """A relative path may start at the working folder or beside the parameter file."""
    path = settings.landmark_map
    places = [Path(path), *(Path(file).parent / path for file in files)]
    return next((str(place) for place in places if place.is_file()), path)


def _ros_name(context: Any, argument: str, pattern: str) -> str:
    value = text(context, argument)
    if not re.fullmatch(pattern, value, re.ASCII):
        raise InputError(
            f"{argument}: {value[:80]!r} is not a ROS 2 name; "
            "use letters, digits and underscores, and no digit first"
        )
    return value
