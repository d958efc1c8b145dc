"""Learns the noise from windows of residuals, by restricted maximum likelihood.

Within a window, the residuals from dead reckoning are jointly Gaussian. Their covariance is a sum:
the unknown start, each kind of drift, and each landmark's lasting and white errors. That tells the
parts apart whatever the filter made of them. Each window gives one step of Fisher scoring.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import MotionSettings, SensorSettings, Settings
from circular_localization.maths.angles import Number
from circular_localization.models import lasting
from circular_localization.models.motion import SLIPPING_NOISE, MotionModel
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RANGE
from circular_localization.models.sensor import SensorModel

OF_MOTION = MotionModel._fields[-7:]
OF_A_SENSOR = SensorModel._fields[-6:]
WIDEST = 7.0  # how far a value may go from its start, on the axes of `Noise`
# On those axes, the σ of each kind's prior and its longest step down.
_DRIFT, _SIGMA, _TIME, _SHARE = (2.0, -0.9), (1.5, -0.9), (1.5, -0.7), (3.0, -0.7)
_LONGEST_STEP_UP = 0.7
_WANDER = 2e-4  # variance added with each window
# Where it is not configured, noise per √m and √rad starts as this many times that per √s.
_LIKE_A_SECOND = (1.0, 1.5, 0.3, 3.0)
_SIDEWAYS = 1 / 3  # of the configured drift is left, once the travel angle is a variable
_LEAST_FIRST_RANGE = 0.05  # m; sharper ranges would bend corrections that are still unknown
_LEAST_NOISE = 1e-3
_FIRST_SHARES = (0.05, 0.9)  # the least and the most of a variance that may start as lasting
_UNKNOWN_START = np.diag([1.0, 1.0, 0.25])  # m² and rad²


class Noise(NamedTuple):
    """A Gaussian over the logarithms of variances and times, and the logits of shares."""

    mean: FloatArray
    covariance: FloatArray
    values: list[float]  # the parameters that the mean stands for


class Residual(NamedTuple):
    """One row of a sighting, from dead reckoning."""

    scan: int  # its index in the window
    landmark: int
    channel: int
    distance: float  # m, as predicted
    map_variance: float
    residual: float
    by_x: float
    by_y: float
    by_yaw: float


class NoiseEstimator:
    """It knows which noise parameters there are, their priors, and how to update them."""

    def __init__(self, settings: Settings, is_on: bool):
        self.names = [f"motion.{name}" for name in OF_MOTION]
        self.entries: dict[str, slice] = {}  # of each sensor
        for name in settings.sensors:
            self.entries[name] = slice(len(self.names), len(self.names) + len(OF_A_SENSOR))
            self.names += [f"sensors.{name}.{part}" for part in OF_A_SENSOR]
        values, parameters = settings.values(), settings.declared()
        self.configured = np.array([values[name] for name in self.names])
        self._scale = settings.learning.prior_scale
        self._free = np.array([is_on and name not in settings.learning.hold for name in self.names])
        self._is_share = np.array([name.endswith("_correlation") for name in self.names])
        self._powers = np.where(
            [name.endswith(("_correlation", "_time")) for name in self.names], 1.0, 2.0
        )
        self._low, self._high = np.array([parameters[name].bounds for name in self.names]).T
        kinds = [_DRIFT] * len(OF_MOTION)
        kinds += [_SIGMA, _SIGMA, _SIGMA, _TIME, _SHARE, _SHARE] * len(settings.sensors)
        spreads, self._longest_step_down = np.array(kinds).T
        self.priors = self._free * spreads**2  # variances
        self.first = self._on_the_axes(_first_sizes(settings.motion, settings.sensors.values()))

    def start(self) -> Noise:
        """Where a config is as sure as usual, a noise of zero only means that it was not set."""
        exact = self._on_the_axes(self.configured).clip(self.first - WIDEST, self.first + WIDEST)
        mean = self.first if self._scale == 1.0 else exact
        least = np.minimum(2.0 * math.log(self._scale * _LEAST_FIRST_RANGE), self.first + WIDEST)
        is_range = np.array([name.endswith(".range_sigma") for name in self.names]) & self._free
        mean = np.where(is_range, np.maximum(mean, least), mean)
        # Noise changes with the floor and the light, so it is less sure than the corrections.
        return self.of(mean, np.diag(self._scale * self.priors))

    def of(self, mean: FloatArray, covariance: FloatArray) -> Noise:
        return Noise(mean, covariance, self.values(mean).tolist())

    def values(self, mean: FloatArray) -> FloatArray:
        sizes = np.exp(mean / self._powers)
        sizes = np.where(self._is_share, sizes / (1.0 + sizes), sizes).clip(self._low, self._high)
        return np.where(self._free, sizes, self.configured)

    def interval(self, noise: Noise, sigmas: float) -> tuple[FloatArray, FloatArray]:
        """Returns the values that are so many σ below and above."""
        up = sigmas * np.sqrt(np.abs(noise.covariance.diagonal()))
        # The likelihood is nearly quadratic in a variance, down to zero, but not in its logarithm.
        down = np.where(up < 1.0, np.log1p(-up * (up < 1.0)), -np.inf)
        up = np.where(self._is_share, np.minimum(-down, 100.0), up)
        return self.values(noise.mean + down), self.values(noise.mean + up)

    def scaled(self, noise: Noise, name: str, times: float) -> tuple[Noise, float]:
        """Returns it with one σ so many times as large, and the log-odds of that."""
        entry, mean = self.names.index(name), noise.mean.copy()
        step, variance = 2.0 * math.log(times), noise.covariance[entry, entry]
        mean[entry] += step
        is_possible = variance > 0.0 and mean[entry] <= self.first[entry] + WIDEST
        odds = -0.5 * step**2 / variance if is_possible else -math.inf
        return self.of(mean, noise.covariance), odds

    def raised(self, noise: Noise, name: str, size: float) -> Noise | None:
        """Returns it with one σ at this size and unknown again, unless that is held or near it."""
        entry = self.names.index(name)
        if not self._free[entry] or noise.values[entry] > 0.5 * size:
            return None
        mean, covariance = noise.mean.copy(), noise.covariance.copy()
        covariance[entry] = covariance[:, entry] = 0.0
        mean[entry] = min(2.0 * math.log(size), self.first[entry] + WIDEST)
        covariance[entry, entry] = self.priors[entry]
        return self.of(mean, covariance)

    def learn(
        self,
        noise: Noise,
        group: str,
        path: list[DeadReckoning],
        residuals: list[Residual],
        has_slipped: bool,
    ) -> Noise:
        """Takes in one window. `path` has the dead reckoning at each scan, in the map frame."""
        entries = np.r_[: len(OF_MOTION), self.entries[group]]
        values, told = np.array(noise.values)[entries], np.ones(len(entries))
        if has_slipped:
            values[: len(OF_MOTION)], told[: len(OF_MOTION)] = SLIPPING_NOISE, 0.0
        score, information = np.zeros(len(self.names)), np.zeros(noise.covariance.shape)
        try:
            slope, curvature = evidence(values, path, residuals)
            score[entries] = told * slope
            information[np.ix_(entries, entries)] = np.outer(told, told) * curvature
            weighed = np.eye(len(score)) + noise.covariance @ information
            after = np.linalg.solve(weighed, noise.covariance)
        except np.linalg.LinAlgError:
            return noise
        step = np.clip(after @ score, self._longest_step_down, _LONGEST_STEP_UP)
        if not (np.isfinite(step).all() and (after.diagonal() >= 0.0).all()):
            return noise
        # What was learned of the slope holds only near where it was taken.
        stale = np.minimum(step * step + _WANDER, np.maximum(self.priors - after.diagonal(), 0.0))
        mean = np.clip(noise.mean + step, self.first - WIDEST, self.first + WIDEST)
        return self.of(mean, 0.5 * (after + after.T) + np.diag(stale))

    def _on_the_axes(self, sizes: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            logarithms: FloatArray = np.log(sizes / np.where(self._is_share, 1.0 - sizes, 1.0))
        return self._powers * logarithms


def evidence(
    values: FloatArray, path: list[DeadReckoning], residuals: list[Residual]
) -> tuple[FloatArray, FloatArray]:
    """Returns the log-likelihood's gradient and its expected curvature.

    They are by `OF_MOTION` and then `OF_A_SENSOR`, on the axes of `Noise`.
    """
    columns: list[Number] = [np.array(each) for each in zip(*path, strict=True)]
    table, way = Residual(*np.array(residuals).T), DeadReckoning(*columns)
    drifts, by_start = _drift_covariances(values[: len(OF_MOTION)], way, table)
    sensor, by_sensor = _sensor_covariances(values[len(OF_MOTION) :], way, table)
    inverse = np.linalg.inv(sum(drifts) + sensor + by_start @ _UNKNOWN_START @ by_start.T)
    slopes, pull = inverse @ np.array(drifts + by_sensor), inverse @ table.residual
    score = 0.5 * (slopes @ pull @ table.residual - np.trace(slopes, axis1=1, axis2=2))
    flat = slopes.reshape(len(slopes), -1)
    return score, 0.5 * flat @ slopes.transpose(0, 2, 1).reshape(len(slopes), -1).T


def _drift_covariances(
    sizes: FloatArray, way: DeadReckoning, table: Residual
) -> tuple[list[FloatArray], FloatArray]:
    """Returns the residuals' covariance from each kind of drift, and their gradient by the start.

    The fields of `way` and `table` are arrays.
    """
    scans, yaws = np.asarray(table.scan, int), np.asarray(way.yaw)
    positions = np.asarray(way.position) - np.asarray(way.position)[0]
    by_position = np.asarray(table.by_x - 1j * table.by_y)[:, None]
    by_yaw = np.asarray(table.by_yaw)[:, None]

    def by_turn(pivots: FloatArray) -> FloatArray:
        return np.asarray(by_yaw - (by_position * (positions[scans, None] - pivots)).imag)

    # Each residual moves with a slip on each leg before it. A leg's turn is spread along it, for
    # which the two points of Gauss's quadrature stand.
    since = scans[:, None] > np.arange(len(yaws) - 1)
    ahead = by_position * np.exp(0.5j * (yaws[1:] + yaws[:-1])) * since
    turns = [
        math.sqrt(0.5) * by_turn(positions[:-1] + share * np.diff(positions)) * since
        for share in (0.21, 0.79)
    ]
    axes = [ahead.real], [ahead.imag], turns
    kinds = [(axis, cause) for cause in (way.seconds, way.distance) for axis in axes]
    drifts = [
        size**2 * sum((slip * np.diff(cause)) @ slip.T for slip in axis)
        for size, (axis, cause) in zip(sizes, [*kinds, (turns, way.turning)], strict=True)
    ]
    return drifts, np.column_stack((table.by_x, table.by_y, by_turn(np.zeros(1))))


def _sensor_covariances(
    values: FloatArray, way: DeadReckoning, table: Residual
) -> tuple[FloatArray, list[FloatArray]]:
    """Returns the residuals' covariance from the sensor and the map, and its gradients."""
    near, per_metre, bearing, lasts, *shares = values
    scans, is_range = np.asarray(table.scan, int), np.asarray(table.channel == RANGE)
    sizes = np.array(
        [is_range * near**2, is_range * (per_metre * table.distance) ** 2, ~is_range * bearing**2]
    )
    variances, share = sizes.sum(axis=0), np.where(is_range, *shares)
    same = np.equal.outer(table.landmark, table.landmark) & np.equal.outer(is_range, is_range)

    def apart(sums: float) -> FloatArray:
        at = np.asarray(sums)[scans]
        return np.asarray(np.abs(at[:, None] - at))

    by_time = apart(way.seconds) / max(lasts, 1e-6)
    reach = np.sqrt(np.outer(table.distance, table.distance))
    by_view = lasting.view_change(apart(way.distance), apart(way.turning), reach)
    scale, white = np.sqrt(np.outer(variances, variances)) * same, np.diag(variances)
    passing = (1.0 - lasting.OF_THE_VIEW) * scale * np.exp(-by_time)
    staying = lasting.OF_THE_VIEW * scale * np.exp(-np.minimum(by_time, by_view))
    sensor = share * (passing + staying) + (1.0 - share) * white

    gradients = [0.5 * sensor * np.add.outer(part, part) for part in sizes / variances]
    gradients.append(share * by_time * (passing + staying * (by_time < by_view)))
    by_share = share * (1.0 - share) * (passing + staying - white)
    gradients += [by_share * is_range, by_share * ~is_range]
    of_the_map = same * np.sqrt(np.outer(table.map_variance, table.map_variance))
    return sensor + of_the_map + 1e-3 * white, gradients


def _first_sizes(motion: MotionSettings, sensors: Iterable[SensorSettings]) -> FloatArray:
    """Returns each noise parameter as configured, with a usual value where that is zero."""
    configured = vars(motion)
    sizes = [max(configured[name], _LEAST_NOISE) for name in OF_MOTION[:3]]
    sizes[1] *= _SIDEWAYS
    usual = zip(OF_MOTION[3:], (*sizes, sizes[2]), _LIKE_A_SECOND, strict=True)
    sizes += [configured[name] or size * ratio for name, size, ratio in usual]
    for sensor in sensors:
        lasts = sensor.correlation_time
        shares = np.multiply((sensor.range_correlation, sensor.bearing_correlation), lasts > 0)
        per_metre = sensor.range_sigma_per_metre or sensor.range_sigma / 20.0
        sizes += [sensor.range_sigma, per_metre, sensor.bearing_sigma, lasts or 0.2]
        sizes += shares.clip(*_FIRST_SHARES).tolist()
    return np.array(sizes)
