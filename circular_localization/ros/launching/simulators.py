"""What the simulators' launch files share."""

import os
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.ros.launching.arguments import PACKAGE, shipped
from circular_localization.ros.launching.localizer import (
    Request,
    end_launch,
    localizer_arguments,
    localizer_nodes,
)
from circular_localization.ros.simulators.simulator import SHARED


def simulator_arguments(**defaults: str) -> list[Any]:
    # Simulated robots all have the same frames, so each needs a TF tree of its own.
    return localizer_arguments(namespaced_tf="true", required="true", **defaults)


def window_arguments() -> list[Any]:
    """For a simulator that has a window and a route to drive."""
    has_screen = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return [
        DeclareLaunchArgument(
            "headless",
            default_value="false" if has_screen else "true",
            description="Open no window. The default is true where there is no screen.",
        ),
        DeclareLaunchArgument(
            "autopilot",
            default_value="true",
            description="Drive a route while nothing else publishes velocity commands.",
        ),
    ]


def shipped_settings(simulator: str, variant: str = "") -> Settings:
    values = read_parameter_file(shipped(f"config/{simulator}{variant}.yaml"))
    values["landmark_map"] = shipped(f"config/{simulator}_landmarks.csv")
    return Settings().updated(values)


def localizer_for(context: Any, request: Request) -> list[Any]:
    """With the simulator's settings as well as the user's."""
    return localizer_nodes(context, request, {**request.values, **request.settings.values()})


def robot_parameters(request: Request) -> dict[str, object]:
    """What a simulated robot must agree on with its localizer."""
    values = request.settings.values()
    return {name: values[name] for name in SHARED}


def simulator_node(request: Request, executable: str, package: str = PACKAGE, **more: Any) -> Any:
    """A node of the simulated robot. It publishes where the localizer listens."""
    detector = request.settings.sensors[request.settings.sensor_names[0]].topic
    return Node(
        package=package,
        executable=executable,
        namespace=request.namespace,
        remappings=[
            *request.remappings,
            ("odom", request.settings.odom_topic),
            ("landmarks", detector),
            ("imu", request.settings.imu_topic or "imu"),
        ],
        output="screen",
        on_exit=end_launch,
        **more,
    )
