"""The paper's drive, and harder ones. A seed fixes every draw."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate, Velocity
from circular_localization.core.events import Event, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.parameters import Value
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.sensor import RangeBearingSensor
from circular_localization.simulation.unicycle import STEP, STEP_RATE, DriveNoise, Unicycle

TURN_RATE = 0.2  # rad/s
SPEED_SIGMA = 0.01  # m/s, drawn anew each step
BEARING_SIGMA = 500**-0.5  # rad
KNOWN_START = Estimate(Pose(), Covariance.from_sigmas(0.01, 100**-0.5))
# A heading variance of 1,000 stands for a uniform heading, which a Gaussian cannot hold.
UNKNOWN_START = Estimate(Pose(), Covariance.from_sigmas(3.0, 1000**0.5))
_NEAREST_SEEN = 0.01  # m
_ONE = ((2.0, 3.0),)
_FOUR = ((2.0, 3.0), (-4.0, 1.0), (3.0, -3.0), (-1.0, -4.0))


@dataclass(frozen=True)
class Scenario:
    name: str
    duration: float  # s
    speed: float  # m/s
    heading_variance: float  # rad² a step
    points: tuple[tuple[float, float], ...]  # the landmarks
    sighting_period: float  # s; each sighting is of one landmark, at random
    range_sigma: float  # m
    trials: int  # how many the benchmark runs
    known_start: bool = True
    scored_from: float = 0.0  # s
    turn_rate: float = TURN_RATE

    @property
    def landmarks(self) -> LandmarkMap:
        """The ids count from 1."""
        return LandmarkMap((str(place + 1) for place in range(len(self.points))), self.points)

    @property
    def noise(self) -> DriveNoise:
        return DriveNoise(SPEED_SIGMA * math.sqrt(STEP), math.sqrt(self.heading_variance / STEP))

    @property
    def prior(self) -> Estimate:
        """What the start is drawn from."""
        return KNOWN_START if self.known_start else UNKNOWN_START

    def parameters(self) -> dict[str, Value]:
        """The parameters that describe this robot, by dotted name."""
        return {
            "set_initial_pose": self.known_start,
            "learning.enabled": False,
            "initial_pose.position_sigma": math.sqrt(KNOWN_START.covariance.var_x),
            "initial_pose.yaw_sigma": math.sqrt(KNOWN_START.covariance.var_yaw),
            "motion.forward_noise": self.noise.forward,
            "motion.lateral_noise": 0.0,
            "motion.turn_noise": self.noise.turn,
            "motion.forward_noise_per_metre": 0.0,
            "motion.lateral_noise_per_metre": 0.0,
            "motion.turn_noise_per_metre": 0.0,
            "motion.turn_noise_per_radian": 0.0,
            "sensors.main.range_sigma": self.range_sigma,
            "sensors.main.range_sigma_per_metre": 0.0,
            "sensors.main.bearing_sigma": BEARING_SIGMA,
            "sensors.main.correlation_time": 0.0,
        }

    def settings(self) -> Settings:
        return Settings().updated(self.parameters())

    def robot(self, rng: np.random.Generator) -> Unicycle:
        """At a start drawn from the prior."""
        spread = self.prior.covariance
        x, y = rng.normal(0.0, math.sqrt(spread.var_x), 2).tolist()
        yaw = rng.vonmises(0.0, 1 / spread.var_yaw if self.known_start else 0.0)
        return Unicycle(Pose(x, y, float(yaw)), self.noise, rng)

    def sensor(self, rng: np.random.Generator) -> RangeBearingSensor:
        return RangeBearingSensor(self.landmarks, self.range_sigma, BEARING_SIGMA, rng)

    def recording(self, seed: int) -> Recording:
        """One trial, with odometry and truth at every step from time 0."""
        rng = np.random.default_rng(seed)
        steps = round(self.duration * STEP_RATE)
        stride = round(self.sighting_period * STEP_RATE)
        poses = self.robot(rng).drive(self.speed, self.turn_rate, steps)
        sightings = self.sensor(rng).sight_one_from_each(poses[stride::stride])
        truth = np.column_stack([np.arange(steps + 1) / STEP_RATE, poses])

        def events() -> Iterator[Event]:
            for step in range(steps + 1):
                yield Odometry(step / STEP_RATE, self.speed, self.turn_rate)
                if step and step % stride == 0:
                    yield Scan(step / STEP_RATE, (sightings[step // stride - 1],))

        return Recording(
            f"{self.name}, seed {seed}",
            events,
            self.duration,
            self.landmarks,
            lambda: truth,
            self.parameters(),
        )


class PaperRobot:
    """It drives a scenario one step at a time, with the methods of a `WarehouseRobot`."""

    gyro, has_laser = None, False

    def __init__(
        self, scenario: Scenario, landmarks: LandmarkMap, rng: np.random.Generator, reach: float
    ) -> None:
        self._scenario, self.landmarks, self._reach = scenario, landmarks, reach
        self._unicycle = scenario.robot(rng)
        self._sensor = replace(scenario.sensor(rng), landmarks=landmarks)
        self.scan_period = scenario.sighting_period

    @property
    def pose(self) -> Pose:
        return self._unicycle.pose

    def cruise(self) -> Velocity:
        return Velocity(self._scenario.speed, 0.0, self._scenario.turn_rate)

    def reported(self, velocity: Velocity) -> Velocity:
        return velocity

    def move(self, velocity: Velocity, duration: float) -> None:
        if any(velocity):
            self._unicycle.step(velocity.forward, velocity.turn, duration)

    def look(self, time: float) -> Scan:
        if self._reach:
            sightings = self._sensor.sight_visible(self.pose, self._reach)
        else:
            sightings = (self._sensor.sight_one(self.pose),)
        # The robot may drive over a landmark, and the noise then makes its range negative.
        return Scan(time, tuple(each for each in sightings if each.range > _NEAREST_SEEN))


_PAPER = Scenario("paper", 60.0, 0.1, 0.004, _ONE, 0.4, 0.01, trials=500)
_SPARSE = Scenario("sparse", 100.0, 0.5, 1e-3, _FOUR, 10.0, 0.01, trials=500)
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        _PAPER,
        replace(_PAPER, name="paper-long", duration=600.0, trials=100),
        Scenario("ordinary", 40.0, 0.5, 1e-5, _FOUR, 0.2, 0.05, trials=200),
        Scenario("unknown-start", 10.0, 0.5, 1e-5, _FOUR, 0.4, 0.01, 1000, False, scored_from=2.0),
        Scenario("gaps", 60.0, 0.5, 1e-3, _FOUR, 3.0, 0.01, trials=500),
        _SPARSE,
        replace(_SPARSE, name="sparse-noisy", range_sigma=0.1, trials=24),
    )
}


def find_scenario(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name[:80]!r}; choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name]
