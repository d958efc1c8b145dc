"""The adapters' entry points. Imports are late, so that an early Ctrl-C gives no traceback."""

from importlib import import_module

from circular_localization.ros.common.running import run


def turtlesim_adapter() -> int:
    return run(lambda: import_module(f"{__package__}.turtlesim_adapter").TurtlesimAdapter())


def gazebo_adapter() -> int:
    return run(lambda: import_module(f"{__package__}.gazebo_adapter").GazeboAdapter())
