"""The adapters' entry points."""

from circular_localization.ros.common.running import run


def turtlesim_adapter() -> int:
    return run("simulators.turtlesim_adapter", "TurtlesimAdapter")


def gazebo_adapter() -> int:
    return run("simulators.gazebo_adapter", "GazeboAdapter")
