"""The ways in which a robot differs from what it reports, each declared once."""

from typing import NamedTuple

_STRAIGHT = "drive a few metres straight ahead with landmarks in view"
_TURN = "turn both ways, on the spot too, with landmarks in view"
_CURVES = "drive straights and tight curves, both ways"
_STOP = "start, stop and change direction often with landmarks in view"
_NEAR_FAR = "see landmarks from both near and far"
_EDGES = "sweep landmarks across the whole field of view"


class Correction(NamedTuple):
    name: str  # of its parameter, within the group `odometry` or `sensors.NAME`
    spread: float  # σ of how far robots are from their configured value
    words: str  # what a value means
    advice: str  # how to drive to determine it


# The corrections that one mishap changes together, each with the σ of its jump.
ODOMETRY_JUMPS = {
    "load": {
        "speed_gain": 0.2,
        "turn_gain": 0.2,
        "turn_per_metre": 0.05,
        "turn_slowdown": 0.7,
        "travel_angle": 0.05,
        "gyro_gain": 0.03,
        "gyro_bias": 0.02,
    },
    "crabbing": {"travel_angle": 0.2},
    "latency": {"delay": 0.4},
}
SENSOR_JUMPS = {
    "lens": {"range_scale": 0.25, "range_offset": 0.2, "range_as_depth": 0.7, "bearing_scale": 0.2},
    "knock": {"mount_correction.x": 0.1, "mount_correction.y": 0.1, "mount_correction.yaw": 0.2},
}

DELAY = Correction("delay", 0.15, "The robot moves {:.3f} s after the odometry's stamps.", _STOP)
# In the order of the columns of `Preintegration.by_corrections`.
MOTION = (
    Correction("speed_gain", 0.1, "It drives {:.3f} times as far as reported.", _STRAIGHT),
    Correction("turn_gain", 0.2, "It turns {:.3f} times as far as reported.", _TURN),
    Correction("turn_per_metre", 0.05, "It veers left by {:.4f} rad a metre, unreported.", _CURVES),
    Correction(
        "turn_slowdown", 0.7, "Each 0.01 rad/s of turning costs it {:.2f}% of its speed.", _CURVES
    ),
    Correction("travel_angle", 0.05, "It travels {:.4f} rad left of its heading.", _STRAIGHT),
    Correction("gyro_gain", 0.03, "It turns {:.4f} times as far as its gyro says.", _TURN),
    Correction("gyro_bias", 0.02, "Its gyro reads {:.4f} rad/s at rest.", _STRAIGHT),
)
# In the order of the columns of `SightingFactor.by_sensor`, with `MOUNT` after them.
READING = (
    Correction("range_scale", 0.05, "True ranges are {:.4f} times those reported.", _NEAR_FAR),
    Correction("range_offset", 0.07, "Ranges need {:.3f} m added.", _NEAR_FAR),
    Correction(
        "range_as_depth",
        0.5,
        "Ranges are depth to the degree {:.2f}: 0 is a distance, 1 a camera's depth.",
        _EDGES,
    ),
    Correction("bearing_scale", 0.03, "True bearings are {:.4f} times those reported.", _EDGES),
)
MOUNT = (
    Correction(
        "mount_correction.x",
        0.05,
        "The sensor is {:.3f} m further along its view than stated.",
        _TURN,
    ),
    Correction(
        "mount_correction.y",
        0.025,
        "The sensor is {:.3f} m further to its left than stated.",
        _TURN,
    ),
    Correction(
        "mount_correction.yaw",
        0.02,
        "The sensor looks {:.4f} rad further left than stated.",
        _STRAIGHT,
    ),
)
