"""Drives past one tag, seen by a planted detector or by the real one."""

import cmath
import math

import numpy as np
from support.geometry import view, wrapped
from support.scenes import Scene, in_order

from circular_localization.core.events import DetailedSighting, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose

TAG = LandmarkMap(["3"], [(1.0, 2.0, 0.1)], yaws=[-0.7])


def before_the_tag(distance, slant, aside=0.0, velocity=(0.0, 0.0, 0.0)):
    """The robot starts `slant` round from the tag's normal, and looks `aside` from the tag."""
    direction = TAG.yaws[0] + slant
    place = TAG.points[0] + cmath.rect(distance, direction)
    return Scene(TAG, Pose(place.real, place.imag, direction + math.pi + aside), velocity)


def planted(flips, seed=0):
    """A detector that mirrors this share of its facings."""
    rng = np.random.default_rng(seed)

    def scan(time, pose):
        distance, bearing = rng.normal(view(pose, TAG.points[0]), (0.02, 0.005)).tolist()
        facing = TAG.yaws[0] - pose.yaw
        facing = rng.normal(2 * bearing - facing if rng.random() < flips else facing, 0.03)
        return Scan(time, (DetailedSighting("3", distance, bearing, None, facing),))

    return scan


def followed(scene, detector, seconds, parameters=(), known=False):
    """Rows of whether it is trusted, and its errors in position and heading, once it has a pose."""
    localizer, rows = scene.localizer(parameters, known), []
    scans = [detector(time, scene.truth(time)) for time in np.arange(0.013, seconds, 0.1).tolist()]
    for event in in_order(scene.odometry(0, seconds), scans):
        localizer.add(event)
        if isinstance(event, Scan) and (estimate := localizer.estimate_at(event.time)):
            truth, pose = scene.truth(event.time), estimate.pose
            errors = abs(pose.position - truth.position), abs(wrapped(pose.yaw - truth.yaw))
            rows.append((localizer.trust_at(event.time).trusted, *errors))
    return np.array(rows).reshape(-1, 3)
