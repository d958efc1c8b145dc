"""What has been learned of the robot, as models that the tracker can use."""

import difflib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.outcomes import LearnedValue
from circular_localization.core.settings import SensorSettings, Settings
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel
from circular_localization.models.sensor import SensorModel
from circular_localization.tracking.learning.corrections import LAG, CorrectionLearner, Corrections
from circular_localization.tracking.learning.noise import (
    OF_A_SENSOR,
    OF_MOTION,
    Noise,
    NoiseLearner,
)

_NINETY_FIVE = 1.96


class Learned(NamedTuple):
    corrections: Corrections
    noise: Noise
    sizes: list[float]  # the noise's parameters
    motion: MotionModel
    sensors: Mapping[str, SensorModel]  # by group
    lag: float  # s by which the sightings trail the odometry, beyond the configured delays
    flawedness: float  # as of the last stretch
    tempered: tuple[FloatArray, FloatArray]  # what is published goes by these corrections


class Learner:
    def __init__(self, settings: Settings, is_on: bool):
        self.is_on, self._settings = is_on, settings
        self.corrections, self.noise = CorrectionLearner(settings), NoiseLearner(settings)
        self._unconfigured = SensorModel.of(SensorSettings())
        names = [*self.corrections.declared, *self.noise.names]
        for name in settings.learning.hold:
            if name not in names:
                nearest = difflib.get_close_matches(name[:200], names, n=1, cutoff=0.0)[0]
                raise InputError(
                    f"parameter learning.hold: {name[:200]!r} is not learned; did you mean "
                    f"{nearest}?"
                )

    def start(self) -> Learned:
        noise = self.noise.start()
        sizes = self.noise.values(noise.mean) if self.is_on else self.noise.configured
        return self._with_models(self.corrections.start(), noise, sizes.tolist(), 1.0)

    def with_corrections(self, learned: Learned, corrections: Corrections) -> Learned:
        return self._with_models(corrections, learned.noise, learned.sizes, learned.flawedness)

    def with_noise(self, learned: Learned, noise: Noise) -> Learned:
        sizes, known = self.noise.values(noise.mean).tolist(), learned.corrections
        return self._with_models(known, noise, sizes, self.corrections.flawedness(known))

    def describe(self, learned: Learned) -> list[LearnedValue]:
        """The corrections, and then the noise."""
        rows: list[LearnedValue] = []
        stages = (
            (self.corrections, list(self.corrections.declared), learned.corrections),
            (self.noise, self.noise.names, learned.noise),
        )
        for stage, names, (mean, covariance, *_) in stages if self.is_on else ():
            reach = _NINETY_FIVE * np.sqrt(np.abs(covariance.diagonal()))
            columns = (stage.values(mean + side * reach).tolist() for side in (0, -1, 1))
            rows += map(LearnedValue, names, *columns, stage.configured.tolist())
        return rows

    def _with_models(
        self, corrections: Corrections, noise: Noise, sizes: list[float], flawedness: float
    ) -> Learned:
        values, sensors = (
            self.corrections.values(corrections.mean).tolist(),
            {"": self._unconfigured},
        )
        for group, first in self.corrections.first_column.items():
            at = self.noise.first_column[group]
            parts = *values[first : first + 4], Pose(*values[first + 4 : first + 7])
            sensors[group] = SensorModel._make((*parts, *sizes[at : at + len(OF_A_SENSOR)]))
        motion = MotionModel(*values[:LAG], *sizes[: len(OF_MOTION)])
        lag = values[LAG] - self._settings.odometry.delay
        tempered = self.corrections.tempered(corrections, flawedness)
        return Learned(corrections, noise, sizes, motion, sensors, lag, flawedness, tempered)
