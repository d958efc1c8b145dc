"""The parameters that calibration fits: their priors, and what they mean in plain words."""

import math
from enum import Enum
from typing import NamedTuple

from circular_localization.batch.calibration.likelihood import Robot
from circular_localization.core.settings import Settings
from circular_localization.models.corrections import DELAY, MOTION, MOUNT, READING, Correction
from circular_localization.models.motion import MotionModel
from circular_localization.models.sensor import SensorModel

_NEAR_FAR = "see landmarks from both near and far"
_MIXED = "drive for longer, mixing stops, straights and turns"
_DWELL = "keep several landmarks in view for longer"


class Scale(Enum):
    """The axis on which a value is fitted, and on which its prior is Gaussian."""

    LINEAR = "linear"
    LOG = "log"
    NOISE = "log, of a value whose square adds to others"
    SHARE = "logit"


class Kind(NamedTuple):
    scale: Scale
    spread: float  # of the prior, on the fitted axis
    typical: float  # stands in for a prior at the very end of its axis
    words: str
    advice: str  # how to drive to determine it


def _correction(correction: Correction) -> Kind:
    return Kind(Scale.LINEAR, correction.spread, 0.0, correction.words, correction.advice)


def _noise(typical: float, words: str, advice: str = _MIXED) -> Kind:
    return Kind(Scale.NOISE, 1.5, typical, words, advice)


_ROBOT = {
    **{f"odometry.{each.name}": _correction(each) for each in (DELAY, *MOTION[:5])},
    "motion.forward_noise": _noise(0.003, "In a second it drifts {:.2g} m along its heading."),
    "motion.lateral_noise": _noise(0.003, "In a second it drifts {:.2g} m sideways."),
    "motion.turn_noise": _noise(0.003, "In a second its heading drifts {:.2g} rad."),
    "motion.forward_noise_per_metre": _noise(0.01, "A metre's drive adds {:.2g} m of drift ahead."),
    "motion.lateral_noise_per_metre": _noise(
        0.01, "A metre's drive adds {:.2g} m of drift sideways."
    ),
    "motion.turn_noise_per_metre": _noise(0.01, "A metre's drive adds {:.2g} rad of drift."),
    "motion.turn_noise_per_radian": _noise(0.01, "A radian's turn adds {:.2g} rad of drift."),
}
_SENSOR = {
    **{each.name: _correction(each) for each in (*READING, *MOUNT)},
    "range_sigma": _noise(0.01, "A range is good to {:.2g} m.", _NEAR_FAR),
    "range_sigma_per_metre": _noise(
        0.003, "Each metre of range adds {:.2g} m of error.", _NEAR_FAR
    ),
    "bearing_sigma": _noise(0.01, "A bearing is good to {:.2g} rad.", _DWELL),
    "correlation_time": Kind(
        Scale.LOG, 1.5, 0.3, "An error on one landmark lasts about {:.2g} s.", _DWELL
    ),
    "range_correlation": Kind(Scale.SHARE, 2.5, 0.5, "{:.0%} of a range's variance lasts.", _DWELL),
    "bearing_correlation": Kind(
        Scale.SHARE, 2.5, 0.5, "{:.0%} of a bearing's variance lasts.", _DWELL
    ),
}


class Unknown(NamedTuple):
    name: str
    kind: Kind
    prior: float  # the value that it had
    bounds: tuple[float, float]
    unit: str

    @property
    def is_correction(self) -> bool:
        """Otherwise it describes the noise."""
        return self.kind.scale is Scale.LINEAR

    @property
    def centre(self) -> float:
        """Of the prior, on the fitted axis."""
        scale, prior = self.kind.scale, self.prior
        if scale is Scale.LINEAR:
            return prior
        if scale is not Scale.SHARE:
            return math.log(prior or self.kind.typical)
        share = prior if 0.0 < prior < 1.0 else self.kind.typical
        return math.log(share / (1.0 - share))

    def value(self, coordinate: float) -> float:
        """So many of the prior's spreads from its centre."""
        value = self.centre + self.kind.spread * coordinate
        if self.kind.scale is not Scale.LINEAR:
            value = math.exp(min(value, 50.0))
        if self.kind.scale is Scale.SHARE:
            value /= 1.0 + value
        return self.bounded(value)

    def bounded(self, value: float) -> float:
        return min(max(float(value), self.bounds[0]), self.bounds[1])


def unknowns_of(settings: Settings) -> list[Unknown]:
    kinds = dict(_ROBOT)
    for sensor in settings.sensor_names:
        kinds |= {f"sensors.{sensor}.{name}": kind for name, kind in _SENSOR.items()}
    return _unknowns(kinds, settings)


def sensor_delays(settings: Settings) -> list[Unknown]:
    """A log shows only their difference from the odometry's delay, so they are not fitted apart."""
    words = "Its sightings are stamped {:.3f} s after they are made."
    kind = _correction(DELAY._replace(words=words))
    return _unknowns({f"sensors.{name}.delay": kind for name in settings.sensor_names}, settings)


def _unknowns(kinds: dict[str, Kind], settings: Settings) -> list[Unknown]:
    declared, values = settings.declared(), settings.values()
    unknowns = []
    for name, kind in kinds.items():
        value, bounds = values[name], declared[name].bounds
        assert isinstance(value, float)
        assert bounds
        unknowns.append(Unknown(name, kind, value, bounds, declared[name].unit))
    return unknowns


def robot_of(settings: Settings) -> Robot:
    sensors = tuple(map(SensorModel.of, settings.sensors.values()))
    return Robot(settings.odometry.delay, MotionModel.of(settings), sensors)
