"""The coupled filter's update of a wide belief.

Given the heading, only a 2-D Kalman update of the position is left. So do one at each of
many headings, weigh them, and fit a new belief to the result.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.filters.coupled.pivot import LEAST_HEADING_VARIANCE, PivotBelief
from circular_localization.maths import kalman, von_mises
from circular_localization.maths.angles import TAU, angle_of, unit
from circular_localization.models.measurement import Measurement

_NODES = (np.arange(128) - 63.5) / 128  # midpoints, as shares of the span
_SPLIT = (np.arange(8) - 3.5) / 8
_SPAN = 16.0  # standard deviations of the prior
_HEAVIEST_SHARE = 0.3  # above this one node hides the peak's shape, so zoom in
_MOST_ZOOMS = 7
_MOST_SPLIT = 32


class Posterior(NamedTuple):
    belief: PivotBelief
    log_likelihood: float
    distance_squared: float  # at the best heading, that heading's own surprise included


def update(belief: PivotBelief, measurement: Measurement) -> Posterior:
    centre, arm, mirror, size, shape = _given_heading(belief)
    covariance = (
        0.5 * (size + shape.real),
        0.5 * shape.imag,
        0.0,
        0.5 * (size - shape.real),
        0.0,
        0.0,
    )
    kappa = min(von_mises.concentration_from_length(abs(belief.first)), 1 / LEAST_HEADING_VARIANCE)
    span = min(TAU, _SPAN / math.sqrt(kappa)) if kappa > 0.0 else TAU
    angles, widths = _NODES * span, np.full(len(_NODES), span / len(_NODES))
    for zoom in range(_MOST_ZOOMS + 1):
        yaws = angle_of(belief.first) + angles
        u = unit(yaws)
        prior = centre + arm * u + mirror * u.conj()
        # Rows are not straight lines, so linearise where it fits, and again about that answer.
        position = measurement.fitting(prior, yaws)
        for _ in range(2):
            rows = [_at(row, prior - position) for row in measurement.rows(position, yaws)]
            nodes = kalman.update(covariance, rows)
            position = prior + nodes.shift
        surprise = 4.0 * kappa * np.sin(0.5 * angles) ** 2
        density = -0.5 * (
            np.log(TAU ** len(rows) * nodes.determinant) + nodes.distance_squared + surprise
        )
        peak = density.max()
        weights = np.exp(density - peak) * widths
        total = weights.sum()
        if weights.max() <= _HEAVIEST_SHARE * total or zoom == _MOST_ZOOMS:
            break
        if span < TAU and density.argmax() in (0, len(angles) - 1):  # the peak lies further out
            span = min(4.0 * span, TAU)
            angles, widths = _NODES * span, np.full(len(_NODES), span / len(_NODES))
        else:
            angles, widths = _zoom(angles, widths, density - peak)
    return Posterior(
        _fit(u, position, nodes.covariance, weights / total),
        float(peak + math.log(total / (TAU * i0e(kappa)))),
        float((nodes.distance_squared + surprise).min()),
    )


def _at(row: kalman.Row, move: ComplexArray) -> kalman.Row:
    """The row after a move of the position. One of the heading alone has von Mises noise."""
    residual, noise, by_x, by_y, by_yaw = row
    if not (np.any(by_x) or np.any(by_y)):
        residual = 2.0 * np.sin(0.5 * residual)
    return residual - by_x * move.real - by_y * move.imag, noise, by_x, by_y, by_yaw


def _given_heading(belief: PivotBelief) -> tuple[complex, complex, complex, float, complex]:
    """Writes p = centre + arm·u + mirror·ū + ε, and gives those three and ε's size and shape."""
    pivot, arm, first, second, size, shape, twist = belief
    spread, skew = max(1.0 - abs(first) ** 2, LEAST_HEADING_VARIANCE), second - first * first
    lean = skew.conjugate() / spread
    fresh = spread * (1.0 - abs(lean) ** 2)  # the variance of ū that u does not explain
    mirror = twist / fresh if fresh > 1e-6 else 0j
    size -= abs(mirror) ** 2 * fresh
    shape += mirror * mirror * lean * fresh
    size = max(size, abs(shape) * (1.0 + 1e-9), 0.0)
    centre = pivot + mirror * (lean * first - first.conjugate())
    return centre, arm - mirror * lean, mirror, size, shape


def _zoom(
    angles: FloatArray, widths: FloatArray, height: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Splits the cells about every peak, since a sharp second one can hide between nodes."""
    ring = np.concatenate((height[-1:], height, height[:1]))
    rank = np.where((height >= ring[:-2]) & (height >= ring[2:]), 1.0 / (1.0 - height), height)
    ring = np.concatenate((rank[-1:], rank, rank[:1]))
    rank = np.maximum(rank, np.maximum(ring[:-2], ring[2:]))
    split = np.zeros(len(angles), dtype=bool)
    split[np.argsort(-rank)[:_MOST_SPLIT]] = True
    split &= rank > -10.0
    kept = ~split & (height > -30.0)
    angles = np.concatenate(
        (angles[kept], (angles[split, None] + widths[split, None] * _SPLIT).ravel())
    )
    widths = np.concatenate((widths[kept], np.repeat(widths[split] / len(_SPLIT), len(_SPLIT))))
    order = np.argsort(angles)
    return angles[order], widths[order]


def _fit(
    u: ComplexArray, positions: ComplexArray, covariances: kalman.Triangle, weights: FloatArray
) -> PivotBelief:
    """Regresses the nodes' positions on u."""
    xx, xy, _, yy, _, _ = covariances
    first, mean = complex(weights @ u), complex(positions[0] + weights @ (positions - positions[0]))
    swing, offset = u - first, positions - mean
    spread = max(float(weights @ np.abs(swing) ** 2), LEAST_HEADING_VARIANCE)
    arm = complex(weights @ (offset * swing.conj())) / spread
    left = offset - arm * swing
    return PivotBelief(
        mean - arm * first,
        arm,
        first,
        complex(weights @ (u * u)),
        max(float(weights @ (xx + yy + np.abs(left) ** 2)), 0.0),
        complex(weights @ (xx - yy + 2j * xy + left * left)),
        complex(weights @ (left * swing)),
    )
