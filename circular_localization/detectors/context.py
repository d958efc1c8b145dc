"""What an adapter knows beside the message: the map, its sensor, and what came before."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from circular_localization.core.events import AnySighting, DetailedSighting
from circular_localization.core.landmarks import LandmarkMap, unnamed
from circular_localization.core.settings import SensorSettings
from circular_localization.detectors.frames import LevelFrame, Transform

_LEAST_LEVEL_SHARE = 0.5  # of the normal: a tag within 30° of lying flat faces no way


def id_of(number: float) -> str | None:
    """A negative number, or NaN, is a detector's way to say that it does not know."""
    if not number >= 0:
        return None
    return str(int(number)) if number % 1 == 0 else str(number)


def class_names(landmarks: LandmarkMap | None) -> list[str]:
    """In the order in which the map first has them."""
    return list(filter(None, dict.fromkeys(landmarks.classes))) if landmarks else []


@dataclass
class Context:
    sensor: SensorSettings
    landmarks: LandmarkMap | None
    class_votes: float = 0.0  # that a numeric class_id is a class, and not an id
    index_is_beam: bool = False  # its clouds come from laser_geometry

    @cached_property
    def classes(self) -> list[str]:
        return class_names(self.landmarks)

    @cached_property
    def map_lacks_ids(self) -> bool:
        ids = self.landmarks.ids if self.landmarks else ()
        return bool(ids) and all(name == unnamed(place) for place, name in enumerate(ids))

    @cached_property
    def map_has_heights(self) -> bool:
        return bool(self.landmarks and self.landmarks.z.any())

    def find(self, name: str | None) -> int | None:
        return self.landmarks.find(name) if name and self.landmarks else None

    def classed(self, seen: AnySighting, class_name: str | None) -> AnySighting:
        """A class says nothing about a map that has none."""
        if class_name is None or (self.landmarks and not self.classes):
            return seen
        return DetailedSighting(*seen)._replace(class_name=class_name)

    def tag(self, frame: LevelFrame, name: str | None, position: Any, rotation: Any) -> AnySighting:
        """With its facing, where it stands upright and the detector has filled in its rotation.

        Detectors agree that a tag's z axis is its normal, but not on whether that points out of
        it or into it. The face that is seen points towards the camera.
        """
        seen = frame.point(name, position)
        is_filled = rotation.x or rotation.y or rotation.z
        pose = (
            is_filled and self.sensor.use_orientation and Transform.from_message(position, rotation)
        )
        if not pose:
            return seen
        away = sum(a * b for a, b in zip(pose.z, pose.origin, strict=True))
        x, y, _ = frame.level(pose.z)
        if math.hypot(x, y) < _LEAST_LEVEL_SHARE:
            return seen
        return DetailedSighting(*seen, None, math.atan2(-y, -x) if away > 0 else math.atan2(y, x))

    def beacon(self, frame: LevelFrame, name: str | None, distance: float) -> DetailedSighting:
        """A slant range, as from the configured height where TF gives the antenna another."""
        true, stated = frame.in_base.origin[2], self.sensor.mount.z
        place = self.find(name) if true != stated and self.map_has_heights else None
        if self.landmarks and place is not None and distance > 0:
            z = float(self.landmarks.z[place])
            level = math.sqrt(max(distance * distance - (z - true) ** 2, 1e-4))
            distance = math.hypot(level, z - stated)
        return DetailedSighting(name, distance)
