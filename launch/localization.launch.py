"""The localizer, for a real robot."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from circular_localization.core.settings import Settings
from circular_localization.ros.launching.localizer import (
    localizer_arguments,
    localizer_nodes,
    read_request,
)


def generate_launch_description():
    return LaunchDescription([*localizer_arguments(), OpaqueFunction(function=start)])


def start(context):
    request = read_request(context, Settings())
    return localizer_nodes(context, request, request.values)
