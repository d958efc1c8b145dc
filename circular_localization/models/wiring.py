"""Wrong signs, axes and units: mistakes too large to be corrections, and too exact to be noise."""

import math
from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import AnySighting
from circular_localization.models.motion import Segment

_DEGREE = math.pi / 180


class Wiring(NamedTuple):
    """What the reported numbers must be multiplied by, or have added, to mean what they should."""

    name: str = ""
    speed: float = 1.0
    turn: float = 1.0
    bearing: float = 1.0
    bearing_shift: float = 0.0
    sensor: str = ""  # whose bearings

    def segments(self, reported: list[Segment]) -> list[Segment]:
        if self.speed == self.turn == 1.0:
            return reported
        return [
            (
                Velocity(self.speed * v, self.speed * vy, self.turn * rate),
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
OF_THE_ODOMETRY = (
    Wiring("turn_reversed", turn=-1.0),
    Wiring("speed_reversed", speed=-1.0),
    Wiring("both_reversed", speed=-1.0, turn=-1.0),
    Wiring("turn_in_degrees", turn=_DEGREE),
)
OF_A_SENSOR = (
    MIRRORED,
    Wiring("bearing_in_degrees", bearing=_DEGREE),
    Wiring("faces_left", bearing_shift=math.pi / 2),
    Wiring("faces_right", bearing_shift=-math.pi / 2),
    Wiring("faces_back", bearing_shift=math.pi),
    Wiring("axes_swapped", bearing=-1.0, bearing_shift=math.pi / 2),
)
