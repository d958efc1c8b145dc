"""How the robot moved while a laser swept, from the last odometry and gyro readings."""

import cmath
import math
from collections import deque
from typing import TypeVar

from circular_localization.core.events import Gyro, Odometry
from circular_localization.core.settings import OdometrySettings
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose

_KEPT = 400  # readings; a second of a fast gyro's
_STALE = 0.5  # s
_SHORTEST_SPAN = 0.02  # s between two poses that give a velocity

_Reading = TypeVar("_Reading", Odometry, Gyro)


class RecentMotion:
    def __init__(self, settings: OdometrySettings) -> None:
        self._settings = settings
        self.odometry: deque[Odometry] = deque(maxlen=_KEPT)
        self.gyro: deque[Gyro] = deque(maxlen=_KEPT)

    def of_sensor(self, mount: Pose, time: float, reach: float) -> tuple[complex, float]:
        """Its mean velocity in its own frame, and turn rate, within `reach` seconds of `time`."""
        settings = self._settings
        velocity, turn = self._of_wheels(_around(self.odometry, time, reach))
        velocity, turn = velocity * settings.speed_gain, turn * settings.turn_gain
        if rates := _around(self.gyro, time, reach):
            turn = sum(reading.omega for reading in rates) / len(rates)
        if not abs(turn) < settings.max_turn_rate:
            turn = 0.0
        if not math.hypot(velocity.real, velocity.imag) < settings.max_speed:
            velocity = 0j
        return (velocity + 1j * turn * mount.position) * cmath.rect(1.0, -mount.yaw), turn

    def _of_wheels(self, readings: list[Odometry]) -> tuple[complex, float]:
        if not readings:
            return 0j, 0.0
        newest, oldest = readings[0], readings[-1]
        start, end, span = oldest.pose, newest.pose, newest.time - oldest.time
        has_moved = start and end and start != end and math.isfinite(sum(start) + sum(end))
        if start and end and has_moved and span > _SHORTEST_SPAN and self._settings.use != "twist":
            ahead, aside, turn = se2.log(start.between(end))
            return complex(ahead, aside) / span, turn / span
        velocity = sum(complex(reading.v, reading.vy) for reading in readings)
        return velocity / len(readings), sum(reading.omega for reading in readings) / len(readings)


def _around(readings: deque[_Reading], time: float, reach: float) -> list[_Reading]:
    """Newest first, back to the one that held at the start. Two at least, if they are recent."""
    found: list[_Reading] = []
    for reading in reversed(readings):
        if not reading.time > time - reach - _STALE:
            break
        if reading.time <= time + reach:
            found.append(reading)
            if reading.time <= time - reach and len(found) > 1:
                break
    return found
