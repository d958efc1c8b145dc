"""Wrong signs, axes and units: mistakes too large to be corrections, and too exact to be noise."""

import math
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import AnySighting
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Segment

_DEGREE = math.pi / 180


class Wiring(NamedTuple):
    """What the reported numbers must be multiplied by, or have added, to mean what they should."""

    name: str = ""
    speed: float = 1.0
    turn: float = 1.0
    bearing: float = 1.0
    bearing_shift: float = 0.0
    sensor: str = ""  # whose bearings; if none is named, those of every sensor
    lateral: float = 1.0  # on top of `speed`
    odds: float = 0.0  # log, against an ordinary mistake of this kind

    def changes(self, sensor: str) -> bool:
        """Says whether it changes the bearings of this sensor."""
        is_changed = self.bearing != 1.0 or self.bearing_shift != 0.0
        return is_changed and self.sensor in ("", sensor)

    def mount(self, stated: Pose) -> Pose:
        """In a mirrored map the whole robot is its own mirror image."""
        return Pose(stated.x, -stated.y, -stated.yaw) if self == MIRRORED_MAP else stated

    def segments(self, reported: list[Segment]) -> list[Segment]:
        if self.speed == self.turn == self.lateral == 1.0:
            return reported
        return [
            (
                Velocity(self.speed * v, self.speed * self.lateral * vy, self.turn * rate),
                duration,
                silence,
                by_gyro,
            )
            for (v, vy, rate), duration, silence, by_gyro in reported
        ]

    def sighting(self, reported: AnySighting) -> AnySighting:
        if reported.bearing is None:
            return reported
        return reported._replace(bearing=self.bearing * reported.bearing + self.bearing_shift)


AS_CONFIGURED = Wiring()
MIRRORED = Wiring("mirrored", bearing=-1.0)
MIRRORED_MAP = Wiring("mirrored_map", turn=-1.0, bearing=-1.0, lateral=-1.0, odds=-2.0)
SPEED_REVERSED = Wiring("speed_reversed", speed=-1.0)
TURN_REVERSED = Wiring("turn_reversed", turn=-1.0)
STRAFE_REVERSED = Wiring("strafe_reversed", lateral=-1.0)
OF_THE_ODOMETRY = (
    TURN_REVERSED,
    SPEED_REVERSED,
    Wiring("both_reversed", speed=-1.0, turn=-1.0, odds=-3.0),
    Wiring("turn_in_degrees", turn=_DEGREE),
    Wiring("speed_in_km_h", speed=1 / 3.6, odds=-3.0),
)
OF_A_SENSOR = (
    MIRRORED,
    Wiring("bearing_in_degrees", bearing=_DEGREE),
    Wiring("faces_left", bearing_shift=math.pi / 2),
    Wiring("faces_right", bearing_shift=-math.pi / 2),
    Wiring("faces_back", bearing_shift=math.pi),
    Wiring("axes_swapped", bearing=-1.0, bearing_shift=math.pi / 2),
    Wiring("x_negated", bearing=-1.0, bearing_shift=math.pi),
)
