"""A robot that wanders among landmarks, with the flaws of a real one.

Its errors are planted by parameter name.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from circular_localization.core.estimate import FloatArray, Velocity
from circular_localization.core.events import DEFAULT_SENSOR, Event, Gyro, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.sensing import Eye, Sensing, gyro_reading
from circular_localization.simulation.wheels import Wheels

_FINE_STEP = 0.01  # s
_ODOMETRY_STRIDE = 5  # 20 Hz
_GYRO_STRIDE = 2  # 50 Hz


def scattered_landmarks(count: int, spacing: float, seed: int, jitter: float = 0.35) -> LandmarkMap:
    """A square grid about the origin, each landmark off its node by up to `jitter` spacings."""
    side = math.ceil(math.sqrt(count))
    nodes = np.column_stack(np.divmod(np.arange(count), side)) - (side - 1) / 2
    offsets = np.random.default_rng(seed).uniform(-jitter, jitter, nodes.shape)
    return LandmarkMap(map(str, range(count)), (nodes + offsets) * spacing)


@dataclass(frozen=True)
class Tour(Sensing):
    landmarks: LandmarkMap
    # The parameters that describe the robot truly; the rest have their defaults.
    parameters: Mapping[str, object] = field(default_factory=dict)
    duration: float = 60.0  # s
    roam: float = 3.0  # m from its start, beyond which it heads back
    start_within: float = 0.0  # m of the origin, on each axis
    gyro: bool = False  # with the planted odometry.gyro_gain and odometry.gyro_bias
    wheels_turn: bool = True  # False for odometry whose turn rate is always zero

    def settings(self) -> Settings:
        return Settings().updated(self.parameters)

    def recording(self, seed: int) -> Recording:
        rng = np.random.default_rng(seed)
        reported, truth = self._drive(rng)
        if not self.wheels_turn:
            reported[:, 2] = 0.0
        events: list[Event] = [Odometry(*row) for row in reported[::_ODOMETRY_STRIDE].tolist()]
        stride = round(self.scan_period / _FINE_STEP)
        eye = Eye(self, self.settings().sensors[DEFAULT_SENSOR], self.landmarks, rng)
        events += (eye.scan(time, Pose(*pose)) for time, *pose in truth[stride::stride].tolist())
        if self.gyro:
            events += self._gyro(truth, rng)
        events.sort(key=lambda event: event.time or 0.0)
        return Recording(
            f"tour {seed}", lambda: iter(events), self.duration, self.landmarks, lambda: truth
        )

    def _drive(self, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Rows of time, v, ω as reported, and of time, x, y, yaw as it truly went."""
        settings = self.settings()
        wheels, delay = Wheels(settings), settings.odometry.delay
        steps, lag = round(self.duration / _FINE_STEP), round(delay / _FINE_STEP)
        home = position = complex(*rng.uniform(-self.start_within, self.start_within, 2))
        yaw = float(rng.uniform(-math.pi, math.pi))
        commands: list[tuple[float, float]] = []
        truth = []
        for step, draws in enumerate(rng.standard_normal((steps + 1, 3)).tolist()):
            if step + max(-lag, 0) >= len(commands):
                commands += self._next_leg(position - home, yaw, rng)
            truth.append((step * _FINE_STEP, position.real, position.imag, wrap(yaw)))
            v, omega = commands[step - lag] if step >= lag else (0.0, 0.0)
            shift, turn, noise = wheels.roll(Velocity(v, 0.0, omega), _FINE_STEP, draws)
            position += shift * unit(yaw)
            yaw += turn + noise
        table = np.array(truth)
        return np.column_stack((table[:, 0], commands[: steps + 1])), table

    def _next_leg(
        self, away: complex, yaw: float, rng: np.random.Generator
    ) -> list[tuple[float, float]]:
        """Two seconds of driving straight, curving, turning on the spot or standing."""
        speed, rate = rng.uniform(0.2, 0.6), rng.uniform(-0.8, 0.8)
        legs = ((speed, 0.0), (speed, rate), (speed, rate), (0.0, rate), (0.0, 0.0))
        leg = legs[rng.integers(len(legs))]
        if abs(away) > self.roam:
            error = wrap(math.atan2(-away.imag, -away.real) - yaw)
            leg = (speed if abs(error) < 1.0 else 0.0, max(min(error / 2, 0.8), -0.8))
        return [leg] * round(2.0 / _FINE_STEP)

    def _gyro(self, truth: FloatArray, rng: np.random.Generator) -> Iterator[Gyro]:
        """Each reading holds until the next, as odometry does."""
        odometry, rows = self.settings().odometry, truth[::_GYRO_STRIDE]
        for time, turn in zip(
            rows[:, 0].tolist(), wrap(np.diff(rows[:, 3])).tolist(), strict=False
        ):
            yield Gyro(time, gyro_reading(turn, _GYRO_STRIDE * _FINE_STEP, odometry, rng))
