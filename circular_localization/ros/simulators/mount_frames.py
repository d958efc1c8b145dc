"""Carries a recording's sensor mounts to the node, which learns mounts only from TF."""

import cmath
import math
from typing import Any

from geometry_msgs.msg import TransformStamped

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.settings import Settings
from circular_localization.maths.angles import angle_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.messages import set_transform

_MOST_MOUNTS = 100


class MountFrames:
    """Gives each mount a static frame, or without tf2_ros moves its scans to the base."""

    def __init__(self, node: Any, settings: Settings) -> None:
        self._settings = settings
        self._transforms: dict[Pose, Any] = {}
        self._sender = None
        if HAS_TF:
            from tf2_ros import StaticTransformBroadcaster

            self._sender = StaticTransformBroadcaster(node)

    def place(self, scan: Scan) -> tuple[Scan, str]:
        """The scan to publish, and its frame. An empty one means the node's configured mount."""
        base = self._settings.base_frame_id
        sensor = self._settings.sensors.get(scan.sensor)
        configured = Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw) if sensor else Pose()
        mount = scan.mount or configured
        if mount == Pose():
            return scan, base if scan.mount else ""
        if self._sender and mount not in self._transforms and len(self._transforms) < _MOST_MOUNTS:
            stamped = TransformStamped(child_frame_id=f"played_sensor_{len(self._transforms)}")
            stamped.header.frame_id = base
            set_transform(stamped.transform, mount)
            self._transforms[mount] = stamped
            self._sender.sendTransform(list(self._transforms.values()))
        if mount in self._transforms:
            return scan, self._transforms[mount].child_frame_id
        if scan.mount is None:
            return scan, ""
        return scan._replace(sightings=tuple(_from_base(mount, s) for s in scan.sightings)), base


def _from_base(mount: Pose, sighting: Sighting) -> Sighting:
    if not (0 < sighting.range < math.inf and math.isfinite(sighting.bearing)):
        return sighting  # for the node to drop and count
    seen = mount.apply(cmath.rect(sighting.range, sighting.bearing))
    return Sighting(sighting.id, math.hypot(seen.real, seen.imag), angle_of(seen))
