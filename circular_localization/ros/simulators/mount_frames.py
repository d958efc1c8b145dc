"""Carries a recording's sensor mounts to the node, which learns mounts only from TF."""

import cmath
import math
from typing import Any

from circular_localization.core.errors import InputError
from circular_localization.core.events import AnySighting, Scan, detailed, sighting_of
from circular_localization.core.settings import Settings
from circular_localization.maths.angles import angle_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF, StaticBroadcaster

_MOST_MOUNTS = 100


class MountFrames:
    """Gives each mount a static frame, or without tf2_ros moves its scans to the base."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._settings = settings
        self._frames: dict[Pose, str] = {}
        self._sender = StaticBroadcaster(node, settings.base_frame_id) if HAS_TF else None

    def place(self, scan: Scan) -> tuple[Scan, str]:
        """The scan to publish, and its frame. An empty one means the node's configured mount."""
        base = self._settings.base_frame_id
        sensor = self._settings.sensors.get(scan.sensor)
        configured = Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw) if sensor else Pose()
        mount = scan.mount or configured
        if mount == Pose():
            return scan, base if scan.mount else ""
        if self._sender and mount not in self._frames and len(self._frames) < _MOST_MOUNTS:
            self._frames[mount] = f"played_sensor_{len(self._frames)}"
            self._sender.add(self._frames[mount], mount)
        if mount in self._frames:
            return scan, self._frames[mount]
        if scan.mount is None:
            return scan, ""
        return scan._replace(sightings=tuple(_from_base(mount, s) for s in scan.sightings)), base


def _from_base(mount: Pose, sighting: AnySighting) -> AnySighting:
    name, distance, bearing, class_name, yaw = detailed(sighting)
    if distance is None or bearing is None:
        raise InputError("playing a range or a bearing alone from a mounted sensor needs tf2_ros")
    if not (0 < distance < math.inf and math.isfinite(bearing)):
        return sighting  # for the node to drop and count
    seen = mount.apply(cmath.rect(distance, bearing))
    facing = None if yaw is None else yaw + mount.yaw
    return sighting_of(name, math.hypot(seen.real, seen.imag), angle_of(seen), class_name, facing)
