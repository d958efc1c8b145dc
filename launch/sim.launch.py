"""A simulated robot, the paper's or the warehouse's, and the localizer."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from circular_localization.core.settings import Settings
from circular_localization.formats.map_output import write_map
from circular_localization.ros.launching.arguments import text
from circular_localization.ros.launching.localizer import clock, read_request
from circular_localization.ros.launching.parameters import as_files, other_parameters, scratch_file
from circular_localization.ros.launching.simulators import (
    localizer_for,
    robot_parameters,
    simulator_arguments,
    simulator_node,
)
from circular_localization.simulation.drives import DRIVES, find_drive
from circular_localization.simulation.warehouse import Warehouse


def generate_launch_description():
    scenario = DeclareLaunchArgument(
        "scenario", default_value="ordinary", description=f"One of {', '.join(DRIVES)}."
    )
    return LaunchDescription([scenario, *simulator_arguments(), OpaqueFunction(function=start)])


def start(context):
    scenario = find_drive(text(context, "scenario"))
    request = read_request(context, settings_for(scenario))
    robot = other_parameters(context, request.file, request.full_name("simulator_node"))
    robot |= robot_parameters(request) | clock(context) | {"simulator.scenario": scenario.name}
    return [
        *localizer_for(context, request),
        simulator_node(request, "simulator_node", parameters=as_files(robot)),
    ]


def settings_for(scenario):
    landmarks = scenario.landmarks
    path = write_map(scratch_file("landmarks.csv"), landmarks)
    if isinstance(scenario, Warehouse):  # its errors are for the localizer to learn
        return Settings().updated({"landmark_map": str(path), **scenario.topics()})
    # A lone landmark leaves the robot anywhere on a ring, so only then is it given its start.
    return scenario.settings().updated(
        {"landmark_map": str(path), "set_initial_pose": len(landmarks) == 1}
    )
