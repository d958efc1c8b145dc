"""A differential-drive robot among posts in Gazebo Harmonic, and the localizer."""

import shlex
import shutil
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource

from circular_localization.core.errors import InputError
from circular_localization.ros.launching.arguments import flag, require, shipped, text
from circular_localization.ros.launching.localizer import read_request
from circular_localization.ros.launching.parameters import scratch_file
from circular_localization.ros.launching.simulators import (
    localizer_for,
    robot_parameters,
    shipped_settings,
    simulator_arguments,
    simulator_node,
    window_arguments,
)
from circular_localization.ros.simulators.gazebo_world import world_with_posts


def generate_launch_description():
    return LaunchDescription(
        [
            *simulator_arguments(use_sim_time="true"),
            *window_arguments(),
            DeclareLaunchArgument(
                "sensor",
                default_value="camera",
                choices=["camera", "lidar"],
                description="A camera that reads the posts' ids, or a lidar's raw scans.",
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    require("ros_gz_sim", "ros_gz_bridge")
    if shutil.which("gz") is None:
        raise InputError(
            "there is no `gz` command: install Gazebo Harmonic or later, "
            "and the ros_gz that was built for it (see docs/install.md)"
        )
    lidar = text(context, "sensor") == "lidar"
    request = read_request(context, shipped_settings("gazebo", "_lidar" if lidar else ""))
    world = write_world(request.landmarks, lidar)
    adapter = robot_parameters(request) | {"world": world, "autopilot": flag(context, "autopilot")}
    bridge = {"config_file": write_bridge_config(lidar)}
    rendering = ["--headless-rendering"] if lidar and flag(context, "headless") else []
    return [
        *localizer_for(context, request),
        # Started as one command, the two end in a Ruby backtrace if the window is slow to close.
        gazebo("-s", "-r", *rendering, world),
        *([] if flag(context, "headless") else [gazebo("-g")]),
        simulator_node(request, "parameter_bridge", "ros_gz_bridge", parameters=[bridge]),
        simulator_node(request, "gazebo_adapter", parameters=[adapter]),
    ]


def write_bridge_config(lidar):
    parts = ["gazebo", "gazebo_lidar"] if lidar else ["gazebo"]
    config = scratch_file("bridge.yaml")
    config.write_bytes(
        b"".join(Path(shipped(f"config/{p}_bridge.yaml")).read_bytes() for p in parts)
    )
    return str(config)


def write_world(landmarks, lidar):
    world = scratch_file("hall.sdf")
    sdf = world_with_posts(shipped("worlds/hall.sdf"), landmarks, lidar)
    world.write_text(sdf, encoding="utf-8")
    return str(world)


def gazebo(*options):
    source = PythonLaunchDescriptionSource(shipped("launch/gz_sim.launch.py", "ros_gz_sim"))
    arguments = {
        "gz_args": shlex.join(options),
        "on_exit_shutdown": "true",
        # ros_gz_sim starts Gazebo from a shell, which would take launch's signals and leave
        # Gazebo running.
        "launch-prefix": "exec",
    }
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])
