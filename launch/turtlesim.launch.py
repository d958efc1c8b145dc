"""turtlesim's turtle as the robot, and a second turtle as the localizer's estimate of it."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from circular_localization.ros.launching.arguments import flag, require
from circular_localization.ros.launching.localizer import clock, read_request
from circular_localization.ros.launching.simulators import (
    localizer_for,
    robot_parameters,
    shipped_settings,
    simulator_arguments,
    simulator_node,
    window_arguments,
)


def generate_launch_description():
    return LaunchDescription(
        [*simulator_arguments(), *window_arguments(), OpaqueFunction(function=start)]
    )


def start(context):
    require("turtlesim")
    request = read_request(context, shipped_settings("turtlesim"))
    screen = {"QT_QPA_PLATFORM": "offscreen"} if flag(context, "headless") else {}
    adapter = robot_parameters(request) | clock(context) | {"autopilot": flag(context, "autopilot")}
    return [
        *localizer_for(context, request),
        simulator_node(
            request,
            "turtlesim_node",
            "turtlesim",
            additional_env=screen,
            # At a wall it warns 62 times a second.
            ros_arguments=["--log-level", "error"],
        ),
        simulator_node(request, "turtlesim_adapter", parameters=[adapter]),
    ]
