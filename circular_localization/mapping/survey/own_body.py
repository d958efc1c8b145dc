"""Leaves out the parts of the robot itself that a sensor sees, such as a mast or its own tag."""

from dataclasses import replace

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.mapping.drive_log import DriveLog, in_the_base_frame
from circular_localization.mapping.preintegrated import reckoned_keyframes
from circular_localization.mapping.solver import IntArray
from circular_localization.mapping.survey.verdict import Account
from circular_localization.mapping.survey.wording import at, listed

_SIZE = 0.1  # m, within which such a part stays
_MOST = 0.5  # of a sensor's scans, and of the way that the robot drives
_FEWEST = 40  # scans


def without_the_robot(log: DriveLog, account: Account) -> DriveLog:
    """Returns the log without what stays in one place in the base frame, and remarks on that."""
    table, points, found = log.sightings, in_the_base_frame(log.sightings), []
    is_kept = np.ones(len(table), bool)
    for sensor in range(len(log.sensors)):
        own = (table["sensor"] == sensor) & np.isfinite(points)
        least = max(_MOST * len(np.unique(table["keyframe"][own])), _FEWEST)
        cells, counts = np.unique(np.round(points[own] / _SIZE), return_counts=True)
        for cell in cells[4 * counts > least]:  # a part may lie on the corner of four cells
            is_near = own & is_kept & (np.abs(points - cell * _SIZE) < 2.0 * _SIZE)
            centre = points[is_near].mean() if is_near.any() else np.nan
            scans = table["keyframe"][is_near & (np.abs(points - centre) < _SIZE)]
            if len(scans) > least and _share_of_the_way(log, scans) > _MOST:  # not just parked
                is_kept &= ~is_near
                found.append(at(complex(centre)))
    if found and not is_kept.any():
        raise InputError(
            f"{log.name}: the view never changes, though the odometry moves. Is the detector "
            "frozen, or were the wheels off the ground?"
        )
    if found:
        account.remarks.append(
            f"In {log.name}, what stays at {listed(found, quote=False)} in the base frame is part "
            "of the robot, and was not used."
        )
    return replace(log, sightings=table[is_kept])


def _share_of_the_way(log: DriveLog, keyframes: IntArray) -> float:
    """Returns how much of the robot's driving and turning led up to these keyframes."""
    positions, yaws = reckoned_keyframes(log)
    steps = np.abs(np.diff(positions)) + np.abs(np.diff(yaws))
    return float(np.append(0.0, steps)[np.unique(keyframes)].sum() / np.sum(steps))
