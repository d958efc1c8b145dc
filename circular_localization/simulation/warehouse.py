"""A robot that drives the aisles of a warehouse, with each kind of sensor and planted errors."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np

from circular_localization.core.estimate import FloatArray, Velocity
from circular_localization.core.events import DEFAULT_SENSOR, Event, Gyro, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.parameters import Value
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.laser import Laser, Room, Sweep, box
from circular_localization.simulation.routes import Leg, steer
from circular_localization.simulation.sensing import Eye, Sensing, gyro_reading
from circular_localization.simulation.unicycle import STEP, STEP_RATE
from circular_localization.simulation.wheels import Wheels

WALLS = np.concatenate([box(0, 24.0, 14.0), box(2.6j, 14.0, 1.2), box(-2.6j, 14.0, 1.2)])
# A figure of eight round both racks, from the origin.
ROUTE = tuple(
    Leg(corner, 0.8)
    for side in (5j, -5j)
    for corner in (9.5 + 0j, 9.5 + side, -9.5 + side, -9.5 + 0j)
)
# The places on the walls and racks, by the way that each faces.
_SPOTS = {
    -1j: (
        *(-5.2 + 2j, 0.9 + 2j, 5.6 + 2j, -5.8 - 3.2j, -0.4 - 3.2j, 4.9 - 3.2j),
        *(-6.1 + 7j, 0.6 + 7j, 6.9 + 7j, 10.2 + 7j),
    ),
    1j: (-3.1 + 3.2j, 3.8 + 3.2j, -2.4 - 2j, 3.3 - 2j, -9.1 - 7j, -2.9 - 7j, 2.2 - 7j, 9.6 - 7j),
    -1 + 0j: (12 + 0.7j, 12 - 4.2j, 12 + 5.3j),
    1 + 0j: (-12 - 1.1j, -12 + 4.4j, -12 - 5.6j),
}
_POST_RADIUS, _POST_CLEARANCE = 0.06, 0.5  # m
_ARRIVED = 0.6  # m
_WHEELS: dict[str, Value] = {
    "odometry.speed_gain": 1.04,
    "odometry.turn_gain": 0.95,
    "odometry.turn_per_metre": 0.01,
    "motion.forward_noise": 0.0,
    "motion.lateral_noise": 0.0,
    "motion.turn_noise": 0.0,
    "motion.forward_noise_per_metre": 0.01,
    "motion.lateral_noise_per_metre": 0.005,
    "motion.turn_noise_per_metre": 0.005,
    "motion.turn_noise_per_radian": 0.01,
}


@dataclass(frozen=True)
class Warehouse:
    name: str
    landmarks: LandmarkMap
    sensing: Sensing
    sensor: Mapping[str, Value] = field(default_factory=dict)  # its true parameters
    reflectivity: float | None = None  # of the posts, where the sensor is a laser
    has_gyro: bool = False  # and then its odometry has no turn rate
    duration: float = 150.0  # s; the whole route, and its first aisle again

    def parameters(self) -> dict[str, Value]:
        """Those that describe the robot truly. A localizer is not meant to be told them."""
        gyro = {"odometry.gyro_gain": 1.03, "odometry.gyro_bias": 0.015} if self.has_gyro else {}
        own = {f"sensors.{DEFAULT_SENSOR}.{name}": value for name, value in self.sensor.items()}
        return _WHEELS | gyro | own

    def settings(self) -> Settings:
        return Settings().updated(self.parameters())

    def topics(self) -> dict[str, Value]:
        """All that a live localizer is told, but for the map."""
        laser = {} if self.reflectivity is None else {f"sensors.{DEFAULT_SENSOR}.topic": "scan"}
        return {**laser, "imu_topic": "imu" if self.has_gyro else ""}

    def drive(self, seed: int) -> tuple[list[Event | Sweep], FloatArray]:
        """What the robot reports, and rows of time, x, y, yaw as it truly went."""
        robot = WarehouseRobot(self, self.landmarks, np.random.default_rng(seed))
        stride = round(self.sensing.scan_period * STEP_RATE)
        reports: list[Event | Sweep] = []
        truth = []
        for step in range(round(self.duration * STEP_RATE) + 1):
            time = step / STEP_RATE
            truth.append((time, *robot.pose))
            seen = [robot.look(time)] if step and step % stride == 0 else []
            velocity = robot.cruise() if time >= 1.0 else Velocity()
            forward, _, turn = robot.reported(velocity)
            robot.move(velocity, STEP)
            gyro = [] if robot.gyro is None else [Gyro(time, robot.gyro)]
            reports += [Odometry(time, forward, turn), *gyro, *seen]
        return reports, np.array(truth)

    def recording(self, seed: int) -> Recording:
        """A laser's sweeps are no events, and are left out: see `bag.write_bag`."""
        reports, truth = self.drive(seed)

        def events() -> Iterator[Event]:
            return (report for report in reports if not isinstance(report, Sweep))

        name = f"{self.name}, seed {seed}"
        return Recording(name, events, self.duration, self.landmarks, lambda: truth)


class WarehouseRobot:
    """It starts at the origin. Its wheels report what they are told, and do something else."""

    def __init__(self, warehouse: Warehouse, landmarks: LandmarkMap, rng: np.random.Generator):
        self._warehouse, self.landmarks, self._rng = warehouse, landmarks, rng
        self._settings = settings = warehouse.settings()
        self._wheels = Wheels(settings)
        walls = None if warehouse.sensing.measures == "range" else WALLS  # radio passes the racks
        self._eye = Eye(warehouse.sensing, settings.sensors[DEFAULT_SENSOR], landmarks, rng, walls)
        self.scan_period = warehouse.sensing.scan_period
        self.has_laser = warehouse.reflectivity is not None
        self.pose = Pose()
        self.gyro = 0.0 if warehouse.has_gyro else None  # its reading over the last move
        self._legs = cycle(ROUTE)
        self._leg = next(self._legs)
        self._trail = deque([(0.0, *self._eye.mount)], maxlen=50)  # the sensor's, on its own clock

    def cruise(self) -> Velocity:
        if abs(self._leg.target - self.pose.position) < _ARRIVED:
            self._leg = next(self._legs)
        return steer(self.pose, self._leg)

    def reported(self, velocity: Velocity) -> Velocity:
        return velocity if self.gyro is None else velocity._replace(turn=0.0)

    def move(self, velocity: Velocity, duration: float) -> None:
        draws = self._rng.standard_normal(3).tolist()
        shift, turn, noise = self._wheels.roll(velocity, duration, draws)
        position = self.pose.position + shift * unit(self.pose.yaw)
        self.pose = Pose(position.real, position.imag, wrap(self.pose.yaw + turn + noise))
        self._trail.append((self._trail[-1][0] + duration, *self.pose.compose(self._eye.mount)))
        if self.gyro is not None:
            self.gyro = gyro_reading(turn + noise, duration, self._settings.odometry, self._rng)

    def look(self, time: float) -> Scan | Sweep:
        """A laser's sweep is the one that ends now."""
        if (reflectivity := self._warehouse.reflectivity) is None:
            return self._eye.scan(time, self.pose)
        laser, (clock, x, y, yaw) = Laser(), np.array(self._trail).T
        times = laser.beam_times + clock[-1] - laser.sweep
        origins, yaws = np.interp(times, clock, x + 1j * y), np.interp(times, clock, np.unwrap(yaw))
        room = Room(WALLS, np.array(self.landmarks.points), _POST_RADIUS, reflectivity)
        return Sweep(time - laser.sweep, laser, *laser.scan(room, origins, yaws, self._rng))


def _landmarks(
    clearance: float = 0.0, *, yaws: bool = False, classes: bool = False, radii: bool = False
) -> LandmarkMap:
    spots = [(spot + clearance * way, way) for way, each in _SPOTS.items() for spot in each]
    colours = ["blue" if place.imag > 0 else "yellow" for place, _ in spots]
    return LandmarkMap(
        map(str, range(1, len(spots) + 1)),
        [(round(place.real, 3), round(place.imag, 3)) for place, _ in spots],
        yaws=[math.atan2(way.imag, way.real) for _, way in spots] if yaws else None,
        classes=colours if classes else None,
        radii=[_POST_RADIUS] * len(spots) if radii else None,
    )


_CAMERA = Sensing(field_of_view=math.radians(110), max_range=9.0, missed=0.05)
_TAGS = Warehouse(
    "warehouse",
    _landmarks(),
    _CAMERA,
    {
        "range_sigma": 0.02,
        "range_sigma_per_metre": 0.005,
        "bearing_sigma": 0.005,
        "correlation_time": 0.5,
        "range_offset": -0.05,
    },
)
_REFLECTORS = Warehouse(
    "warehouse-reflectors",
    _landmarks(_POST_CLEARANCE, radii=True),
    Sensing(),
    {"range_sigma": 0.01, "bearing_sigma": 0.003, "correlation_time": 0.0},
    reflectivity=8.0,
)
_ANCHORS = [(-11.8, -6.8, 3.0), (11.8, -6.8, 3.5), (11.8, 6.8, 3.0), (-11.8, 6.8, 3.5), (1, 6.8, 3)]
WAREHOUSES = {
    warehouse.name: warehouse
    for warehouse in (
        _TAGS,
        replace(_TAGS, name="warehouse-gyro", has_gyro=True),
        replace(
            _TAGS,
            name="warehouse-facing",
            landmarks=_landmarks(yaws=True),
            sensing=replace(_CAMERA, max_range=6.0, facing_sigma=0.03, flips=0.15),
        ),
        _REFLECTORS,
        replace(_REFLECTORS, name="warehouse-poles", reflectivity=1.0),
        replace(
            _TAGS,
            name="warehouse-cones",
            landmarks=_landmarks(_POST_CLEARANCE, classes=True),
            sensing=Sensing(
                max_range=10.0, tagged=False, classed=True, wrong_class=0.05, clutter=0.2
            ),
        ),
        replace(
            _TAGS, name="warehouse-bearings", sensing=Sensing(max_range=12.0, measures="bearing")
        ),
        Warehouse(
            "warehouse-uwb",
            LandmarkMap("12345", _ANCHORS),
            Sensing(max_range=30.0, measures="range", blocked=0.1, missed=0.05),
            {
                "range_sigma": 0.08,
                "range_scale": 0.99,
                "range_offset": -0.1,
                "correlation_time": 0.0,
            },
        ),
    )
}
