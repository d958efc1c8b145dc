"""In place of nav2_bringup's localization_launch.py: the localizer as `amcl`, and map_server."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from circular_localization.core.errors import InputError
from circular_localization.core.node_settings import amcl_defaults
from circular_localization.core.settings import Settings
from circular_localization.ros.launching.arguments import existing_file, flag, require, text
from circular_localization.ros.launching.localizer import (
    clock,
    localizer_arguments,
    localizer_nodes,
    read_request,
)
from circular_localization.ros.launching.parameters import as_files, other_parameters

MANAGER = "lifecycle_manager_localization"
CLOCK_NOTE = (
    "as in Nav2, use_sim_time in params_file is not used; to follow /clock, give use_sim_time:=true"
)


def generate_launch_description():
    grid = "The occupancy grid's YAML file. If empty, map_server's yaml_filename in params_file."
    return LaunchDescription(
        [
            DeclareLaunchArgument("map", default_value="", description=grid),
            *localizer_arguments(node_name="amcl", namespaced_tf="true", autostart="true"),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    require("nav2_map_server", "nav2_lifecycle_manager")
    request = read_request(context, Settings())
    localizer = amcl_defaults(request.values) | request.values | {"autostart": False}
    server = other_parameters(context, request.file, request.full_name("map_server"))
    server["yaml_filename"] = occupancy_grid(context, request, server.get("yaml_filename"))
    server["frame_id"] = request.settings.global_frame_id
    manager = other_parameters(context, request.file, request.full_name(MANAGER))
    manager["autostart"] = flag(context, "autostart")
    manager["node_names"] = ["map_server", text(context, "node_name")]

    # Humble's stock file sets use_sim_time, and counts on the launch file to overwrite it.
    is_overruled = localizer.get("use_sim_time") and not clock(context)
    for values in (localizer, server, manager):
        values.pop("use_sim_time", None)
        values.update(clock(context))
    return [
        *([LogInfo(msg=CLOCK_NOTE)] if is_overruled else []),
        *localizer_nodes(context, request, localizer),
        nav2_node(request, "nav2_map_server", "map_server", "map_server", server),
        nav2_node(request, "nav2_lifecycle_manager", "lifecycle_manager", MANAGER, manager),
    ]


def occupancy_grid(context, request, configured):
    if text(context, "map"):
        return existing_file(text(context, "map"), "map")
    if not configured:
        raise InputError(
            "no occupancy grid for map_server: give map:=FILE.yaml, "
            "or set its yaml_filename in params_file"
        )
    return existing_file(str(configured), "yaml_filename", beside=request.file)


def nav2_node(request, package, executable, name, values):
    return Node(
        package=package,
        executable=executable,
        name=name,
        namespace=request.namespace,
        parameters=as_files(values),
        output="screen",
    )
