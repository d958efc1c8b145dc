"""Notices that a sensor's stated mount has been mended, which outdates what was learned."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from circular_localization.maths.se2 import Pose

_MOST_SENSORS = 64
_MOST_MENDS = 3
_SAME = 0.005  # m or rad
_FIXED = 10.0  # s without a change, after which a mount is no moving joint's


class StatedMount(NamedTuple):
    """Where TF or the parameters say that a sensor is."""

    pose: Pose
    since: float = -math.inf  # s, on the reckoning's clock; by default, since before a restart
    changes: int = 0  # in this run

    def is_fixed(self, now: float) -> bool:
        """A mount that keeps changing is on a moving joint, however long that pauses."""
        return self.changes == 0 or (self.changes <= _MOST_MENDS and now - self.since > _FIXED)


Mounts = Mapping[str, StatedMount]  # by sensor


def restated(mounts: Mounts, sensor: str, pose: Pose, now: float) -> tuple[Mounts, Pose | None]:
    """Takes in a scan's mount, and returns by how much it changed if it had been fixed."""
    before = mounts.get(sensor)
    if before is None:
        is_full = len(mounts) >= _MOST_SENSORS
        return mounts if is_full else {**mounts, sensor: StatedMount(pose, now)}, None
    if pose == before.pose or math.hypot(*(change := before.pose.between(pose))) < _SAME:
        return mounts, None
    is_mended = before.is_fixed(now) and now - before.since > _FIXED
    return {
        **mounts,
        sensor: StatedMount(pose, now, before.changes + 1),
    }, change if is_mended else None
