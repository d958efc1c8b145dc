"""Drives Gazebo's robot, and turns the images of its logical camera into noisy sightings."""

import os
import subprocess
from contextlib import ExitStack
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from circular_localization.core.errors import InputError
from circular_localization.core.events import AnySighting, Sighting
from circular_localization.detectors.messages import planar_pose, stamp_of
from circular_localization.ros.common.broadcaster import HAS_TF, StaticBroadcaster
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.simulators import commands
from circular_localization.ros.simulators.adapter import Adapter
from circular_localization.ros.simulators.clouds import cloud_of
from circular_localization.ros.simulators.gazebo_world import scan_of, sensor_mount
from circular_localization.simulation.routes import Leg

RANGE_SIGMA = 0.03  # m
BEARING_SIGMA = 0.01  # rad
CAMERA_FRAME = "camera"
FIGURE_OF_EIGHT = tuple(
    Leg(target, 0.5) for target in (2.7 + 2j, 4.2, 2.7 - 2j, -2.7 + 2j, -4.2, -2.7 - 2j)
)
# Not every release of ros_gz_bridge knows LogicalCameraImage, but each Gazebo can print it.
_ECHO = ("gz", "topic", "--echo", "--json-output", "--topic", "/camera")


class GazeboAdapter(Adapter):
    def __init__(self) -> None:
        self._children = ExitStack()  # first: from Kilted on, rclpy destroys a half-built node too
        super().__init__("gazebo_adapter", "gazebo_adapter/wheels", commands.TOPIC, FIGURE_OF_EIGHT)
        self._inbox = Inbox(self)
        commands.Commands(self, self._inbox, self.wheels.publish)  # the bridge takes one type only
        world = self.declare_parameter("world", "").value
        frame, mount, height = sensor_mount(world)
        if HAS_TF:
            StaticBroadcaster(self, self.settings.base_frame_id).add(frame, mount, height)
        self.create_subscription(Odometry, "ground_truth", self._step, 1)
        self._has_camera = frame == CAMERA_FRAME  # a lidar's scans go through the bridge
        if self._has_camera:
            self._open_camera()

    def _open_camera(self) -> None:
        self._clouds = self.create_publisher(PointCloud2, "landmarks", 10)
        self._echo = subprocess.Popen(_ECHO, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        self._children.enter_context(self._echo)
        self._children.callback(self._echo.kill)
        assert self._echo.stdout
        self._images = self._echo.stdout
        os.set_blocking(self._images.fileno(), False)
        self._unfinished_line = b""

    def destroy_node(self) -> None:
        self._children.close()
        super().destroy_node()

    def _step(self, truth: Any) -> None:
        """The true pose steers the autopilot, and has no part in the sightings."""
        self._inbox.read()
        if self.autopilot:
            self.autopilot.drive(stamp_of(truth.header), planar_pose(truth.pose.pose))
        if self._has_camera:
            self._read_camera()

    def _read_camera(self) -> None:
        if self._echo.poll():
            raise InputError(f"`{' '.join(_ECHO)}` exited with status {self._echo.returncode}")
        *lines, self._unfinished_line = (
            self._unfinished_line + (self._images.read() or b"")
        ).split(b"\n")
        for line in lines:
            if line.startswith(b"{"):  # Gazebo prints its warnings here too
                scan = scan_of(line.decode(), self.landmarks)
                scan = scan._replace(sightings=tuple(map(self._with_noise, scan.sightings)))
                self._clouds.publish(cloud_of(scan, CAMERA_FRAME, self.landmarks))

    def _with_noise(self, exact: AnySighting) -> Sighting:
        assert isinstance(exact, Sighting)
        normal = self.rng.normal
        return Sighting(
            exact.id, normal(exact.range, RANGE_SIGMA), normal(exact.bearing, BEARING_SIGMA)
        )
