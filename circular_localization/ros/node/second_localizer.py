"""Notices another sender of a transform to the odometry's frame, which would fight with ours."""

import math
import struct
import time
from collections import deque
from typing import Any

from rclpy.serialization import deserialize_message

from circular_localization.core.outcomes import Finding, Level
from circular_localization.detectors.frames import frame_name

# In a TFMessage's little-endian CDR: the number of transforms, and the first one's stamp and frame.
_COUNT, _ONE, _STAMP, _PARENT = slice(4, 8), b"\1\0\0\0", slice(8, 16), 20
_MOST_UNHEARD = 1024  # of our own transforms
_KIND = slice(_PARENT, 44)  # with its length, this tells one sender's messages from another's
_MOST_SUSPECTS = 32  # kinds of message that are decoded for one report
_HOLD = 3.0  # s after the last of another's transforms


class SecondLocalizer:
    """A message does not name its sender, so each of ours is known by its stamp, and only once."""

    def __init__(self, global_frame: str, odom_frame: str) -> None:
        self._odom = odom_frame
        self._own_parent, self._mark = (
            name.encode() + b"\0" for name in (global_frame, odom_frame)
        )
        self._unheard: deque[bytes] = deque(maxlen=_MOST_UNHEARD)
        self._suspects: dict[object, tuple[bytes, float]] = {}  # the last of each kind, and when
        self._parent, self._until = "", -math.inf

    def sent(self, stamp: Any) -> None:
        self._unheard.append(struct.pack("<iI", stamp.sec, stamp.nanosec))

    def heard(self, serialized: bytes) -> bool:
        """Takes in a message that names the odometry's frame, and says whether it is ours."""
        is_single = serialized[_COUNT] == _ONE
        is_like_ours = is_single and serialized.startswith(self._own_parent, _PARENT)
        if is_like_ours and serialized[_STAMP] in self._unheard:
            self._unheard.remove(serialized[_STAMP])
            return True
        if not (is_single and serialized.startswith(self._mark, _PARENT)):
            kind = len(serialized), serialized[_KIND]
            if kind in self._suspects or len(self._suspects) < _MOST_SUSPECTS:
                self._suspects[kind] = serialized, time.monotonic()
        return False

    def take_static(self, message: Any) -> None:
        self._take(message, math.inf)

    def findings(self) -> list[Finding]:
        while self._suspects:
            from tf2_msgs.msg import TFMessage

            _, (serialized, heard) = self._suspects.popitem()
            self._take(deserialize_message(serialized, TFMessage), heard + _HOLD)
        if time.monotonic() > self._until:
            return []
        where, cure = "/tf", "Stop the other localizer, or set tf_broadcast to false on one of them"
        if self._until == math.inf:
            where, cure = "/tf_static", "Remove that static transform, and restart its listeners"
        message = (
            f"Something else sends {self._parent[:100]!r} → {self._odom!r} on {where}, so TF "
            f"jumps between two poses. {cure}."
        )
        return [Finding(Level.ERROR, "second_localizer", message)]

    def _take(self, message: Any, until: float) -> None:
        for stamped in message.transforms:
            if frame_name(stamped.child_frame_id) == self._odom:
                self._parent = frame_name(stamped.header.frame_id)
                self._until = max(self._until, until)
