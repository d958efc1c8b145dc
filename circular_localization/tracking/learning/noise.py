"""Learns the noise from short stretches of the drive, by restricted maximum likelihood.

Within a stretch, the residuals from dead reckoning are jointly Gaussian. Their covariance is a sum:
the unknown start, each kind of drift, and each landmark's lasting and white errors. That tells the
parts apart whatever the filter made of them. Each stretch gives one step of Fisher scoring.
"""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings
from circular_localization.maths.kalman import Row
from circular_localization.models.motion import SLIPPING_NOISE, MotionModel, Reckoning
from circular_localization.models.range_bearing import RANGE
from circular_localization.models.sensor import SensorModel

OF_MOTION = MotionModel._fields[-7:]
OF_A_SENSOR = SensorModel._fields[-6:]
# For each kind of value: the spread of its prior, on the axis of `Noise`, and the longest step
# down. A sensor's σ
# is slow to tighten, since a short stretch shows little of the errors that last.
_DRIFT_KIND, _SIGMA_KIND, _TIME_KIND, _SHARE_KIND = (
    (2.0, -0.9),
    (1.0, -0.2),
    (1.5, -0.7),
    (3.0, -0.7),
)
_LONGEST_STEP_UP = 0.7
WIDEST = 7.0  # from the start, on those axes
_DRIFT = 2e-4  # variance added with each stretch
# Where it is not configured, noise per √m and √rad starts as this many times that per √s.
_LIKE_A_SECOND = (1.5, 1.0, 0.2, 3.0)
_LEAST_NOISE = 1e-3
_SHARES = (0.05, 0.9)  # where they may start
_UNKNOWN_START = np.diag([1.0, 1.0, 0.25])  # m² and rad²


class Noise(NamedTuple):
    """Of the logarithms of variances and times, and of the logits of shares."""

    mean: FloatArray
    covariance: FloatArray


class Residual(NamedTuple):
    """One row of a sighting, from dead reckoning."""

    scan: int  # its index in the stretch
    landmark: int
    channel: int
    distance: float  # m, as predicted
    known_variance: float  # from the map
    row: Row


class NoiseLearner:
    def __init__(self, settings: Settings):
        motion = vars(settings.motion)
        sizes = [max(motion[name], _LEAST_NOISE) for name in OF_MOTION[:3]]
        usual = zip(OF_MOTION[3:], (*sizes, sizes[2]), _LIKE_A_SECOND, strict=True)
        sizes += [motion[name] or size * ratio for name, size, ratio in usual]
        self.names = [f"motion.{name}" for name in OF_MOTION]
        self.first_column: dict[str, int] = {}  # of each sensor
        for name, sensor in settings.sensors.items():
            self.first_column[name] = len(self.names)
            self.names += [f"sensors.{name}.{part}" for part in OF_A_SENSOR]
            lasts = sensor.correlation_time
            shares = np.clip(
                (sensor.range_correlation * (lasts > 0), sensor.bearing_correlation * (lasts > 0)),
                *_SHARES,
            )
            per_metre = sensor.range_sigma_per_metre or sensor.range_sigma / 20.0
            sizes += [sensor.range_sigma, per_metre, sensor.bearing_sigma, lasts or 0.2, *shares]
        values, parameters = settings.values(), settings.declared()
        self.configured = np.array([values[name] for name in self.names])
        self._free = np.array([name not in settings.learning.hold for name in self.names])
        self._is_share = np.array([name.endswith("_correlation") for name in self.names])
        self._powers = np.array(
            [1.0 if name.endswith(("_correlation", "_time")) else 2.0 for name in self.names]
        )
        self._low, self._high = np.array([parameters[name].bounds for name in self.names]).T
        of_a_sensor = [*[_SIGMA_KIND] * 3, _TIME_KIND, _SHARE_KIND, _SHARE_KIND]
        spreads, self._down = np.array(
            [_DRIFT_KIND] * len(OF_MOTION) + of_a_sensor * len(settings.sensors)
        ).T
        self._prior = self._free * spreads**2
        first = np.array(sizes)
        self._first = self._powers * np.log(first / np.where(self._is_share, 1.0 - first, 1.0))

    def start(self) -> Noise:
        return Noise(self._first, np.diag(self._prior))

    def as_configured(self) -> FloatArray:
        """The mean that is nearest to the configured values."""
        sizes = self.configured
        with np.errstate(divide="ignore"):
            mean = self._powers * np.log(sizes / np.where(self._is_share, 1.0 - sizes, 1.0))
        return np.asarray(np.clip(mean, self._first - WIDEST, self._first + WIDEST))

    def values(self, mean: FloatArray) -> FloatArray:
        sizes = np.exp(mean / self._powers)
        sizes = np.clip(
            np.where(self._is_share, sizes / (1.0 + sizes), sizes), self._low, self._high
        )
        return np.where(self._free, sizes, self.configured)

    def scaled(self, noise: Noise, name: str, times: float) -> tuple[Noise, float]:
        """With one value so many times as large; and the log-odds of that, by what is known."""
        column, mean = self.names.index(name), noise.mean.copy()
        step, variance = self._powers[column] * math.log(times), noise.covariance[column, column]
        mean[column] += step
        is_possible = variance > 0.0 and mean[column] <= self._first[column] + WIDEST
        return noise._replace(mean=mean), -0.5 * step**2 / variance if is_possible else -math.inf

    def learn(
        self,
        noise: Noise,
        group: str,
        path: list[Reckoning],
        residuals: list[Residual],
        has_slipped: bool,
    ) -> Noise:
        """`path` has the dead reckoning at each scan, in the map frame."""
        first = self.first_column[group]
        columns = [*range(len(OF_MOTION)), *range(first, first + len(OF_A_SENSOR))]
        score, information = np.zeros(len(self.names)), np.zeros(noise.covariance.shape)
        try:
            values, told = self.values(noise.mean)[columns], np.ones(len(columns))
            if has_slipped:
                values[: len(OF_MOTION)], told[: len(OF_MOTION)] = SLIPPING_NOISE, 0.0
            slope, curvature = evidence(values, path, residuals)
            score[columns], information[np.ix_(columns, columns)] = (
                told * slope,
                np.outer(told, told) * curvature,
            )
            after = np.linalg.solve(
                np.eye(len(score)) + noise.covariance @ information, noise.covariance
            )
        except np.linalg.LinAlgError:
            return noise
        step = np.clip(after @ score, self._down, _LONGEST_STEP_UP)
        if not (np.isfinite(step).all() and (after.diagonal() >= 0.0).all()):
            return noise
        # What was learned of the slope holds only near where it was taken.
        stale = np.minimum(step * step + _DRIFT, np.maximum(self._prior - after.diagonal(), 0.0))
        mean = np.clip(noise.mean + step, self._first - WIDEST, self._first + WIDEST)
        return Noise(mean, 0.5 * (after + after.T) + np.diag(stale * self._free))


def evidence(
    values: FloatArray, path: list[Reckoning], residuals: list[Residual]
) -> tuple[FloatArray, FloatArray]:
    """The log-likelihood's gradient and expected curvature, by `OF_MOTION` and `OF_A_SENSOR`."""
    scans, landmarks, channels, distances, known = np.array([each[:5] for each in residuals]).T
    misses, _, east, north, about = np.array([each.row for each in residuals]).T
    scans = scans.astype(int)
    positions = np.array([at.position - path[0].position for at in path])
    yaws, seconds, metres, radians = np.array([at[1:5] for at in path]).T

    # How each residual moves with a slip on each leg before it. A leg's turn is spread along it.
    since = scans[:, None] > np.arange(len(path) - 1)
    by_position = (east - 1j * north)[:, None]
    ahead = by_position * np.exp(0.5j * (yaws[1:] + yaws[:-1])) * since
    pivots = (positions[:-1] + share * np.diff(positions) for share in (0.21, 0.79))
    early, late = (
        (about[:, None] - (by_position * (positions[scans, None] - at)).imag) * since
        for at in pivots
    )
    slips = [ahead.real], [ahead.imag], [math.sqrt(0.5) * early, math.sqrt(0.5) * late]
    causes = [
        *((slip, seconds) for slip in slips),
        *((slip, metres) for slip in slips),
        (slips[2], radians),
    ]
    parts = [
        size**2 * sum((part * np.diff(cause)) @ part.T for part in slip)
        for size, (slip, cause) in zip(values, causes, strict=False)
    ]

    near, per_metre, bearing, lasts, *shares = values[len(OF_MOTION) :]
    is_range = channels == RANGE
    sizes = np.array(
        [is_range * near**2, is_range * (per_metre * distances) ** 2, ~is_range * bearing**2]
    )
    variances, share = sizes.sum(axis=0), np.where(is_range, *shares)
    same = (landmarks[:, None] == landmarks) & (channels[:, None] == channels)
    apart = np.abs(seconds[scans, None] - seconds[scans]) / max(lasts, 1e-6)
    scale, white = np.sqrt(np.outer(variances, variances)), np.diag(variances)
    lasting = scale * same * np.exp(-apart)
    sensor = share * lasting + (1.0 - share) * white
    by_start = np.column_stack((east, north, about - (by_position[:, 0] * positions[scans]).imag))
    whole = sum(parts) + sensor + same * np.sqrt(np.outer(known, known)) + 1e-3 * white
    parts += [0.5 * sensor * np.add.outer(part, part) for part in sizes / variances]
    parts.append(share * lasting * apart)
    parts += [share * (1.0 - share) * (lasting - white) * rows for rows in (is_range, ~is_range)]

    inverse = np.linalg.inv(whole + by_start @ _UNKNOWN_START @ by_start.T)
    slopes, pull = inverse @ np.array(parts), inverse @ misses
    score = 0.5 * (slopes @ pull @ misses - np.trace(slopes, axis1=1, axis2=2))
    flat = slopes.reshape(len(slopes), -1)
    return score, 0.5 * flat @ slopes.transpose(0, 2, 1).reshape(len(slopes), -1).T
