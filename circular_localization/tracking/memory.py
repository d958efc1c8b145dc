"""What was learned, in a form that outlasts the localizer that learned it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.parameters import Value
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.calibration import Calibrator, Learned
from circular_localization.tracking.noise import WIDEST

_OF_THE_ROBOT = ("odometry.", "motion.", "learning.", "sensor_names", "sensors.")
_ROUNDING = 1e-6


class Known(NamedTuple):
    """A Gaussian over some parameters."""

    names: tuple[str, ...]
    mean: FloatArray
    covariance: FloatArray


class Memory(NamedTuple):
    configured: Mapping[str, Value]  # the parameters that describe the robot, as they were
    corrections: Known  # in their parameters' units
    priors: FloatArray  # the corrections' variances before any learning, likewise
    noise: Known  # of the logarithms of variances and times, and of the logits of shares
    mounts: Mapping[str, Pose] = {}  # as TF or the parameters stated them, by sensor


class ConfigChangedError(InputError):
    """What was learned is sound, but is of a robot that was described otherwise."""


def remembered(learned: Learned, calibrator: Calibrator, settings: Settings) -> Memory:
    """A correction that has just jumped is kept as no less sure than at the start."""
    variances = learned.covariance.diagonal()
    shrink = np.sqrt(learned.priors / np.maximum(variances, learned.priors).clip(1e-300))
    covariance = 0.5 * (learned.covariance + learned.covariance.T) * np.outer(shrink, shrink)
    corrections = Known(tuple(calibrator.declared), learned.mean, covariance)
    noise = Known(tuple(calibrator.noise.names), learned.noise.mean, learned.noise.covariance)
    return Memory(_description(settings), corrections, learned.priors, noise, learned.mounts)


def recalled(memory: Memory, calibrator: Calibrator, settings: Settings) -> Learned:
    """Raises ConfigChangedError, or InputError if learning cannot have given the memory."""
    for name, value in _description(settings).items():
        if memory.configured.get(name, value) != value:  # a parameter that is new is no change
            raise ConfigChangedError(f"{name} has changed")
    corrections, noise = memory.corrections, calibrator.noise
    if (corrections.names, memory.noise.names) != (tuple(calibrator.declared), tuple(noise.names)):
        raise InputError("it is of other parameters than are learned")
    priors = memory.priors.clip(0.0, calibrator.priors)
    _check(memory.noise, noise.first - WIDEST, noise.first + WIDEST, noise.priors)
    _check(corrections, calibrator.low, calibrator.high, priors)
    estimated = noise.of(memory.noise.mean, memory.noise.covariance)
    return Learned(corrections.mean, corrections.covariance, priors, estimated, memory.mounts, True)


def _description(settings: Settings) -> dict[str, Value]:
    return {
        name: value for name, value in settings.values().items() if name.startswith(_OF_THE_ROBOT)
    }


def _check(known: Known, least: FloatArray, most: FloatArray, widest: FloatArray) -> None:
    """Raises InputError unless learning could have given it. `widest` are variances."""
    names, mean, covariance = known
    fits = (least - _ROUNDING <= mean) & (mean <= most + _ROUNDING)
    fits &= np.abs(covariance).max(axis=0) <= widest.max() + _ROUNDING
    fits &= covariance.diagonal() <= widest + _ROUNDING
    if not fits.all():
        raise InputError(f"{names[int(fits.argmin())]} is out of bounds")
    is_symmetric = np.abs(covariance - covariance.T).max() <= _ROUNDING
    if not is_symmetric or np.linalg.eigvalsh(covariance)[0] < -1e-12:
        raise InputError("its covariance is not symmetric and positive")
