"""Turns ROS 2 messages into events, for live topics and bags alike."""

import cmath
import math
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance
from circular_localization.core.events import Fix, InitialPose, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import MountSettings, Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.frames import (
    OPTICAL,
    LevelFrame,
    StaticFrames,
    Transform,
    frame_name,
)
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

UNMEASURED_VARIANCE = 1e6
_MOST_FRAMES_SEEN = 256  # bounds the caches against a driver that invents frame names
_MOST_FINDINGS = 32


def stamp_of(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)


def planar_pose(pose: Any) -> Pose:
    """Of a geometry_msgs/Pose. The quaternion need not have unit length."""
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return Pose(pose.position.x, pose.position.y, yaw)


def covariance_of(entries: Any) -> Covariance:
    """Of the 36 entries over (x, y, z, roll, pitch, yaw)."""
    return Covariance(*(float(entries[place]) for place in (0, 1, 5, 7, 11, 35)))


class _Placement(NamedTuple):
    frame: LevelFrame
    mount: Pose | None  # as in Scan: None for the configured one


class MessageReader:
    """Knows the robot's fixed frames. It never raises for a message's content: see `findings`."""

    def __init__(
        self,
        settings: Settings,
        landmarks: LandmarkMap | None = None,
        frames: StaticFrames | None = None,
    ) -> None:
        self._settings = settings
        self.landmarks = landmarks
        self._base = frame_name(settings.base_frame_id)
        self._map = frame_name(settings.global_frame_id)
        self._world_frames = (self._map, frame_name(settings.odom_frame_id))
        self.frames = frames or StaticFrames()
        self._placements: dict[tuple[str, str, bool], _Placement] = {}
        self._base_in: dict[str, Pose | None] = {}
        self._camera_owners: dict[str, str] = {}
        self._findings: dict[tuple[str, str], Finding] = {}
        self._odometry_time = 0.0

    def findings(self) -> list[Finding]:
        """Missing frames and unusable messages. Each stands until it is cured."""
        return list(self._findings.values())

    def add_static_transforms(self, message: Any) -> None:
        """Takes a tf2_msgs/TFMessage from /tf_static."""
        self.frames.add(message)
        self._placements.clear()
        self._base_in.clear()

    def odometry(self, message: Any) -> Odometry:
        """Of the base frame, where TF fixes that to the message's child frame."""
        time = self._odometry_time = stamp_of(message.header)
        twist, q = message.twist.twist, message.pose.pose.orientation
        pose = planar_pose(message.pose.pose) if q.w or q.z or q.x or q.y else None
        base = self._base_in_frame(message.child_frame_id)
        if base is None:
            return Odometry(time, twist.linear.x, twist.angular.z, twist.linear.y, pose)
        velocity = complex(twist.linear.x, twist.linear.y) + 1j * twist.angular.z * base.position
        velocity *= cmath.rect(1.0, -base.yaw)
        pose = pose.compose(base) if pose else None
        return Odometry(time, velocity.real, twist.angular.z, velocity.imag, pose)

    def scans(self, sensor: str, type_name: str, message: Any) -> list[Scan]:
        """What a message of one of `adapters.DETECTOR_TYPES` saw."""
        try:
            if type_name == adapters.TF:
                return self._tag_scans(sensor, message)
            if type_name == adapters.APRILTAG_ROS:
                _remember(self._camera_owners, frame_name(message.header.frame_id), sensor)
                return []
            scan = self._scan(sensor, type_name, message)
        except (InputError, AttributeError) as error:  # the latter: another version of the type
            problem = f"sensor {sensor!r} sends {type_name} that cannot be used: {error}"
            self._report(Level.ERROR, "bad_message", sensor, problem)
            return []
        if scan.sightings:
            self._findings.pop(("bad_message", sensor), None)
        return [scan]

    def fix(self, message: Any) -> Fix | None:
        """Of a PoseWithCovarianceStamped; None if it is not in the map frame."""
        if not self._is_in_map_frame("pose_fix", message):
            return None
        values: list[float | None] = []
        sigmas: list[float | None] = []
        for value, place in zip(planar_pose(message.pose.pose), (0, 7, 35), strict=True):
            variance = float(message.pose.covariance[place])
            measured = not variance >= UNMEASURED_VARIANCE
            sigma = math.sqrt(variance) if variance >= 0 else math.nan
            values.append(value if measured else None)
            sigmas.append(sigma if measured else None)
        return Fix(stamp_of(message.header) or self._odometry_time, *values, *sigmas)

    def initial_pose(self, message: Any) -> InitialPose | None:
        """Of a PoseWithCovarianceStamped; None if it is not in the map frame."""
        if not self._is_in_map_frame("initialpose", message):
            return None
        time = stamp_of(message.header) or None
        return InitialPose(
            time, planar_pose(message.pose.pose), covariance_of(message.pose.covariance)
        )

    def _scan(self, sensor: str, type_name: str, message: Any) -> Scan:
        adapter = adapters.ADAPTERS[type_name]
        header = message.header
        if not header.frame_id and (inner := getattr(message, "detections", None)):
            header = getattr(inner[0], "header", header)
        carried = None
        if type_name == adapters.MRPT:  # its own mount, where it is filled, replaces the frame's
            pose = message.sensor_pose_on_robot
            carried = Transform.from_message(pose.position, pose.orientation)
        if carried and carried != Transform():
            frame = LevelFrame(carried, optical=False)
            mount: Pose | None = frame.mount
        else:
            frame, mount = self._placement(sensor, frame_name(header.frame_id), adapter.is_camera)
        sightings = tuple(adapter.read(message, frame, self.landmarks))
        time = stamp_of(header) or stamp_of(message.header) or self._odometry_time
        return Scan(time, sightings, sensor, mount)

    def _tag_scans(self, sensor: str, message: Any) -> list[Scan]:
        seen: dict[tuple[str, float], list[tuple[str, Any]]] = {}
        for tag, stamped in adapters.tags_in(message, self.landmarks):
            camera = frame_name(stamped.header.frame_id)
            if camera in self._world_frames:  # someone draws the map, which is not a sighting
                continue
            if camera not in self._camera_owners:
                _remember(self._camera_owners, camera, sensor)
            if self._camera_owners[camera] == sensor:  # several sensors may listen to one /tf
                time = stamp_of(stamped.header) or self._odometry_time
                seen.setdefault((camera, time), []).append((tag, stamped.transform.translation))
        scans = []
        for (camera, time), tags in seen.items():
            frame, mount = self._placement(sensor, camera, is_camera=True)
            scans.append(Scan(time, tuple(frame.point(*tag) for tag in tags), sensor, mount))
        return scans

    def _placement(self, sensor: str, frame: str, is_camera: bool) -> _Placement:
        key = (sensor, frame, is_camera)
        if key not in self._placements:
            _remember(self._placements, key, self._place(sensor, frame, is_camera))
        return self._placements[key]

    def _place(self, sensor: str, frame: str, is_camera: bool) -> _Placement:
        group = self._settings.sensors.get(sensor)
        mount = group.mount if group else MountSettings()
        if frame == self._base and mount != MountSettings():
            problem = (
                f"sensors.{sensor}.mount is not used, since the sensor reports in the base frame, "
                f"{frame!r}: remove it, or set sensors.{sensor}.mount_correction instead"
            )
            self._report(Level.WARN, "unused_mount", sensor, problem)
        named_optical = "optical" in frame.lower()
        if frame and (transform := self.frames.lookup(self._base, frame)):
            self._findings.pop(("missing_frame", frame), None)
            level = LevelFrame(transform, named_optical or transform.looks_optical)
            return _Placement(level, level.mount)
        if frame in self._world_frames:
            raise InputError(f"its frame is {frame!r}; have the detector report in its own frame")
        if frame and mount == MountSettings():
            self._report(
                Level.WARN,
                "missing_frame",
                frame,
                f"no static transform joins {self._base!r} to the frame {frame[:100]!r}, so "
                f"sensor {sensor!r} is taken to be at the robot's centre, facing forward: publish "
                f"the mount on /tf_static, or set sensors.{sensor}.mount",
            )
        transform = Transform.from_mount(mount)
        is_robot_frame = frame.endswith(("base_link", "base_footprint"))
        if (named_optical or (is_camera and not is_robot_frame)) and not transform.looks_optical:
            level = LevelFrame(transform.compose(OPTICAL), optical=True)
        else:
            level = LevelFrame(transform, transform.looks_optical)
        faces_its_yaw = abs(wrap(level.mount.yaw - mount.yaw)) < 1e-9
        return _Placement(level, None if faces_its_yaw else level.mount)

    def _base_in_frame(self, frame_id: str) -> Pose | None:
        """None if it is unknown, or the same on the floor, as base_footprint usually is."""
        if frame_id not in self._base_in:
            transform = self.frames.lookup(frame_name(frame_id), self._base)
            pose = transform.on_floor if transform else Pose()
            _remember(self._base_in, frame_id, pose if max(map(abs, pose)) > 1e-9 else None)
        return self._base_in[frame_id]

    def _is_in_map_frame(self, topic: str, message: Any) -> bool:
        frame = frame_name(message.header.frame_id)
        if frame in ("", self._map):
            self._findings.pop(("wrong_frame", topic), None)
            return True
        problem = f"{topic} in the frame {frame[:100]!r} was dropped: send it in {self._map!r}"
        self._report(Level.WARN, "wrong_frame", topic, problem)
        return False

    def _report(self, level: Level, kind: str, subject: str, message: str) -> None:
        if (kind, subject) in self._findings or len(self._findings) < _MOST_FINDINGS:
            self._findings[kind, subject] = Finding(level, kind, message)


def _remember(cache: dict[Any, Any], key: object, value: object) -> None:
    if len(cache) >= _MOST_FRAMES_SEEN:
        cache.clear()
    cache[key] = value
