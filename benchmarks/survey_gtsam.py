"""A map by gtsam's stock factors on the raw readings, for `survey_real.py` to compare with.

It gets the same keyframes and sightings as the survey, a robust loss, and a growing problem.
"""

import gtsam
import numpy as np
from gtsam.symbol_shorthand import L, X

from circular_localization import LandmarkMap, Settings
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.preintegrated import preintegrate

DRIFT = np.array([0.015, 0.005, 0.03])  # m, m and rad per √s, as in config/mrclam.yaml
BEARING_SIGMA, RANGE_SIGMA = 0.015, 0.15
STRETCH = 60  # keyframes


def gtsam_map(recording, ids):
    (log,), places = read_drives(recording, Settings()), {name: n for n, name in enumerate(ids)}
    odometry, models = preintegrate(log, Settings()), gtsam.noiseModel
    spread = models.Diagonal.Sigmas([BEARING_SIGMA, RANGE_SIGMA])
    robust = models.Robust.Create(models.mEstimator.Huber.Create(1.345), spread)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    graph.addPriorPose2(X(0), gtsam.Pose2(), models.Isotropic.Sigma(3, 1e-4))
    values.insert(X(0), gtsam.Pose2())
    sightings = log.sightings[[name in places for name in log.sightings["id"]]]
    for keyframe, (shift, turn) in enumerate(zip(odometry.shift, odometry.turn, strict=True)):
        step, drift = (
            gtsam.Pose2(shift.real, shift.imag, turn),
            DRIFT * odometry.duration[keyframe] ** 0.5,
        )
        graph.add(
            gtsam.BetweenFactorPose2(
                X(keyframe), X(keyframe + 1), step, models.Diagonal.Sigmas(drift)
            )
        )
        values.insert(X(keyframe + 1), pose := values.atPose2(X(keyframe)).compose(step))
        for row in sightings[sightings["keyframe"] == keyframe + 1]:
            key, bearing = L(places[row["id"]]), gtsam.Rot2(row["bearing"])
            graph.add(
                gtsam.BearingRangeFactor2D(X(keyframe + 1), key, bearing, row["range"], robust)
            )
            if not values.exists(key):
                values.insert(key, pose.transformFrom(bearing.rotate([row["range"], 0.0])))
        if keyframe % STRETCH == 0 or keyframe == len(odometry.turn) - 1:
            values = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    return LandmarkMap(ids, [values.atPoint2(L(places[name])) for name in ids])
