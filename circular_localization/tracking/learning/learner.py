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
from circular_localization.tracking.learning.memory import (
    Known,
    Memory,
    check_config,
    check_known,
    description,
)
from circular_localization.tracking.learning.noise import (
    OF_A_SENSOR,
    OF_MOTION,
    WIDEST,
    Noise,
    NoiseLearner,
)

_NINETY_FIVE = 1.96
_CALIBRATED = 0.005  # of the priors' variance is left after `calibrate`
_CERTAIN = 100.0  # the logit of a share that rounds to 1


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
        self._is_share = np.array([name.endswith("_correlation") for name in self.noise.names])
        self._description = description(settings)
        self.names = names = [*self.corrections.declared, *self.noise.names]
        for name in settings.learning.hold:
            if name not in names:
                nearest = difflib.get_close_matches(name[:200], names, n=1, cutoff=0.0)[0]
                raise InputError(
                    f"parameter learning.hold: {name[:200]!r} is not learned; did you mean "
                    f"{nearest}?"
                )

    def start(self) -> Learned:
        corrections, noise = self.corrections.start(), self.noise.start()
        if self.is_on and self._is_calibrated():
            corrections = corrections._replace(covariance=_CALIBRATED * corrections.covariance)
            noise = Noise(self.noise.as_configured(), _CALIBRATED * noise.covariance)
        sizes = self.noise.values(noise.mean) if self.is_on else self.noise.configured
        return self._with_models(corrections, noise, sizes.tolist(), 1.0)

    def with_corrections(self, learned: Learned, corrections: Corrections) -> Learned:
        return self._with_models(corrections, learned.noise, learned.sizes, learned.flawedness)

    def with_noise(self, learned: Learned, noise: Noise) -> Learned:
        sizes, known = self.noise.values(noise.mean).tolist(), learned.corrections
        return self._with_models(known, noise, sizes, self.corrections.flawedness(known))

    def with_motion_reset(self, learned: Learned) -> Learned:
        """What is known of the sensors stays, or they would fit worse for it."""
        corrections, noise = learned.corrections.mean.copy(), learned.noise.mean.copy()
        corrections[: LAG + 1], noise[: len(OF_MOTION)] = (
            0.0,
            self.noise.start().mean[: len(OF_MOTION)],
        )
        learned = learned._replace(corrections=learned.corrections._replace(mean=corrections))
        return self.with_noise(learned, learned.noise._replace(mean=noise))

    def describe(self, learned: Learned, sigmas: float = _NINETY_FIVE) -> list[LearnedValue]:
        """The corrections, and then the noise, with intervals of so many σ each way."""
        if not self.is_on:
            return []
        (mean, covariance, *_), (logarithms, doubts) = learned.corrections, learned.noise
        reach, up = (sigmas * np.sqrt(np.abs(each.diagonal())) for each in (covariance, doubts))
        # The likelihood is nearly quadratic in a variance, down to zero, but not in its logarithm.
        down = np.where(up < 1.0, np.log1p(-up * (up < 1.0)), -np.inf)
        up = np.where(self._is_share, np.minimum(-down, _CERTAIN), up)
        columns = (
            [*self.corrections.values(mean + one).tolist(), *self.noise.values(other).tolist()]
            for one, other in (
                (0.0, logarithms),
                (-reach, logarithms + down),
                (reach, logarithms + up),
            )
        )
        configured = [*self.corrections.configured.tolist(), *self.noise.configured.tolist()]
        return list(map(LearnedValue, self.names, *columns, configured))

    def remembered(self, learned: Learned) -> Memory:
        noise = Known(tuple(self.noise.names), *learned.noise)
        return Memory(self._description, *self.corrections.remembered(learned.corrections), noise)

    def recalled(self, memory: Memory) -> Learned:
        """Raises ConfigChangedError, or InputError if learning cannot have given it."""
        check_config(memory, self._settings)
        if (memory.corrections.names, memory.noise.names) != (
            tuple(self.corrections.declared),
            tuple(self.noise.names),
        ):
            raise InputError("it is of other parameters than are learned")
        first, prior = self.noise.start()
        check_known(memory.noise, first - WIDEST, first + WIDEST, prior.diagonal())
        corrections = self.corrections.recalled(memory.corrections, memory.priors)
        return self.with_noise(
            self.start()._replace(corrections=corrections), Noise(*memory.noise[1:])
        )

    def _is_calibrated(self) -> bool:
        """`calibrate` has always written both floors, and only beside values that it changed.

        The values that it left as they were have been measured too. The priors stay as wide as
        ever, so a robot that has changed since is still followed.
        """
        settings = self._settings
        if not (settings.position_floor > 0.0 and settings.yaw_floor > 0.0):
            return False
        values, declared = settings.values(), settings.declared()
        return any(values[name] != declared[name].default for name in self.names)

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
