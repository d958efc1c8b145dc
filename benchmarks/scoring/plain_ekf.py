"""A plain EKF, which shares no code with the localizer, is the baseline for calibration."""

import math

import numpy as np

from circular_localization import Odometry

RATE = 50.0  # Hz
DRIFT = np.diag([0.01, 0.003, 0.02]) ** 2  # a second: forward, lateral and turn
NOISE = np.diag([0.15, 0.015]) ** 2  # range and bearing
GATE = 13.8


def soft_gated_ekf(recording, start):
    """Gives rows as `replay` does. An outlier counts as if it lay on the gate."""
    belief, landmarks = (np.array(start), 0.05**2 * np.eye(3)), recording.landmarks
    now, velocity, rows, upper = None, (0.0, 0.0), [], np.triu_indices(3)
    for event in recording.events():
        if now is None:
            if not isinstance(event, Odometry):
                continue
            now = origin = event.time
        while (due := origin + len(rows) / RATE) < event.time:
            pose, covariance = _predicted(*belief, *velocity, due - now)
            rows.append((due, *pose, *covariance[upper]))
        belief, now = _predicted(*belief, *velocity, event.time - now), event.time
        if isinstance(event, Odometry):
            velocity = event.v, event.omega
            continue
        for name, distance, bearing in event.sightings:
            if (place := landmarks.find(name)) is not None:
                belief = _updated(*belief, landmarks.points[place], distance, bearing)
    return np.array(rows)


def _predicted(pose, covariance, speed, turn_rate, seconds):
    heading, way = pose[2] + turn_rate * seconds / 2, speed * seconds
    cos, sin = math.cos(heading), math.sin(heading)
    by_pose = np.array([[1, 0, -way * sin], [0, 1, way * cos], [0, 0, 1]])
    by_drift = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    step = np.array([way * cos, way * sin, turn_rate * seconds])
    return pose + step, by_pose @ covariance @ by_pose.T + seconds * by_drift @ DRIFT @ by_drift.T


def _updated(pose, covariance, point, distance, bearing):
    x, y = point.real - pose[0], point.imag - pose[1]
    reach, aside = math.hypot(x, y), bearing - math.atan2(y, x) + pose[2]
    residual = np.array([distance - reach, math.remainder(aside, math.tau)])
    by_pose = np.array([[-x / reach, -y / reach, 0], [y / reach**2, -x / reach**2, -1]])
    spread = by_pose @ covariance @ by_pose.T
    excess = max(residual @ np.linalg.solve(spread + NOISE, residual) / GATE, 1.0)
    gain = covariance @ by_pose.T @ np.linalg.inv(spread + excess * NOISE)
    after = covariance - gain @ by_pose @ covariance
    return pose + gain @ residual, (after + after.T) / 2
