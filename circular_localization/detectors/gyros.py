"""A sensor_msgs/Imu, in any mounting, as the turn rate about the robot's vertical."""

import math
from typing import Any

from circular_localization.core.outcomes import Level
from circular_localization.detectors.frames import StaticFrames, Vector, frame_name
from circular_localization.detectors.problems import Problems

IMU = "sensor_msgs/msg/Imu"
_WEIGHED = 2000  # readings of gravity; the robot's own accelerations average out in them
_SURE = 100  # of them, before the mount is doubted
_AGREEING = math.cos(math.radians(45))


class GyroReader:
    """Up is where TF says. Failing that, it is where the accelerometer feels the floor push."""

    def __init__(self, base: str, frames: StaticFrames, problems: Problems) -> None:
        self._base, self._frames, self._problems = frame_name(base), frames, problems
        self._frame: str | None = None
        self._stated: Vector | None = None
        self._up: Vector = (0.0, 0.0, 1.0)
        self._felt: Vector = (0.0, 0.0, 0.0)  # the sum of unit vectors
        self._weighed = 0

    def forget_frames(self) -> None:
        self._frame = None

    def turn_rate(self, message: Any) -> float | None:
        """None if the message says that it has none."""
        if message.angular_velocity_covariance[0] == -1:
            problem = (
                "The IMU's messages are marked as having no angular velocity, so are not used."
            )
            self._problems.report(Level.WARN, "no_gyro", "", problem)
            return None
        if message.header.frame_id != self._frame:
            self._place(message.header.frame_id)
        if self._weighed < _WEIGHED:
            self._weigh(message.linear_acceleration)
        rate, (x, y, z) = message.angular_velocity, self._up
        return float(x * rate.x + y * rate.y + z * rate.z)

    def _place(self, frame: str) -> None:
        self._frame, self._felt, self._weighed = frame, (0.0, 0.0, 0.0), 0
        mount = self._frames.lookup(self._base, frame_name(frame))
        self._stated = (mount.x[2], mount.y[2], mount.z[2]) if mount else None
        self._up = self._stated or (0.0, 0.0, 1.0)
        self._problems.withdraw("imu_mount", "")
        if not mount:
            self._name_missing_mount(Level.WARN, "its z axis is taken to point up")

    def _weigh(self, push: Any) -> None:
        size = math.hypot(push.x, push.y, push.z)
        if not 0.5 < size < 20.0:  # in m/s², or in g as some drivers have it
            return
        x, y, z = self._felt
        x, y, z = self._felt = (x + push.x / size, y + push.y / size, z + push.z / size)
        self._weighed += 1
        if (length := math.hypot(x, y, z)) < 0.8 * self._weighed:  # not gravity: it has no one way
            self._up = self._stated or (0.0, 0.0, 1.0)
        elif not self._stated:
            self._up = (x / length, y / length, z / length)
            if self._weighed == 1:
                self._name_missing_mount(Level.OK, "up is taken from its accelerometer")
        elif self._weighed == _SURE:
            cosine = sum(a * b for a, b in zip(self._stated, self._felt, strict=True)) / length
            if cosine < _AGREEING:
                problem = (
                    f"The IMU feels gravity {math.degrees(math.acos(max(cosine, -1.0))):.0f}° from "
                    "where its static transform puts it. If the transform is wrong, so is the "
                    "turn rate: check it, and that the driver reports +g upwards."
                )
                self._problems.report(Level.WARN, "imu_mount", "", problem)

    def _name_missing_mount(self, level: Level, consequence: str) -> None:
        problem = (
            f"No static transform joins {self._base!r} to the IMU's frame "
            f"{(self._frame or '')[:100]!r}, so {consequence}. Publish its mount on /tf_static."
        )
        self._problems.report(level, "imu_mount", "", problem)
