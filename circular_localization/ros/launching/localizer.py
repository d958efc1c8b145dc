"""The arguments of localization.launch.py, which every other launch file takes too."""

import posixpath
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.node_settings import without_foreign_names
from circular_localization.core.settings import FILTER_NAMES, Settings
from circular_localization.formats.maps import read_map
from circular_localization.ros.launching.arguments import (
    PACKAGE,
    existing_file,
    flag,
    require,
    shipped,
    text,
)
from circular_localization.ros.launching.parameters import as_files, localizer_parameters

_UNLESS_EMPTY = "If empty, params_file decides."
_ARGUMENTS = {
    "landmark_map": ("", f"The file of landmarks. {_UNLESS_EMPTY}"),
    "params_file": ("", "A ROS 2 parameter file, such as `calibrate` writes."),
    "filter": ("", f"One of {', '.join(FILTER_NAMES)}. {_UNLESS_EMPTY}"),
    "use_sim_time": ("", f"Follow /clock. {_UNLESS_EMPTY}"),
    "autostart": ("", f"Activate without being asked to. {_UNLESS_EMPTY}"),
    "namespace": ("", "The robot's namespace."),
    "namespaced_tf": ("false", "Use tf and tf_static within the namespace, as Nav2 does."),
    "node_name": ("localization_node", "The localizer's name."),
    "odom_topic": ("", "Where the odometry comes from. If empty, params_file's, else odom."),
    "landmarks_topic": ("", f"The first sensor's topic. {_UNLESS_EMPTY}"),
    "pose_fix_topic": ("pose_fix", "Where direct measurements of the pose come from."),
    "initialpose_topic": (
        "",
        "Where a new pose comes from. If empty, params_file's, else initialpose.",
    ),
    "rviz": ("false", "Open RViz."),
    "required": ("false", "End the whole launch if the localizer exits."),
}
_NAME = r"[A-Za-z_]\w*"
_NAMES = rf"/?{_NAME}(/{_NAME})*"


class Request(NamedTuple):
    """What the arguments ask for, checked."""

    file: Path | None  # of parameters
    values: dict[str, object]  # the file's for the localizer, overridden by the arguments
    settings: Settings
    landmarks: LandmarkMap
    namespace: str  # within that of an including file
    full_namespace: str
    remappings: list[tuple[str, str]]  # for every node of this robot

    def full_name(self, node: str) -> str:
        return posixpath.join(self.full_namespace, node)


def localizer_arguments(**defaults: str) -> list[Any]:
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=meaning)
        for name, (default, meaning) in _ARGUMENTS.items()
    ]


def read_request(context: Any, base: Settings) -> Request:
    """The arguments override the parameter file, which overrides `base`."""
    name = _ros_name(context, "node_name", _NAME)
    namespace, full_namespace = _namespaces(context)
    file = None
    if path := text(context, "params_file"):
        file = Path(existing_file(path, "params_file"))
    values = localizer_parameters(context, file, posixpath.join(full_namespace, name))
    belugas_topic = str(values.pop("initial_pose_topic", "initialpose"))
    settings = base.updated(without_foreign_names(values)[0])

    if path := text(context, "landmark_map"):
        values["landmark_map"] = existing_file(path, "landmark_map")
    elif settings.landmark_map:
        values["landmark_map"] = existing_file(settings.landmark_map, "landmark_map", beside=file)
    else:
        raise InputError("no map: give landmark_map:=FILE, or set landmark_map in params_file")
    if text(context, "filter"):
        values["filter"] = text(context, "filter")
    if text(context, "autostart"):
        values["autostart"] = flag(context, "autostart")
    first_sensor = f"sensors.{settings.sensor_names[0]}.topic"
    for argument, parameter in (("landmarks_topic", first_sensor), ("odom_topic", "odom_topic")):
        if text(context, argument):
            values[parameter] = _ros_name(context, argument, _NAMES)
    values |= clock(context)
    settings = base.updated(without_foreign_names(values)[0])
    landmarks = read_map(settings.landmark_map, settings.landmark_map_unit)

    if flag(context, "rviz"):
        require("rviz2")
    remappings = [
        ("pose_fix", _ros_name(context, "pose_fix_topic", _NAMES)),
        ("initialpose", _ros_name(context, "initialpose_topic", _NAMES, belugas_topic)),
    ]
    if flag(context, "namespaced_tf"):
        remappings += [("/tf", "tf"), ("/tf_static", "tf_static")]
    return Request(file, values, settings, landmarks, namespace, full_namespace, remappings)


def clock(context: Any) -> dict[str, object]:
    """The parameter use_sim_time, if it was given."""
    return {"use_sim_time": flag(context, "use_sim_time")} if text(context, "use_sim_time") else {}


def localizer_nodes(context: Any, request: Request, values: Mapping[str, object]) -> list[Any]:
    """The localizer with these parameters, and RViz if it was asked for."""
    name = text(context, "node_name")
    localizer = Node(
        package=PACKAGE,
        executable="localization_node",
        name=name,
        namespace=request.namespace,
        parameters=as_files(values),
        remappings=request.remappings,
        output="screen",
        on_exit=end_launch if flag(context, "required") else None,
    )
    if not flag(context, "rviz"):
        return [localizer]
    private = [(f"localization_node/{topic}", f"{name}/{topic}") for topic in ("markers", "path")]
    view = ["-d", shipped("config/localization.rviz"), "-f", request.settings.global_frame_id]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=request.namespace,
        arguments=view,
        parameters=[clock(context)],
        remappings=[*request.remappings, ("odom", request.settings.odom_topic), *private],
    )
    return [localizer, rviz]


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


def _namespaces(context: Any) -> tuple[str, str]:
    """The one to add to what an including file has pushed, and the whole of it."""
    namespace = _ros_name(context, "namespace", rf"({_NAMES})?/?").rstrip("/")
    pushed = posixpath.join("/", context.launch_configurations.get("ros_namespace", "/"))
    if pushed.endswith(f"/{namespace}"):  # Nav2's bringup pushes it, and passes it on as well
        namespace = ""
    return namespace, posixpath.join(pushed, namespace)


def _ros_name(context: Any, argument: str, pattern: str, default: str = "") -> str:
    value = text(context, argument) or default
    if not re.fullmatch(pattern, value, re.ASCII):
        raise InputError(
            f"{argument}: {value[:80]!r} is not a ROS 2 name; "
            "use letters, digits and underscores, and no digit first"
        )
    return value
