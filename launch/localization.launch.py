"""The localizer, for a real robot. The other launch files include this one."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import Node

from circular_localization.core.settings import Settings
from circular_localization.ros.launching.arguments import PACKAGE, flag, shipped, text
from circular_localization.ros.launching.localizer import (
    clock,
    end_launch,
    localizer_arguments,
    read_request,
)


def generate_launch_description():
    return LaunchDescription([*localizer_arguments(), OpaqueFunction(function=start)])


def start(context):
    request = read_request(context, Settings())
    name = text(context, "node_name")
    localizer = Node(
        package=PACKAGE,
        executable="localization_node",
        name=name,
        namespace=request.namespace,
        parameters=[*request.files, request.given],
        remappings=request.remappings,
        output="screen",
        on_exit=end_launch if flag(context, "required") else None,
    )
    if not flag(context, "rviz"):
        return [localizer]
    private = [(f"localization_node/{topic}", f"{name}/{topic}") for topic in ("markers", "path")]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=request.namespace,
        arguments=[
            "-d",
            shipped("config/localization.rviz"),
            "-f",
            request.settings.global_frame_id,
        ],
        parameters=[clock(context)],
        remappings=request.remappings + private,
    )
    return [localizer, rviz]
