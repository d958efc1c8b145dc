"""Weighs what the wheels and the sensors say of a site's scale, which no drive can tell."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.trajectory import Trajectory

# How far off each is, as the width of Student's t in the logarithm of a length.
_WHEELS, _COMMANDS, _LASER, _RADIO, _CAMERA, _HELD = 0.03, 0.08, 0.003, 0.03, 0.05, 1e-4
_TAILS = 2.0  # degrees of freedom; most are right, and some are far off
_LAGGING = 0.1  # s; an odometry that leads the motion by more reports commands
_WIDE = 1.2  # rad to either side, which few cameras see
_MANY_CAMERAS = 0.2  # the chance that a sensor which sees that, and reads ids, is no laser
_WRONG_LENS = 0.1  # of the bearings; more is a wrong focal length, which scales the ranges too
_LOGS = np.linspace(-0.7, 0.7, 14001)


class Witness(NamedTuple):
    """It says that the true site is `factor` times as large as the fit."""

    factor: float
    width: float
    as_a_camera: float = 0.0  # the chance that it is only as good as one

    def density(self) -> FloatArray:
        """Returns the likelihood of each of `_LOGS`."""
        own, cameras = (
            stats.t.pdf(_LOGS, _TAILS, math.log(self.factor), width)
            for width in (self.width, _CAMERA)
        )
        return np.asarray((1.0 - self.as_a_camera) * own + self.as_a_camera * cameras)


class Scale(NamedTuple):
    """Each is a factor on the fit's lengths. `sensor` is None if none measures ranges."""

    wheels: float
    sensor: float | None
    best: float  # the median of the posterior
    low: float  # and its 95% interval
    high: float


def weigh(graph: FactorGraph) -> Scale:
    wheels = _typical([_of_the_wheels(each) for each in graph.trajectories])
    sensors = [
        _of_a_sensor(each, name)
        for each in graph.trajectories
        for name in each.log.sensors_with("range")
    ]
    witnesses = [wheels, _typical(sensors)] if sensors else [wheels]
    density = np.prod([each.density() for each in witnesses], axis=0)
    shares = (np.cumsum(density) - 0.5 * density) / density.sum()
    best, low, high = np.exp(np.interp([0.5, 0.025, 0.975], shares, _LOGS)).tolist()
    return Scale(wheels.factor, witnesses[1].factor if sensors else None, best, low, high)


def _typical(witnesses: list[Witness]) -> Witness:
    """Returns the mean of the surest. Robots of one fleet err alike, so many are no surer."""
    width = min(each.width for each in witnesses)
    return Witness(*np.mean([each for each in witnesses if each.width == width], axis=0).tolist())


def _of_the_wheels(trajectory: Trajectory) -> Witness:
    odometry, name = trajectory.settings().odometry, "odometry.speed_gain"
    is_commands = odometry.source == "commands" or (
        odometry.source == "auto" and odometry.delay > _LAGGING
    )
    return _witness(trajectory, name, _COMMANDS if is_commands else _WHEELS)


def _of_a_sensor(trajectory: Trajectory, sensor: str) -> Witness:
    table, name = trajectory.log.sightings, f"sensors.{sensor}.range_scale"
    table = table[table["sensor"] == trajectory.log.sensors.index(sensor)]
    bearings = np.abs(table["bearing"][np.isfinite(table["bearing"])])
    if not len(bearings):
        return _witness(trajectory, name, _RADIO)
    if np.percentile(bearings, 98) > _WIDE and lacking(table["class"]).all():
        laser = _witness(trajectory, name, _LASER)
        is_sure = laser.width == _HELD or lacking(table["id"]).all()
        return laser if is_sure else laser._replace(as_a_camera=_MANY_CAMERAS)
    factor, width, _ = _witness(trajectory, name, _CAMERA)
    lens = _witness(trajectory, f"sensors.{sensor}.bearing_scale", 0.0).factor
    return Witness(
        factor * lens if abs(lens - 1.0) > _WRONG_LENS and width > _HELD else factor, width
    )


def _witness(trajectory: Trajectory, name: str, width: float) -> Witness:
    """Returns the factor at which this correction would be as it is configured."""
    place, is_held = trajectory.names.index(name), name in trajectory.log.settings.learning.hold
    factor = float(trajectory.configured[place] / trajectory.corrections[place])
    return Witness(factor, _HELD if is_held else width)
