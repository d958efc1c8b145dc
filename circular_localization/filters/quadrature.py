"""The coupled filter's update of a wide belief.

Given the heading, only a 2-D Kalman update of the position is left. So do one at each of
many headings, weigh them, and fit a new belief to the result.
"""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0e

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Fix
from circular_localization.filters import gaussian
from circular_localization.filters.pivot import LEAST_HEADING_VARIANCE, PivotBelief
from circular_localization.filters.protocol import Measurement
from circular_localization.maths import von_mises
from circular_localization.maths.angles import TAU, angle_of

ComplexArray = NDArray[np.complex128]
_NODES = (np.arange(128) - 63.5) / 128  # midpoints, as shares of the span
_SPLIT = (np.arange(8) - 3.5) / 8
_SPAN = 16.0  # standard deviations of the prior
_HEAVIEST_SHARE = 0.3  # above this one node hides the peak's shape, so zoom in
_MOST_ZOOMS = 5
_MOST_SPLIT = 32
_UNMEASURED = 1e30  # m²


class _Conditional(NamedTuple):
    """The position given each heading node, after the measurement."""

    position: ComplexArray
    size: FloatArray
    shape: ComplexArray
    distance_squared: FloatArray
    log_scale: FloatArray  # the density is exp(log_scale − distance_squared / 2)


class Posterior(NamedTuple):
    belief: PivotBelief
    log_likelihood: float
    distance_squared: float  # at the best heading, that heading's own surprise included


# Takes the nodes' u, their prior positions from the origin, and the prior's size and shape.
_Update = Callable[[ComplexArray, ComplexArray, float, complex], _Conditional]


def sight(belief: PivotBelief, measurement: Measurement, trust: float) -> Posterior:
    distance, mount = measurement.range, measurement.mount
    along = measurement.range_variance * measurement.repetition[0]
    angular = measurement.bearing_variance * measurement.repetition[1]
    ray = cmath.rect(1.0, measurement.bearing + mount.yaw)

    def update(u: ComplexArray, prior: ComplexArray, size: float, shape: complex) -> _Conditional:
        # The unknown is the offset from sensor to landmark, in a frame that points along it.
        arm = mount.position * u
        frame = ray * u
        back = frame.conj()
        offset = -(prior + arm) * back
        guess = _kalman(
            offset, size, shape * back**2, distance - offset, along, distance**2 * angular, trust
        ).position
        # Range and bearing are not straight lines, so linearise about that guess and redo it.
        length, angle = np.maximum(np.abs(guess), gaussian.NEAREST_RANGE), np.angle(guess)
        turn = np.exp(-1j * angle)
        offset, back = offset * turn, back * turn
        residual = distance - 1j * length * angle - offset
        found = _kalman(offset, size, shape * back**2, residual, along, length**2 * angular, trust)
        frame = back.conj()
        return found._replace(
            position=-found.position * frame - arm,
            shape=found.shape * frame**2,
            log_scale=found.log_scale + np.log(length),  # from metres across to radians
        )

    return _integrate(belief, measurement.landmark, update, trust)


def fix(belief: PivotBelief, measured: Fix) -> PivotBelief:
    origin = belief.pivot
    values, noises = [origin.real, origin.imag, 0.0], [_UNMEASURED] * 3
    for axis, value, variance in gaussian.measured_components(measured):
        values[axis], noises[axis] = value, variance
    target = complex(values[0], values[1]) - origin

    def update(u: ComplexArray, prior: ComplexArray, size: float, shape: complex) -> _Conditional:
        shapes = np.full(len(u), shape)
        found = _kalman(prior, size, shapes, target - prior, noises[0], noises[1], 1.0)
        surprise = np.abs(u - cmath.rect(1.0, values[2])) ** 2 / noises[2]  # 2κ(1 − cos)
        return found._replace(distance_squared=found.distance_squared + surprise)

    return _integrate(belief, origin, update, 1.0).belief


def _kalman(
    prior: ComplexArray,
    size: float,
    shape: ComplexArray,
    residual: ComplexArray,
    real_noise: float,
    imaginary_noise: float | FloatArray,
    trust: float,
) -> _Conditional:
    """A direct measurement of a point, with independent noise on its two axes."""
    xx, xy, yy = 0.5 * (size + shape.real), 0.5 * shape.imag, 0.5 * (size - shape.real)
    first = xx + real_noise
    slope = xy / first
    cx, cy = xy - slope * xx, yy - slope * xy
    second = cy + imaginary_noise
    along, across = residual.real, residual.imag - slope * residual.real
    by_first, by_second = xx + 1j * xy, cx + 1j * cy
    gain_first, gain_second = by_first * (trust / first), by_second * (trust / second)
    return _Conditional(
        prior + gain_first * along + gain_second * across,
        size - (gain_first * by_first.conj() + gain_second * by_second.conj()).real,
        shape - gain_first * by_first - gain_second * by_second,
        along * along / first + across * across / second,
        -0.5 * np.log(TAU * TAU * first * second),
    )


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


def _integrate(belief: PivotBelief, origin: complex, update: _Update, trust: float) -> Posterior:
    centre, arm, mirror, size, shape = _given_heading(belief)
    kappa = min(von_mises.concentration_from_length(abs(belief.first)), 1 / LEAST_HEADING_VARIANCE)
    mode = cmath.rect(1.0, angle_of(belief.first))
    span = min(TAU, _SPAN / math.sqrt(kappa)) if kappa > 0.0 else TAU
    angles, widths = _NODES * span, np.full(len(_NODES), span / len(_NODES))
    for zoom in range(_MOST_ZOOMS + 1):
        u = mode * np.exp(1j * angles)
        nodes = update(u, centre - origin + arm * u + mirror * u.conj(), size, shape)
        surprise = 4.0 * kappa * np.sin(0.5 * angles) ** 2
        density = nodes.log_scale - 0.5 * (trust * nodes.distance_squared + surprise)
        peak = density.max()
        weights = np.exp(density - peak) * widths
        total = weights.sum()
        if weights.max() <= _HEAVIEST_SHARE * total or zoom == _MOST_ZOOMS:
            break
        angles, widths = _zoom(angles, widths, density - peak)
    return Posterior(
        _fit(origin, u, nodes, weights / total),
        float(peak + math.log(total / (TAU * i0e(kappa)))),
        float((nodes.distance_squared + surprise).min()),
    )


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


def _fit(origin: complex, u: ComplexArray, nodes: _Conditional, weights: FloatArray) -> PivotBelief:
    """Regresses the nodes' positions on u."""
    first, mean = complex(weights @ u), complex(weights @ nodes.position)
    swing, offset = u - first, nodes.position - mean
    spread = max(float(weights @ np.abs(swing) ** 2), LEAST_HEADING_VARIANCE)
    arm = complex(weights @ (offset * swing.conj())) / spread
    left = offset - arm * swing
    return PivotBelief(
        origin + mean - arm * first,
        arm,
        first,
        complex(weights @ (u * u)),
        max(float(weights @ (nodes.size + np.abs(left) ** 2)), 0.0),
        complex(weights @ (nodes.shape + left * left)),
        complex(weights @ (left * swing)),
    )
