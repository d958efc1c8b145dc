"""Every parameter, declared once. A field's path is its ROS 2 name."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from circular_localization.core import parameters
from circular_localization.core.errors import InputError
from circular_localization.core.events import DEFAULT_SENSOR
from circular_localization.core.node_settings import NodeSettings
from circular_localization.core.parameters import Parameter, Value, parameter
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

FILTER_NAMES = ("coupled", "mixture", "grid", "ekf", "lie_ekf")
PAPER_FILTERS = ("mixture", "grid")  # they hold the pose alone, and learn nothing
METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
MOST_SENSORS = 32
_ANGLE = (-math.tau, math.tau)
_LEVER = (-100.0, 100.0)
_NOISE = (0.0, 100.0)
_GAIN = (0.1, 10.0)


@dataclass(frozen=True)
class InitialPoseSettings:
    x: float = parameter(0.0, "The start, if set_initial_pose.", "m", (-1e9, 1e9))
    y: float = parameter(0.0, "The start, if set_initial_pose.", "m", (-1e9, 1e9))
    yaw: float = parameter(0.0, "The start, if set_initial_pose.", "rad", _ANGLE)
    position_sigma: float = parameter(0.25, "Spread of a start that gives none.", "m", (1e-6, 1e6))
    yaw_sigma: float = parameter(0.25, "Spread of a start that gives none.", "rad", (1e-6, 1e3))


@dataclass(frozen=True)
class OdometrySettings:
    use: str = parameter(
        "auto",
        "auto takes the increments of the message's pose where it is filled, else its twist.",
        choices=("auto", "pose", "twist"),
    )
    source: str = parameter(
        "auto",
        "Whether the wheels measure it. auto says so if its messages have a pose.",
        choices=("auto", "measured", "commands"),
    )
    timeout: float = parameter(1.5, "How long a velocity holds without news.", "s", (0.01, 3600.0))
    max_speed: float = parameter(30.0, "A faster reading is a glitch.", "m/s", (0.01, 1e3))
    max_turn_rate: float = parameter(15.0, "A faster reading is a glitch.", "rad/s", (0.01, 1e3))
    delay: float = parameter(0.0, "The motion comes this long after its stamp.", "s", (-1.0, 1.0))
    speed_gain: float = parameter(1.0, "Multiplies the reported speed.", "", _GAIN)
    turn_gain: float = parameter(1.0, "Multiplies the reported turn rate.", "", _GAIN)
    turn_per_metre: float = parameter(
        0.0, "Unreported turn to the left, from unequal wheels.", "rad/m", (-5.0, 5.0)
    )
    turn_slowdown: float = parameter(
        0.0, "Speed lost in turns: a factor exp(−this · turn rate).", "s/rad", (-2.0, 10.0)
    )
    travel_angle: float = parameter(0.0, "From the heading to the way it travels.", "rad", _ANGLE)
    gyro_gain: float = parameter(1.0, "Multiplies a gyro's turn rate.", "", _GAIN)
    gyro_bias: float = parameter(0.0, "Is first taken off that rate.", "rad/s", (-1.0, 1.0))


@dataclass(frozen=True)
class MotionSettings:
    forward_noise: float = parameter(0.02, "Drift along the heading.", "m/√s", _NOISE)
    lateral_noise: float = parameter(0.015, "Drift across the heading.", "m/√s", _NOISE)
    turn_noise: float = parameter(0.03, "Drift of the heading.", "rad/√s", _NOISE)
    forward_noise_per_metre: float = parameter(0.0, "Added with distance.", "m/√m", _NOISE)
    lateral_noise_per_metre: float = parameter(0.0, "Added with distance.", "m/√m", _NOISE)
    turn_noise_per_metre: float = parameter(0.0, "Added with distance.", "rad/√m", _NOISE)
    turn_noise_per_radian: float = parameter(0.0, "Added with turning.", "rad/√rad", _NOISE)


@dataclass(frozen=True)
class LearningSettings:
    enabled: bool = parameter(True, "Learn the corrections and the noise while driving.")
    hold: tuple[str, ...] = parameter((), "Names of parameters to leave as configured.")
    prior_scale: float = parameter(
        1.0,
        "How far the configured values may be off, as a share of how far robots differ.",
        "",
        (1e-3, 1.0),
    )


@dataclass(frozen=True)
class MountSettings:
    x: float = parameter(0.0, "The sensor in the base frame, where TF does not say.", "m", _LEVER)
    y: float = parameter(0.0, "As x.", "m", _LEVER)
    z: float = parameter(0.0, "As x.", "m", _LEVER)
    roll: float = parameter(0.0, "As x; about the fixed axes, as in URDF.", "rad", _ANGLE)
    pitch: float = parameter(0.0, "As roll.", "rad", _ANGLE)
    yaw: float = parameter(0.0, "As roll.", "rad", _ANGLE)


@dataclass(frozen=True)
class MountCorrectionSettings:
    x: float = parameter(0.0, "Moves the mount, TF's too, along the sensor's view.", "m", _LEVER)
    y: float = parameter(0.0, "Moves the mount to the sensor's left.", "m", _LEVER)
    yaw: float = parameter(0.0, "Turns the mount to the left.", "rad", _ANGLE)


@dataclass(frozen=True)
class SensorSettings:
    topic: str = parameter("landmarks", "The detector's topic.")
    type: str = parameter("auto", "Its message type, such as vision_msgs/msg/Detection3DArray.")
    landmark_radius: float = parameter(
        0.0, "Of landmarks in a LaserScan; 0 for the map's radius, if it has one.", "m", (0.0, 5.0)
    )
    find_by: str = parameter(
        "auto",
        "How to find them. auto takes intensity where that shows reflectors.",
        choices=("auto", "intensity", "shape"),
    )
    class_id_is: str = parameter(
        "auto",
        "What the class_id of vision_msgs says: which landmark it is, or what kind.",
        choices=("auto", "id", "class"),
    )
    use_orientation: bool = parameter(True, "Use a tag's facing where the map has it.")
    range_sigma: float = parameter(0.15, "Error of one range.", "m", (1e-6, 1e3))
    range_sigma_per_metre: float = parameter(0.0, "Added in quadrature.", "m/m", (0.0, 10.0))
    bearing_sigma: float = parameter(0.02, "Error of one bearing.", "rad", (1e-6, 10.0))
    correlation_time: float = parameter(
        1.0, "How long the error on one landmark lasts; 0 for white noise.", "s", (0.0, 600.0)
    )
    range_correlation: float = parameter(
        1.0, "The share of a range's variance that lasts.", "", (0.0, 1.0)
    )
    bearing_correlation: float = parameter(1.0, "The same for a bearing.", "", (0.0, 1.0))
    delay: float = parameter(
        0.0, "A sighting is stamped this long after it is made.", "s", (0.0, 1.0)
    )
    range_scale: float = parameter(1.0, "Multiplies the reported range.", "", _GAIN)
    range_offset: float = parameter(0.0, "Is then added to it.", "m", (-10.0, 10.0))
    range_as_depth: float = parameter(
        0.0, "It is then divided by cos(bearing) to this power: 1 for depth.", "", (-2.0, 3.0)
    )
    bearing_scale: float = parameter(1.0, "Multiplies the reported bearing.", "", _GAIN)
    mount: MountSettings = field(default_factory=MountSettings)
    mount_correction: MountCorrectionSettings = field(default_factory=MountCorrectionSettings)


@dataclass(frozen=True)
class GridSettings:
    modules: int = parameter(4, "How many grid modules.", "", (1, 32))
    smallest_period: float = parameter(2.5, "Period of the first module.", "m", (0.01, 1e4))
    ratio: float = parameter(1.5, "Each period over the one before.", "", (1.0, 10.0))
    lattice: str = parameter("square", "Two axes, or three.", choices=("square", "hexagonal"))


# These shape only the outputs, so they can be changed at any time.
LIVE_PARAMETERS = (
    "alert_limit",
    "yaw_alert_limit",
    "position_floor",
    "yaw_floor",
    "correction_speed",
    "correction_turn_rate",
    "tf_broadcast",
    "transform_tolerance",
)


@dataclass(frozen=True)
class Settings(NodeSettings):
    """All parameters. Build one with `Settings().updated({...})`, which checks the values."""

    filter: str = parameter("coupled", "Which filter tracks the pose.", choices=FILTER_NAMES)
    landmark_map: str = parameter("", "Path of the landmark file.")
    landmark_map_unit: str = parameter(
        "m", "Its unit, where the file does not say.", choices=tuple(METRES_PER_UNIT)
    )
    rate: float = parameter(50.0, "How often the pose is given.", "Hz", (0.1, 1000.0))
    history: float = parameter(3.0, "Data later than this is dropped.", "s", (0.1, 60.0))
    max_latency: float = parameter(
        0.8,
        "Live input that always comes later than this seems on another clock.",
        "s",
        (0.01, 60.0),
    )
    position_floor: float = parameter(
        0.0,
        "Error that sightings cannot show, added to the published σ in quadrature.",
        "m",
        _NOISE,
    )
    yaw_floor: float = parameter(0.0, "The same for the heading.", "rad", (0.0, math.pi))
    alert_limit: float = parameter(
        1.0, "The pose is trusted while its error bound is within this.", "m", (1e-3, 1e6)
    )
    yaw_alert_limit: float = parameter(
        0.5, "It also needs the heading's bound to be within this.", "rad", (1e-3, 2.0 * math.pi)
    )
    correction_speed: float = parameter(
        0.0, "How fast a correction may move the pose; 0 for at once.", "m/s", (0.0, 1e3)
    )
    correction_turn_rate: float = parameter(
        0.0, "How fast it may turn the pose; 0 for at once.", "rad/s", (0.0, 1e3)
    )
    set_initial_pose: bool = parameter(False, "Start from initial_pose instead of searching.")
    initial_pose: InitialPoseSettings = field(default_factory=InitialPoseSettings)
    odometry: OdometrySettings = field(default_factory=OdometrySettings)
    motion: MotionSettings = field(default_factory=MotionSettings)
    learning: LearningSettings = field(default_factory=LearningSettings)
    sensor_names: tuple[str, ...] = parameter(
        (DEFAULT_SENSOR,), "The landmark sensors. Each has a group sensors.NAME."
    )
    sensors: Mapping[str, SensorSettings] = field(
        default_factory=lambda: {DEFAULT_SENSOR: SensorSettings()}
    )
    grid: GridSettings = field(default_factory=GridSettings)

    def declared(self) -> dict[str, Parameter]:
        """Each parameter's declaration, by its dotted name."""
        return {declared.name: declared for declared, _ in parameters.walk(self)}

    def values(self) -> dict[str, Value]:
        """Each parameter's value, by its dotted name."""
        return {declared.name: value for declared, value in parameters.walk(self)}

    def updated(self, values: Mapping[str, object]) -> "Settings":
        """A copy with `values`, by dotted name. Raises InputError for a bad name or value."""
        base = self
        if "sensor_names" in values:
            names = self.declared()["sensor_names"].check(values["sensor_names"])
            assert isinstance(names, tuple)
            base = self._with_sensors(names)
        declared = base.declared()
        for name in values:
            if name in declared:
                continue
            group, _, rest = name.partition(".")
            sensor, dot, _ = rest.partition(".")
            if group == "sensors" and dot and sensor not in base.sensors:
                raise InputError(
                    f"parameter {name[:200]!r} is for a sensor that is not in sensor_names "
                    f"({', '.join(base.sensor_names)})"
                )
            raise parameters.unknown_parameter(name, declared)
        checked = {name: declared[name].check(value) for name, value in values.items()}
        return parameters.overridden(base, checked)

    def _with_sensors(self, names: tuple[str, ...]) -> "Settings":
        if not 0 < len(names) <= MOST_SENSORS or len(set(names)) < len(names):
            raise InputError(f"parameter sensor_names needs 1 to {MOST_SENSORS} different names")
        for name in names:
            if not re.fullmatch(r"[^.\s]+", name):
                raise InputError(f"parameter sensor_names: {name!r} is empty or has a dot or space")
        sensors = {name: self.sensors.get(name, SensorSettings()) for name in names}
        return dataclasses.replace(self, sensor_names=names, sensors=sensors)


def starting_at(settings: Settings, start: Pose | None) -> Settings:
    """The settings with `start` as their initial pose; with None, they have none."""
    if start is None:
        return settings.updated({"set_initial_pose": False})
    pose = {"initial_pose.x": start.x, "initial_pose.y": start.y}
    return settings.updated({"set_initial_pose": True, **pose, "initial_pose.yaw": wrap(start.yaw)})
