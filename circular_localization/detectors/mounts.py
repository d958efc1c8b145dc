"""Decides where a detector's frame is on the robot, and whether it is on this robot at all."""

from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.outcomes import Level
from circular_localization.core.settings import MountSettings, Settings
from circular_localization.detectors.frames import (
    OPTICAL,
    LevelFrame,
    StaticFrames,
    Transform,
    frame_name,
)
from circular_localization.detectors.problems import Problems, remember
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

_ROBOT_FRAMES = ("base_link", "base_footprint")
# How well a frame's claim to be on this robot is backed.
_ON_ANOTHER_ROBOT, _ELSEWHERE, _IN_OUR_NAMESPACE, _JOINED = range(4)


class Placement(NamedTuple):
    frame: LevelFrame
    mount: Pose | None  # as in Scan: None for the configured one
    is_camera: bool = False  # the frame is a camera's own


class Mounts:
    def __init__(self, settings: Settings, frames: StaticFrames, problems: Problems) -> None:
        self._settings, self._frames, self._problems = settings, frames, problems
        self._base = frame_name(settings.base_frame_id)
        self.world_frames = tuple(
            map(frame_name, (settings.global_frame_id, settings.odom_frame_id))
        )
        self._placements: dict[tuple[str, str, bool], Placement] = {}
        self._claims: dict[tuple[str, str], int] = {}
        self._best_claims: dict[str, int] = {}  # by sensor

    def forget_frames(self) -> None:
        for known in self._claims:
            self._problems.withdraw("foreign_sightings", known)
        for cache in (self._placements, self._claims, self._best_claims):
            cache.clear()

    def is_foreign(self, sensor: str, frame: str) -> bool:
        """Whether it hangs on another base, or the sensor has a frame that is more surely ours."""
        if not frame or frame in self.world_frames:
            return False
        if (claim := self._claims.get((sensor, frame))) is None:
            claim = remember(self._claims, (sensor, frame), self._claim(sensor, frame))
        best = self._best_claims[sensor] = max(claim, self._best_claims.get(sensor, _ELSEWHERE))
        if claim == _JOINED:  # a frame of a like name is another's only if both go on
            for other, its_claim in self._claims.items():
                if other[0] == sensor and its_claim == _IN_OUR_NAMESPACE:
                    self._claims[other] = _ELSEWHERE
        is_foreign = claim < min(best, _IN_OUR_NAMESPACE)
        if is_foreign:
            message = (
                f"Sightings from the frame {frame[:100]!r} are left out of sensor {sensor!r}: no "
                f"static transform joins it to {self._base!r}, so it seems to be another robot's. "
                "If it is this robot's, publish its mount on /tf_static."
            )
            self._problems.withdraw("missing_frame", frame)
            self._problems.report(Level.WARN, "foreign_sightings", (sensor, frame), message)
        return is_foreign

    def placement(self, sensor: str, frame: str, is_camera: bool) -> Placement:
        key = (sensor, frame, is_camera)
        return self._placements.get(key) or remember(self._placements, key, self._place(*key))

    def _configured(self, sensor: str) -> MountSettings:
        group = self._settings.sensors.get(sensor)
        return group.mount if group else MountSettings()

    def _claim(self, sensor: str, frame: str) -> int:
        if self._frames.lookup(self._base, frame):
            return _JOINED
        bases = [name for name in self._frames.ancestors(frame) if name.endswith(_ROBOT_FRAMES)]
        own = _prefix(self._base)
        if bases and self._base in self._frames and all(_prefix(name) != own for name in bases):
            return _ON_ANOTHER_ROBOT
        if frame.rpartition("/")[0] != self._base.rpartition("/")[0]:
            return _ELSEWHERE
        return _IN_OUR_NAMESPACE if self._configured(sensor) == MountSettings() else _JOINED

    def _place(self, sensor: str, frame: str, is_camera: bool) -> Placement:
        mount = self._configured(sensor)
        if frame == self._base and mount != MountSettings():
            problem = (
                f"sensors.{sensor}.mount is not used, since the sensor reports in the base frame, "
                f"{frame!r}: remove it, or set sensors.{sensor}.mount_correction instead"
            )
            self._problems.report(Level.WARN, "unused_mount", sensor, problem)
        named_optical = "optical" in frame.lower()
        is_camera = is_camera and not frame.endswith(_ROBOT_FRAMES) and frame != self._base
        if frame and (transform := self._frames.lookup(self._base, frame)):
            self._problems.withdraw("missing_frame", frame)
            level = LevelFrame(transform, named_optical or transform.looks_optical)
            return Placement(level, level.mount, is_camera or "camera" in frame)
        if frame in self.world_frames:
            raise InputError(f"its frame is {frame!r}; have the detector report in its own frame")
        if frame and mount == MountSettings():
            self._problems.report(
                Level.WARN,
                "missing_frame",
                frame,
                f"no static transform joins {self._base!r} to the frame {frame[:100]!r}, so "
                f"sensor {sensor!r} is taken to be at the robot's centre, facing forward: publish "
                f"the mount on /tf_static, or set sensors.{sensor}.mount",
            )
        transform = Transform.from_mount(mount)
        if (named_optical or is_camera) and not transform.looks_optical:
            level = LevelFrame(transform.compose(OPTICAL), optical=True)
        else:
            level = LevelFrame(transform, transform.looks_optical)
        faces_its_yaw = abs(wrap(level.mount.yaw - mount.yaw)) < 1e-9
        return Placement(level, None if faces_its_yaw else level.mount)


def _prefix(base: str) -> str:
    """What sets one robot's base frame apart from another's."""
    return base.removesuffix("base_link").removesuffix("base_footprint")
