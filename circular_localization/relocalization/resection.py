"""Finds every pose that ranges alone, or bearings alone, allow.

Robust Gauss-Newton starts from all round the circle of headings, and from both sides of the
landmarks, so it finds a mirror image too. What is not known of the odometry and of the sensor is
fitted with the pose: an error that all the readings share must not decide between two poses.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.maths.angles import TAU, wrap
from circular_localization.maths.chi_square import GATE, NEGLIGIBLE, quantile
from circular_localization.maths.se2 import Pose
from circular_localization.models.corrections import MOTION
from circular_localization.models.partial import Bearing, Range
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.relocalization.observations import Observation, independent_shares

_HEADINGS = np.arange(12) * TAU / 12
_SIDES = np.array([0.1j, 1j, -1j])  # of the landmarks' longest axis
_STEPS, _ROUGH_STEPS = 16, 3  # the corrections are held during the rough ones
_TAILS = 4.0  # Student's degrees of freedom
_MEDIAN_SQUARE = quantile(1, 0.5)  # of a residual in σ
NARROW_HEADING = 0.02  # rad²
_NARROW_POSITION = 0.3  # σ, as a share of the landmarks' distance
_USUAL_REACH = 10.0  # m
_SPREADS = {each.name: each.spread for each in MOTION}


class Resection(NamedTuple):
    estimate: Estimate  # the best
    score: float  # log-odds against chance
    has_position: bool  # no other place is likely
    has_heading: bool
    has_twin: bool  # another place is, and this one is sharp


def resect(
    observations: Sequence[Observation[Range | Bearing]], now: DeadReckoning, area: float
) -> Resection:
    """Returns the best pose for the observations, within an `area` in m², and how sure it is."""
    problem = _Problem(observations, now)
    states = problem.starts()
    for step in range(_STEPS):
        cost, curvature, slope = problem.linearised(states)
        free = slice(3 if step < _ROUGH_STEPS else None)
        move = np.linalg.solve(curvature[:, free, free], slope[:, free, None])[..., 0]
        length = np.maximum(np.hypot(move[:, 0], move[:, 1]) / problem.reach, abs(move[:, 2]))
        states[:, free] += move / np.maximum(2.0 * length, 1.0)[:, None]
    cost, curvature, _ = problem.linearised(states)
    best = int(np.argmin(cost))
    covariance = np.linalg.inv(curvature[best])[:3, :3]
    gaps = states[cost < cost[best] + NEGLIGIBLE, :3] - states[best, :3]
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = covariance.tolist()
    is_sharp = xx + yy < (_NARROW_POSITION * problem.reach) ** 2
    apart = np.sum(gaps[:, :2] @ np.linalg.inv(covariance[:2, :2]) * gaps[:, :2], axis=1)
    is_alone = bool(apart.max() < GATE)
    volume = 1.5 * math.log(TAU) - 0.5 * np.linalg.slogdet(curvature[best])[1]
    x, y, yaw = states[best, :3].tolist()
    return Resection(
        Estimate(Pose(x, y, wrap(yaw)), Covariance(xx, xy, xt, yy, yt, tt)),
        float(problem.chance - cost[best] + volume) - math.log(TAU * area),
        is_sharp and is_alone,
        tt < NARROW_HEADING and bool(np.max(wrap(gaps[:, 2]) ** 2) < GATE * tt),
        is_sharp and not is_alone,
    )


class _Problem:
    """A state is the present pose, then the corrections in their σ. Arrays have a row for each."""

    def __init__(self, observations: Sequence[Observation[Range | Bearing]], now: DeadReckoning):
        seen = [each.seen for each in observations]
        poses = [now.pose.between(each.reckoning.pose) for each in observations]
        mounts = Pose(*np.array([at.compose(s.mount) for at, s in zip(poses, seen, strict=True)]).T)
        self._is_range = np.array([isinstance(each, Range) for each in seen])
        self._landmarks = landmarks = np.array([each.landmark for each in seen])
        values, variances = np.array([each[1:3] for each in seen]).T
        heights = np.array([each.height if isinstance(each, Range) else 0.0 for each in seen])
        self._ranges = Range(landmarks, values, variances, mounts, heights)  # type: ignore[arg-type]
        self._bearings = Bearing(landmarks, values, variances, mounts)  # type: ignore[arg-type]
        distances = np.where(self._is_range, values, np.abs(landmarks - landmarks.mean()))
        self.reach = max(float(np.median(distances)), 1.0 if self._is_range.any() else 3.0)

        then = [each.reckoning for each in observations]
        way = now.distance - np.array([at.distance for at in then])
        yaw_drift = now.yaw_variance - np.array([at.yaw_variance for at in then])
        drift = now.position_variance - np.array([at.position_variance for at in then])
        drift += yaw_drift * way**2 / 3.0
        self._variances = variances + np.where(
            self._is_range, drift, yaw_drift + drift / self.reach**2
        )
        self._weights = independent_shares(observations)
        spans = np.where(self._is_range, np.maximum(_USUAL_REACH, 2.0 * values), TAU)
        self.chance = self._weights @ np.log(spans / np.sqrt(TAU * self._variances))

        self._shifts, self._turns = _by_odometry(poses, way)
        groups = sorted({each.group for each in observations})
        self._by_readings = np.hstack(
            [
                [np.multiply(each.doubts, each.group == name) for each in observations]
                for name in groups
            ]
        )
        unknowns = len(self._shifts.T) + len(self._by_readings.T)
        # The pose's own prior only keeps the steps finite where the readings leave it open.
        self._prior = np.diag([*[0.1 / self.reach**2] * 2, 0.3, *[1.0] * unknowns])

    def starts(self) -> FloatArray:
        centre = self._landmarks.mean()
        axis = np.exp(0.5j * np.angle(np.sum((self._landmarks - centre) ** 2)))
        places = np.repeat(centre + self.reach * axis * _SIDES, len(_HEADINGS))
        states = np.zeros((len(places), len(self._prior)))
        states[:, :3] = np.column_stack((places.real, places.imag, np.tile(_HEADINGS, len(_SIDES))))
        return states

    def linearised(self, states: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Returns each state's −log-likelihood, with its curvature and its downhill slope."""
        position, yaw, errors = states[:, :1] + 1j * states[:, 1:2], states[:, 2:3], states[:, 3:]
        heading, motion = np.exp(1j * yaw), errors[:, : len(self._shifts.T)]
        position = position + heading * (motion @ self._shifts.T)
        (ranges,), (bearings,) = (
            self._ranges.rows(position, yaw),
            self._bearings.rows(position, yaw),
        )
        misses, _, east, north, about = (
            np.where(self._is_range, *pair) for pair in zip(ranges, bearings, strict=True)
        )
        by_turns = ~self._is_range[:, None] * -self._turns
        misses = misses - errors @ np.hstack((by_turns, self._by_readings)).T
        by_motion = (((east - 1j * north) * heading)[..., None] * self._shifts).real + by_turns
        by_readings = np.broadcast_to(self._by_readings, (len(states), *self._by_readings.shape))
        rows = np.concatenate((np.stack((east, north, about), -1), by_motion, by_readings), axis=-1)

        # The noise may be set too low, so each state takes what its own residuals show.
        squares = misses**2 / self._variances
        excess = np.maximum(np.median(squares, axis=1, keepdims=True) / _MEDIAN_SQUARE, 1.0)
        tails = 1.0 + squares / (excess * _TAILS)
        cost = (np.log(excess) + (_TAILS + 1.0) * np.log(tails)) @ self._weights
        weighted = (
            rows * (self._weights / (self._variances * excess * tails))[..., None]
        ).swapaxes(1, 2)
        slope = (weighted @ misses[..., None])[..., 0]
        slope[:, 3:] -= errors
        return 0.5 * (cost + np.sum(errors**2, axis=1)), weighted @ rows + self._prior, slope


def _by_odometry(poses: Sequence[Pose], way: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns how each earlier pose shifts and turns with one σ of the gains and of the veer."""
    places = np.array([*(pose.position for pose in poses), 0j])
    steps = np.column_stack(
        (
            _SPREADS["turn_gain"] * wrap(np.diff([*(pose.yaw for pose in poses), 0.0])),
            _SPREADS["turn_per_metre"] * -np.diff([*way, 0.0]),
        )
    )
    pivots = 0.5 * (places[1:] + places[:-1])[:, None]
    turns, moments = (-np.cumsum(each[::-1], axis=0)[::-1] for each in (steps, steps * pivots))
    shifts = 1j * (turns * places[:-1, None] - moments)
    return (
        np.column_stack((_SPREADS["speed_gain"] * places[:-1], shifts)),
        np.column_stack((np.zeros(len(poses)), turns)),
    )
