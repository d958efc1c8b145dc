"""Turns ROS 2 messages into events, for live topics and bags alike."""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance
from circular_localization.core.events import AnySighting, Fix, Gyro, InitialPose, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import SensorSettings, Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.axes import Axes, Point
from circular_localization.detectors.context import Context
from circular_localization.detectors.frames import LevelFrame, StaticFrames, Transform, frame_name
from circular_localization.detectors.frames import planar_pose as planar_pose
from circular_localization.detectors.gyros import GyroReader
from circular_localization.detectors.lasers.finder import LandmarkFinder
from circular_localization.detectors.mounts import Mounts, Placement
from circular_localization.detectors.odometry import OdometryReader
from circular_localization.detectors.problems import Problems, remember
from circular_localization.detectors.recent_motion import RecentMotion
from circular_localization.detectors.streams import ScanStream
from circular_localization.detectors.tag_names import TagNames
from circular_localization.maths.se2 import Pose

UNMEASURED_VARIANCE = 1e6

_Read = Callable[[LevelFrame], list[AnySighting]]
_NO_STAMP = SimpleNamespace(sec=0, nanosec=0)


def stamp_of(header: Any) -> float:
    return float(header.stamp.sec + header.stamp.nanosec * 1e-9)


def header_of(message: Any) -> Any:
    """Some beacons' drivers send none, or only a stamp."""
    return getattr(message, "header", None) or SimpleNamespace(
        frame_id="", stamp=getattr(message, "stamp", _NO_STAMP)
    )


def covariance_of(entries: Any) -> Covariance:
    """Of the 36 entries over (x, y, z, roll, pitch, yaw)."""
    return Covariance(*(float(entries[place]) for place in (0, 1, 5, 7, 11, 35)))


class MessageReader:
    """Knows the robot's fixed frames. It never raises for a message's content: see `findings`."""

    def __init__(
        self,
        settings: Settings,
        landmarks: LandmarkMap | None = None,
        frames: StaticFrames | None = None,
    ) -> None:
        self._settings, self.landmarks = settings, landmarks
        self._map = frame_name(settings.global_frame_id)
        self.frames = frames or StaticFrames()
        self._problems = Problems()
        self._mounts = Mounts(settings, self.frames, self._problems)
        self._odometry = OdometryReader(settings, self.frames, self._problems)
        self._tag_names = TagNames()
        self._gyro = GyroReader(settings.base_frame_id, self.frames, self._problems)
        self._motion = RecentMotion(settings.odometry)
        self._contexts: dict[str, Context] = {}
        self._finders: dict[str, LandmarkFinder] = {}
        self._camera_owners: dict[str, str] = {}
        self._axes: dict[tuple[str, str], Axes] = {}
        self._streams: dict[tuple[str, str], ScanStream] = {}
        self._odometry_time = self._scan_time = 0.0

    def findings(self) -> list[Finding]:
        """Missing frames and unusable messages. Each stands until it is cured."""
        return [*self._problems.standing.values(), *self._choices()]

    def summary(self) -> list[Finding]:
        """Those, and the faults that have passed."""
        return [*(self._problems.passed | self._problems.standing).values(), *self._choices()]

    @property
    def odometry_is_doubtful(self) -> bool:
        """It has frozen, or has two publishers that disagree and look alike."""
        return self._odometry.is_frozen or self._odometry.is_ambiguous

    def add_static_transforms(self, message: Any) -> None:
        """Takes a tf2_msgs/TFMessage from /tf_static."""
        self.frames.add(message)
        self._mounts.forget_frames()
        self._odometry.forget_frames()
        self._gyro.forget_frames()

    def odometry(self, message: Any) -> Odometry | None:
        """Of the base frame, where TF fixes that to its child frame. None if it is left out."""
        self._odometry_time = stamp_of(message.header)
        if odometry := self._odometry.read(self._odometry_time, message, self._scan_time):
            self._motion.odometry.append(odometry)
        return odometry

    def gyro(self, message: Any) -> Gyro | None:
        """Of a sensor_msgs/Imu; None if it has no turn rate."""
        if (rate := self._gyro.turn_rate(message)) is None:
            return None
        gyro = Gyro(stamp_of(message.header) or self._odometry_time, rate)
        self._motion.gyro.append(gyro)
        return gyro

    def scans(self, sensor: str, type_name: str, message: Any) -> list[Scan]:
        """What a message of one of `adapters.DETECTOR_TYPES` saw."""
        try:
            if type_name == adapters.TF:
                return self._tag_scans(sensor, message)
            if type_name == adapters.APRILTAG_ROS:
                self._tag_names.take_detections(message)
                remember(self._camera_owners, frame_name(message.header.frame_id), sensor)
                return []
            if type_name == adapters.LASER_SCAN:
                scans = self._laser_scans(sensor, message)
            else:
                scans = self._scans(sensor, type_name, message)
        except (InputError, AttributeError) as error:  # the latter: another version of the type
            problem = f"sensor {sensor!r} sends {type_name} that cannot be used: {error}"
            self._problems.report(Level.ERROR, "bad_message", sensor, problem)
            return []
        if any(scan.sightings for scan in scans):
            self._problems.withdraw("bad_message", sensor)
        return scans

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

    def _context(self, sensor: str) -> Context:
        """A new map starts it afresh."""
        context = self._contexts.get(sensor)
        if context is None or context.landmarks is not self.landmarks:
            group = self._settings.sensors.get(sensor) or SensorSettings()
            context = self._contexts[sensor] = Context(group, self.landmarks)
            self._finders.pop(sensor, None)
        return context

    def _choices(self) -> list[Finding]:
        """What was decided from the messages, where the user could have said it."""
        choices = [finder.finding() for finder in self._finders.values()]
        for sensor, context in self._contexts.items():
            if context.class_votes > 0:
                message = (
                    f"The class_id of sensor {sensor!r} is taken as a class, since as an id it "
                    f"fits no landmark's place. Set sensors.{sensor}.class_id_is to say which."
                )
                choices.append(Finding(Level.OK, "class_ids", message))
        return list(filter(None, choices))

    def _laser_scans(self, sensor: str, message: Any) -> list[Scan]:
        name, stamp = frame_name(message.header.frame_id), stamp_of(message.header)
        if self._mounts.is_foreign(sensor, name):
            return []
        frame, mount, _ = self._mounts.placement(sensor, name, is_camera=False)
        context = self._context(sensor)
        if sensor not in self._finders:
            self._finders[sensor] = LandmarkFinder(sensor, context.sensor, self.landmarks)
        start = stamp or self._odometry_time
        time, sightings = self._finders[sensor].read(message, start, frame, self._motion)
        scan = Scan(time, tuple(sightings), sensor, mount)
        return self._checked(scan, name) if stamp else [scan]

    def _scans(self, sensor: str, type_name: str, message: Any) -> list[Scan]:
        adapter, context = adapters.EVERY_ADAPTER[type_name], self._context(sensor)
        header = outer = header_of(message)
        if not header.frame_id and (inner := getattr(message, "detections", None)):
            header = getattr(inner[0], "header", header)
        name, carried = frame_name(header.frame_id), None
        if type_name.startswith("mrpt_msgs"):  # its own mount, if filled, replaces the frame's
            pose = message.sensor_pose_on_robot
            carried = Transform.from_message(pose.position, pose.orientation)
        if carried and carried != Transform():
            frame = LevelFrame(carried, optical=False)
            placement = Placement(frame, frame.mount)
        elif self._mounts.is_foreign(sensor, name):
            return []
        else:
            placement = self._mounts.placement(sensor, name, adapter.is_camera)

        def read(frame: LevelFrame) -> list[AnySighting]:
            return adapter.read(message, frame, context)

        stamp = stamp_of(header) or stamp_of(outer)
        return self._scan(sensor, name, stamp, placement, read)

    def _tag_scans(self, sensor: str, message: Any) -> list[Scan]:
        seen: dict[tuple[str, float], list[tuple[str, Any]]] = {}
        self._tag_names.take_transforms(message)
        for tag, stamped in adapters.tags_in(message, self.landmarks, self._tag_names.ids):
            camera = frame_name(stamped.header.frame_id)
            if camera in self._mounts.world_frames:  # someone draws the map
                continue
            if camera not in self._camera_owners:
                remember(self._camera_owners, camera, sensor)
            if self._camera_owners[camera] == sensor:  # several sensors may listen to one /tf
                key = (camera, stamp_of(stamped.header))
                seen.setdefault(key, []).append((tag, stamped.transform))
        scans = []
        for (camera, stamp), tags in seen.items():
            if not self._mounts.is_foreign(sensor, camera):
                placement = self._mounts.placement(sensor, camera, is_camera=True)
                read = partial(_tags, tags, self._context(sensor))
                scans += self._scan(sensor, camera, stamp, placement, read)
        return scans

    def _scan(
        self, sensor: str, name: str, stamp: float, place: Placement, read: _Read
    ) -> list[Scan]:
        """`name` is the frame's. A `stamp` of zero means the odometry's last."""
        sightings, mount = self._with_right_axes(sensor, name, place, read)
        scan = Scan(stamp or self._odometry_time, tuple(sightings), sensor, mount)
        return self._checked(scan, name) if stamp else [scan]

    def _checked(self, scan: Scan, frame: str) -> list[Scan]:
        self._scan_time, key = scan.time, (scan.sensor, frame)
        if key not in self._streams:
            remember(self._streams, key, ScanStream(scan.sensor, self._problems))
        return self._streams[key].checked(scan, self._odometry_time)

    def _with_right_axes(
        self, sensor: str, name: str, place: Placement, read: _Read
    ) -> tuple[list[AnySighting], Pose | None]:
        key, (frame, mount, is_camera) = (sensor, name), place
        axes = self._axes.get(key)
        if axes is None or axes.named.in_base != frame.in_base:
            axes = remember(self._axes, key, Axes(frame, is_camera))
        if not axes.is_settled:
            points: list[Point] = []
            frame.points = points
            try:
                sightings = read(frame)
            finally:
                frame.points = None
            axes.weigh(points, self.landmarks)
            if message := axes.complaint(sensor, name):
                self._problems.report(Level.WARN, "wrong_axes", key, message)
            else:
                self._problems.withdraw("wrong_axes", key)
            if not axes.are_wrong:
                return sightings, mount
        if axes.are_wrong:
            return read(axes.other), mount and axes.other.mount
        return read(frame), mount

    def _is_in_map_frame(self, topic: str, message: Any) -> bool:
        frame = frame_name(message.header.frame_id)
        if frame in ("", self._map):
            self._problems.withdraw("wrong_frame", topic)
            return True
        problem = f"{topic} in the frame {frame[:100]!r} was dropped: send it in {self._map!r}"
        self._problems.report(Level.WARN, "wrong_frame", topic, problem)
        return False


def _tags(tags: list[tuple[str, Any]], context: Context, frame: LevelFrame) -> list[AnySighting]:
    return [context.tag(frame, name, pose.translation, pose.rotation) for name, pose in tags]
