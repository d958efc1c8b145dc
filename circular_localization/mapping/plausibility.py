"""Holds the tests by which `survey` and `calibrate` both refuse a drive or its fit."""

from collections.abc import Sequence

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.mapping.drive_log import DriveLog, are_whole
from circular_localization.mapping.preintegrated import dead_reckoning
from circular_localization.mapping.trajectory import Trajectory

_LEAST_TRAVEL, _LEAST_TURN = 0.3, 1.0  # m, or rad if the robot hardly travels
_LONGEST_USUAL_RANGE = 150.0  # m
_WORST_GAIN = 2.5  # the factor by which a gain or a scale may be off, either way
_MOST_BEARING_SIGMA = 0.25  # rad
_MOST_DRIFT = 0.25  # m or rad: the σ of the odometry between two keyframes


def check_moves(logs: Sequence[DriveLog]) -> None:
    """Raises InputError unless the robot moves in one of the logs."""
    reckoned = [dead_reckoning(log, log.settings) for log in logs]
    reach = max(np.abs(positions).max() for _, positions, _ in reckoned)
    if reach < _LEAST_TRAVEL and max(np.ptp(yaws) for *_, yaws in reckoned) < _LEAST_TURN:
        raise InputError(
            f"{logs[0].name}: the robot never moves: it stays within {reach:.2f} m of its "
            "start. Record a drive around the site; if this is one, check the odometry's topic"
        )


def check_ranges(log: DriveLog) -> None:
    """Raises InputError if the ranges of a camera or a laser cannot be in metres."""
    ranges = log.sightings["range"][are_whole(log.sightings)]
    if len(ranges) and (usual := np.median(ranges)) > _LONGEST_USUAL_RANGE:
        raise InputError(
            f"{log.name}: the usual range is {usual:,.0f} m, which no camera or laser sees. If the "
            "detector reports millimetres or centimetres, have it report metres"
        )


def absurdity(trajectory: Trajectory) -> str | None:
    """Returns what no real robot has, if the fit needs any such thing."""
    if not np.isfinite(trajectory.unknowns).all():
        return "the numbers ran away"
    declared = trajectory.log.settings.declared()
    for name, value, old in zip(
        trajectory.names, trajectory.corrections, trajectory.configured, strict=True
    ):
        if declared[name].default == 1.0 and not 1 / _WORST_GAIN < value / old < _WORST_GAIN:
            return f"it would take {name} = {value:.3g}"
    moving = ~(trajectory.is_at_rest | trajectory.is_broken)
    variances = trajectory.odometry_variances(slice(None))[moving]
    if moving.any() and np.median(variances, axis=0).max() > _MOST_DRIFT**2:
        return "the odometry does not agree with the sightings"
    if any(sensor.bearing_sigma > _MOST_BEARING_SIGMA for sensor in trajectory.sensors()):
        return "the sightings do not agree with each other"
    return None
