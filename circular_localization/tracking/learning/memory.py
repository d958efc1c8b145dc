"""What was learned, in a form that outlasts the localizer that learned it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.parameters import Value
from circular_localization.core.settings import Settings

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


class ConfigChangedError(InputError):
    """What was learned is sound, but is of a robot that was described otherwise."""


def description(settings: Settings) -> dict[str, Value]:
    return {
        name: value for name, value in settings.values().items() if name.startswith(_OF_THE_ROBOT)
    }


def check_config(memory: Memory, settings: Settings) -> None:
    """A parameter that only one of two releases has is no change."""
    for name, value in description(settings).items():
        if memory.configured.get(name, value) != value:
            raise ConfigChangedError(f"{name} has changed")


def check_known(known: Known, least: FloatArray, most: FloatArray, widest: FloatArray) -> None:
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
