"""Starts the shipped launch files under launch_testing, in `launch_test` and in pytest alike."""

import math
import os
import unittest
import uuid
from contextlib import ExitStack
from unittest.mock import patch

import pytest
import rclpy
import tf2_ros
import yaml
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from rclpy.signals import SignalHandlerOptions
from support.drives import private_gazebo
from support.live import Client

from circular_localization.detectors.messages import stamp_of
from circular_localization.ros.common.isolation import private_domain
from circular_localization.ros.launching.arguments import PACKAGE, is_installed, shipped


def skip_without(*packages):
    missing = [package for package in (PACKAGE, *packages) if not is_installed(package)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)} built and sourced")


def launch_test(*packages):
    """Marks `generate_test_description`. pytest and `launch_test` each have their own skip."""
    skip = skip_without(*packages)
    also_skip = unittest.skipIf(*skip.args, **skip.kwargs)
    return lambda function: pytest.mark.launch_test(skip(also_skip(function)))


def include(file, **arguments):
    source = PythonLaunchDescriptionSource(shipped(f"launch/{file}.launch.py"))
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def isolated(*actions):
    """A test description whose ROS 2 and Gazebo traffic stays on loopback and to itself."""
    stack = ExitStack()
    variables = stack.enter_context(private_domain()) | private_gazebo()
    stack.enter_context(patch.dict(os.environ, variables, ROS_PYTHON_CHECK_FIELDS="1"))
    release = RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: stack.close()))
    return LaunchDescription([release, *actions, ReadyToTest()])


class Live(unittest.TestCase):
    """Each test has a new `client` in the launch's domain."""

    def setUp(self):
        cleanup = ExitStack()
        self.addCleanup(cleanup.close)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.try_shutdown)
        self.client = Client(cleanup, echo=True)


def listen_to_tf(client, namespace=""):
    """A tf2_ros buffer, which a real listener fills while the client spins."""
    remaps = [word for tf in ("/tf", "/tf_static") for word in ("-r", f"{tf}:={namespace}{tf}")]
    node = rclpy.create_node(f"listener_{uuid.uuid4().hex}", cli_args=["--ros-args", *remaps])
    client.cleanup.callback(node.destroy_node)
    client.executor.add_node(node)
    buffer = tf2_ros.Buffer()
    client.cleanup.callback(tf2_ros.TransformListener(buffer, node).unregister)
    return buffer


def look_up(client, buffer, parent, child):
    latest = rclpy.time.Time()
    client.until(lambda: buffer.can_transform(parent, child, latest), f"{parent} -> {child}", 120)
    return buffer.lookup_transform(parent, child, latest)


def check_tf_chain(client, drive, namespace=""):
    """map -> odom -> base_link leads to where the robot truly is."""
    buffer = listen_to_tf(client, namespace)
    look_up(client, buffer, "map", "base_link")
    drive.run(1.0)
    found = look_up(client, buffer, "map", "base_link")
    _, x, y, _ = min(drive.truth, key=lambda row: abs(row[0] - stamp_of(found.header)))
    assert math.hypot(found.transform.translation.x - x, found.transform.translation.y - y) < 0.3
    frames = yaml.safe_load(buffer.all_frames_as_yaml())
    assert (frames["base_link"]["parent"], frames["odom"]["parent"]) == ("odom", "map")
    return buffer


def check_clean_exits(proc_info, proc_output):
    for process in proc_info:
        # Gazebo's command ends by the signal itself.
        allowed = (0, -2) if process.process_name.startswith("gazebo-") else (0,)
        assert process.returncode in allowed, f"{process.process_name}: {process.returncode}"
    assert b"Traceback" not in b"".join(output.text for output in proc_output)
