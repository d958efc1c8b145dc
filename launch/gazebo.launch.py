"""A differential-drive robot among posts in Gazebo Harmonic, and the localizer."""

import shlex
import shutil

from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

from circular_localization.core.errors import InputError
from circular_localization.ros.launching.arguments import flag, require, shipped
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
    request = read_request(context, shipped_settings("gazebo"))
    world = write_world(request.landmarks)
    adapter = robot_parameters(request) | {"world": world, "autopilot": flag(context, "autopilot")}
    bridge = {"config_file": shipped("config/gazebo_bridge.yaml")}
    return [
        *localizer_for(context, request),
        # Started as one command, the two end in a Ruby backtrace if the window is slow to close.
        gazebo("-s", "-r", world),
        *([] if flag(context, "headless") else [gazebo("-g")]),
        simulator_node(request, "parameter_bridge", "ros_gz_bridge", parameters=[bridge]),
        simulator_node(request, "gazebo_adapter", parameters=[adapter]),
    ]


def write_world(landmarks):
    world = scratch_file("hall.sdf")
    world.write_text(world_with_posts(shipped("worlds/hall.sdf"), landmarks), encoding="utf-8")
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
