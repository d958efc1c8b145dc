"""Stacks the factors of a scan or a fix into one innovation against the joint state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Covariance, FloatArray
from circular_localization.filters.joint import POSE, JointGaussian, diagonal
from circular_localization.maths.angles import TAU
from circular_localization.models import lasting
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RANGE
from circular_localization.models.sighting_factor import SightingFactor
from circular_localization.models.view import View
from circular_localization.tracking.calibration import LAG
from circular_localization.tracking.hypothesis import (
    Errors,
    Excess,
    Hypothesis,
    Latency,
    Place,
    Rise,
)
from circular_localization.tracking.landmark_states import place_of
from circular_localization.tracking.prediction import WIDE_HEADING
from circular_localization.tracking.residual_window import Pair

_UNMEASURED = 1.0 / TAU  # the variance that gives a residual of zero a density of one
_STRAIGHT = 0.5  # of r·σ; a move whose square is that bends the range by a quarter of its σ
_ROUNDING = 1e-9  # of a row's predicted variance; so much noise keeps the innovation positive


class Innovation(NamedTuple):
    """The rows of every candidate pairing, stacked."""

    residuals: FloatArray  # y
    cross: FloatArray  # H·P
    covariance: FloatArray  # S = H·P·Hᵀ + R
    factors: Sequence[SightingFactor] = ()  # of each pair, which has two rows

    def rows(self, rows: Sequence[int]) -> "Innovation":
        covariance = self.covariance.take(rows, 0).take(rows, 1)
        return Innovation(self.residuals.take(rows), self.cross.take(rows, 0), covariance)


def linearize_scan(
    hypothesis: Hypothesis,
    view: View,
    pairs: Sequence[Pair],
    corrections: slice | None,
    by_lag: Sequence[float],
) -> Innovation:
    """Returns two rows for each pair. `corrections` are the sensor's entries in the state.

    Errors that are not in the state count as plain noise.
    """
    joint, scan, sensor = hypothesis.joint, view.scan, view.sensor
    (x, y, yaw), layout = joint.pose, joint.layout
    shares = sensor.range_correlation, sensor.bearing_correlation
    jacobian = np.zeros((2 * len(pairs), len(joint.mean)))
    factors, residuals, noise = [], [], []
    for number, (index, landmark) in enumerate(pairs):
        place, map_variance = place_of(hypothesis, view.landmarks, landmark)
        factor = view.factor(index, landmark, place, complex(x, y), yaw)
        factors.append(factor)
        rows, sighting = jacobian[2 * number : 2 * number + 2], view.sightings[index]
        rows[:, POSE] = factor.by_pose
        if corrections:
            rows[:, corrections] = factor.by_sensor
        if at := layout.get(Place(landmark)):
            rows[:, at], map_variance = [each[:2] for each in factor.by_landmark], 0.0
        if sighting.range is not None and (at := layout.get(Excess(scan.sensor, landmark))):
            distance, is_radio = factor.predicted[RANGE], sighting.bearing is None
            rows[RANGE, at.start] = 1.0 if is_radio else distance
            if is_radio and (at := layout.get(Rise(scan.sensor))):
                rows[RANGE, at.start] = 0.5 / distance
        key = Errors(scan.sensor, landmark)
        at = (
            layout.get(key) if key in layout and hypothesis.in_view[key].time == scan.time else None
        )
        errors = joint.mean[at].tolist() if at else []
        for channel, reading in enumerate((sighting.range, sighting.bearing)):
            residual, variance = factor.residuals[channel], factor.variances[channel]
            if reading is None:
                variance = _UNMEASURED
            elif at:
                if channel == RANGE:
                    # A σ that grew with the reading's own noise would walk a parked robot away.
                    variance = sensor.range_variance(factor.predicted[RANGE])
                variance, passing, staying = lasting.split(channel, variance, shares[channel])
                rows[channel, at.start + channel] = passing
                rows[channel, at.start + channel + 2] = staying
                residual -= passing * errors[channel] + staying * errors[channel + 2]
            by_x, by_y, _ = factor.by_landmark[channel]
            residuals.append(residual)
            noise.append(variance + map_variance * (by_x * by_x + by_y * by_y))
    if later := layout.get(Latency(scan.group)):
        jacobian[:, later.start] = jacobian[:, POSE].dot(by_lag)
    return _innovation(joint, residuals, jacobian, noise, by_lag, factors)


def linearize_fix(
    joint: JointGaussian,
    fix: PoseFix,
    by_lag: Sequence[float],
    offset: tuple[FloatArray, FloatArray] | None = None,
) -> Innovation:
    """Returns a row for each component that the fix measures.

    `offset` is how far it is expected from the pose, with the Jacobian of that.
    """
    expected, by_state = offset or (np.zeros(3), np.zeros((3, len(joint.mean))))
    x, y, yaw = (joint.mean[POSE] + expected).tolist()
    table: FloatArray = np.array(fix.rows(complex(x, y), yaw))
    jacobian = table[:, 2:].dot(np.eye(*by_state.shape) + by_state)
    return _innovation(joint, table[:, 0].tolist(), jacobian, table[:, 1].tolist(), by_lag, ())


def is_straight(innovation: Innovation, joint: JointGaussian) -> bool:
    """Says whether the belief is so narrow that no sighting's tangent can fail it."""
    xx, yy, tt = joint.covariance.diagonal()[POSE].tolist()
    return tt < WIDE_HEADING and all(
        xx + yy < _STRAIGHT * each.predicted[0] * math.sqrt(each.variances[0])
        for each in innovation.factors
    )


def with_curvature(innovation: Innovation, joint: JointGaussian) -> FloatArray:
    """Returns the innovation's covariance with what linearizing leaves out, for association."""
    if is_straight(innovation, joint):
        return innovation.covariance
    spread = joint.marginal.covariance
    missed = [term for each in innovation.factors for term in _curvature(spread, each)]
    return innovation.covariance + np.diag(missed)


def _curvature(covariance: Covariance, factor: SightingFactor) -> tuple[float, float]:
    """Returns the mean squares of the range's and the bearing's second-order terms.

    A wide belief is an arc, and a range is a circle, which their tangents both miss.
    """
    xx, xy, xt, yy, yt, tt = covariance
    distance = max(factor.predicted[0], 1e-3)
    (rx, ry, _), (bx, by, _) = factor.by_landmark
    sight = complex(rx, ry) or -1j * complex(bx, by)  # towards the landmark
    if not (sight and tt > 0.0):
        return 0.0, 0.0
    sight /= abs(sight)
    cos, sin = sight.real, sight.imag
    along = xx * cos * cos + 2.0 * xy * cos * sin + yy * sin * sin
    across = xx + yy - along
    swing = complex(xt, yt) / sight  # the position's covariance with the yaw, along and across
    swung = swing.imag**2 / tt  # the part of `across` that the yaw explains
    free = max(across - swung, 0.0)
    sagitta = swing.imag + swung / distance  # zero on an arc about the landmark
    of_range = 0.75 * (sagitta**2 + (free / distance) ** 2) + swung * free / distance**2
    of_bearing = 0.75 * (swing.real / distance) ** 2 + abs(along * across) / distance**4
    return of_range * bool(rx or ry), min(of_bearing, math.pi) * bool(bx or by)


def _innovation(
    joint: JointGaussian,
    residuals: list[float],
    jacobian: FloatArray,
    noise: list[float],
    by_lag: Sequence[float],
    factors: Sequence[SightingFactor],
) -> Innovation:
    jacobian[:, LAG] = jacobian[:, POSE].dot(by_lag)
    cross = jacobian.dot(joint.covariance)
    covariance = cross.dot(jacobian.T)
    variances = diagonal(covariance)
    variances += _ROUNDING * variances + noise
    return Innovation(np.array(residuals), cross, covariance, factors)
