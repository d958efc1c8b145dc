"""Finds the wrong sign, axis or unit of a drive, without any fit.

Under the right wiring, the odometry carries the points of one scan onto those of the next.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.drive_log import DriveLog, Table, are_whole, in_the_base_frame
from circular_localization.mapping.preintegrated import reckoned_keyframes
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import as_rows
from circular_localization.models.wiring import AS_CONFIGURED, OF_A_SENSOR, OF_THE_ODOMETRY, Wiring

_Path = tuple[ComplexArray, FloatArray]  # each keyframe's position and yaw
_CLEARLY = 0.15  # m by which one wiring carries a point nearer than another
_LEAD, _FEWEST = 4, 5  # times as many such points, and so many more
_FAR = 1.0  # m; a point that is further from all of the next scan has left the view


def likeliest(log: DriveLog) -> list[Wiring]:
    """Returns the wirings that fit a sensor far better than the configured one, and alike."""
    paths = {each: reckoned_keyframes(log, each) for each in (AS_CONFIGURED, *OF_THE_ODOMETRY)}
    whole = log.sightings[are_whole(log.sightings)]
    found = [
        _of_a_sensor(sensor, whole[whole["sensor"] == number], paths)
        for number, sensor in enumerate(log.sensors)
    ]
    is_vouched = [AS_CONFIGURED] in found  # by a sensor that fits the odometry as it is
    wrong = next((each for each in found if AS_CONFIGURED not in each), [])
    return [each for each in wrong if each.sensor or not is_vouched]


def _of_a_sensor(sensor: str, table: Table, paths: dict[Wiring, _Path]) -> list[Wiring]:
    """Returns the wirings that the best one does not beat."""
    # Radians taken for degrees would put all on one line, which fits a straight way.
    is_wide = np.any(np.abs(table["bearing"]) > math.tau)
    own = [w._replace(sensor=sensor) for w in OF_A_SENSOR if is_wide or abs(w.bearing) == 1.0]
    misses = {w: _misses(table, w, *paths.get(w, paths[AS_CONFIGURED])) for w in (*paths, *own)}
    best = min(misses.values(), key=np.sum)
    return [each for each, theirs in misses.items() if not _beats(best, theirs)]


def _beats(ours: FloatArray, theirs: FloatArray) -> bool:
    """It is a sign test, since a wrong turn shows only in the few scans of the turns."""
    wins, losses = (np.count_nonzero(gain > _CLEARLY) for gain in (theirs - ours, ours - theirs))
    return bool(wins > _LEAD * losses + _FEWEST)


def _misses(table: Table, wiring: Wiring, positions: ComplexArray, yaws: FloatArray) -> FloatArray:
    """Returns the distance from each of one sensor's points to the nearest of its next scan."""
    keyframes, rewired = table["keyframe"], table.copy()
    rewired["bearing"] = wiring.bearing * table["bearing"] + wiring.bearing_shift
    seen = in_the_base_frame(rewired)
    points = as_rows(positions[keyframes] + seen * unit(yaws[keyframes]))
    scans = 2.0 * _FAR * np.unique(keyframes, return_inverse=True)[1]  # out of each other's reach
    tree = cKDTree(np.column_stack([points, scans - 2.0 * _FAR]))
    distances, _ = tree.query(np.column_stack([points, scans]), distance_upper_bound=_FAR)
    return np.asarray(np.minimum(distances, _FAR))
