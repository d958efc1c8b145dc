"""What a sensor sees, worked out apart from the package, and checks on estimates."""

import math

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import RangeBearing

CENTRED = Pose()


def wrapped(angle):
    return np.arctan2(np.sin(angle), np.cos(angle))


def jacobian(function, point):
    nudges = 1e-6 * np.eye(len(point))
    return np.transpose(
        [np.subtract(function(point + n), function(point - n)) / 2e-6 for n in nudges]
    )


def view(pose, landmark, mount=CENTRED):
    """Range and bearing. The pose's three parts may be arrays."""
    x, y, yaw = pose
    east = landmark.real - (x + mount.x * np.cos(yaw) - mount.y * np.sin(yaw))
    north = landmark.imag - (y + mount.x * np.sin(yaw) + mount.y * np.cos(yaw))
    return np.hypot(east, north), wrapped(np.arctan2(north, east) - yaw - mount.yaw)


def measured(pose, landmark, mount=CENTRED, sigmas=(0.05, 0.02), errors=(0.0, 0.0)):
    distance, bearing = map(float, np.add(view(pose, landmark, mount), errors))
    return RangeBearing(landmark, distance, bearing, sigmas[0] ** 2, sigmas[1] ** 2, mount)


def step(shift=0j, turn=0.0, variances=(0.0, 0.0, 0.0), duration=0.02):
    return (complex(shift), turn, *variances, duration)


def spread_about(pose, position_sigma=0.1, yaw_sigma=0.05):
    return Estimate(Pose(*pose), Covariance.from_sigmas(position_sigma, yaw_sigma))


def with_matrix(pose, matrix):
    return Estimate(Pose(*pose), Covariance(*np.asarray(matrix)[np.triu_indices(3)].tolist()))


def offset(estimate, pose):
    x, y, yaw = np.subtract(estimate.pose, pose)
    return np.array([x, y, wrapped(yaw)])


def miss(estimate, pose):
    """The distance, in metres."""
    return math.hypot(*offset(estimate, pose)[:2])


def nees(estimate, pose):
    error = offset(estimate, pose)
    return float(error @ np.linalg.solve(estimate.covariance.matrix(), error))


def position_sigma(estimate):
    return math.sqrt(estimate.covariance.var_x + estimate.covariance.var_y)


def assert_sound(estimate):
    """Finite, with a positive definite covariance."""
    assert np.isfinite([*estimate.pose, *estimate.covariance]).all(), estimate
    matrix = estimate.covariance.matrix()
    assert (matrix.diagonal() > 0).all(), estimate
    sigmas = np.sqrt(matrix.diagonal())
    assert np.linalg.eigvalsh(matrix / sigmas / sigmas[:, None])[0] > 0, estimate
