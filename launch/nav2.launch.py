"""In place of nav2_bringup's localization_launch.py: the localizer as `amcl`, and map_server."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.ros.launching.arguments import existing_file, flag, require, text
from circular_localization.ros.launching.localizer import (
    clock,
    include_localizer,
    localizer_arguments,
    read_request,
)


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "map", default_value="", description="The occupancy grid's YAML file."
            ),
            *localizer_arguments(node_name="amcl", namespaced_tf="true", autostart="true"),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    require("nav2_map_server", "nav2_lifecycle_manager")
    request = read_request(context, Settings())
    if not text(context, "map"):
        raise InputError("no occupancy grid for map_server: give map:=FILE.yaml")
    grid = {
        "yaml_filename": existing_file(text(context, "map"), "map"),
        "frame_id": request.settings.global_frame_id,
    }
    management = {
        "autostart": flag(context, "autostart"),
        "node_names": ["map_server", text(context, "node_name")],
    }
    return [
        include_localizer(autostart="false"),
        Node(
            package="nav2_map_server",
            executable="map_server",
            name="map_server",
            namespace=request.namespace,
            parameters=[*request.files, grid | clock(context)],
            output="screen",
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_localization",
            namespace=request.namespace,
            parameters=[management | clock(context)],
            output="screen",
        ),
    ]
