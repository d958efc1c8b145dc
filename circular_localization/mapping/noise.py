"""Fits the noise, and says how sure a fit is, both by simulating the measurements' errors.

The fit's linear response to simulated errors gives residuals to compare with the real ones, and
draws of every unknown's error. That costs one factorisation, however many unknowns there are,
and it counts the errors that last from one sighting to the next.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import solve_banded

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import HALF_WEIGHT, Factors, IntArray, System, student_t
from circular_localization.mapping.trajectory import MOTION_NOISE, Trajectory

CORRELATIONS = "correlation_time", "range_correlation", "bearing_correlation"
_BATCH = 16  # draws at a time
_FEWEST_DEGREES = 10.0  # of freedom: the weight of the value so far, against the drive's
_LEAST_NOISE = 5e-4  # in any of the units
_MOST_CORRELATION = 0.95
_LEAST_BLUR = 0.03  # m


def start_wide(trajectory: Trajectory) -> None:
    """Lets every kind of noise be there, so that the fit can find how much there is."""
    values = trajectory.log.settings.values()
    least = dict.fromkeys(MOTION_NOISE, 0.01) | {"motion.forward_noise_per_metre": 0.05}
    least |= {"motion.lateral_noise_per_metre": 0.05, "motion.turn_noise_per_radian": 0.03}
    least |= {f"sensors.{name}.range_sigma_per_metre": 0.01 for name in trajectory.log.sensors}
    trajectory.noise = {
        name: max(cast(float, values[name]), floor) for name, floor in least.items()
    }


def draw_errors(graph: FactorGraph, count: int) -> Iterator[FloatArray]:
    """Yields `count` draws of the errors of the fit's unknowns, a few columns at a time."""
    system, rng = System(graph.factors(), graph.blocks(), student_t), np.random.default_rng(0)
    for _ in range(0, count, _BATCH):
        yield system.response(_simulated(graph, system, rng))


def draw_residuals(graph: FactorGraph, system: System, count: int) -> Iterator[list[FloatArray]]:
    """Yields `count` draws of each factor's residuals after a sound fit, a few at a time."""
    rng = np.random.default_rng(0)
    for _ in range(0, count, _BATCH):
        yield system.left_over(_simulated(graph, system, rng))


def lasting_error(graph: FactorGraph) -> float:
    """Returns the σ, in metres, of the part of a sighting's error that the next one repeats.

    On a real robot much of it comes from the sensor's optics and the landmarks' bodies. That
    never averages out, and a fit absorbs it with little trace in the residuals.
    """
    variances = [np.zeros(0)]
    for trajectory in graph.trajectories:
        rows = graph.rows(trajectory)
        levers = np.abs(trajectory.rays(rows)[0] - graph.points[trajectory.landmarks[rows]])[
            :, None
        ] ** [0, 2]
        repeated, has = (
            (trajectory.repetition[rows] - 1) / (trajectory.repetition[rows] + 1),
            trajectory.measured(rows),
        )
        lasting = trajectory.sighting_variances(rows) * levers * repeated
        variances.append((lasting * has).sum(axis=1) / has.sum(axis=1))
    every = np.concatenate(variances)
    return math.sqrt(np.median(every)) if len(every) else 0.0


def blur(graph: FactorGraph) -> float:
    """Returns the σ of a usual range, or that of a landmark's body if it is larger."""
    variances = [each.sighting_variances(graph.rows(each))[:, 0] for each in graph.trajectories]
    return max(math.sqrt(np.median(np.concatenate(variances))), _LEAST_BLUR)


def covariances(errors: ComplexArray) -> FloatArray:
    """Returns the covariance of x and y for each row of drawn errors."""
    x, y = errors.real, errors.imag
    xx, xy, yy = (np.mean(a * b, axis=-1) for a, b in ((x, x), (x, y), (y, y)))
    return np.stack([xx, xy, xy, yy], axis=-1).reshape(*xx.shape, 2, 2)


def widest(covariances: FloatArray) -> FloatArray:
    """Returns the σ along the major axis of each covariance."""
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    return np.asarray(np.sqrt(0.5 * (xx + yy) + np.hypot(0.5 * (xx - yy), xy)))


class Channel(NamedTuple):
    """These are one kind of residual, such as the turns or one sensor's ranges."""

    # Each parameter, with what the square of its value is multiplied by in each variance.
    causes: dict[str, FloatArray]
    variances: FloatArray
    real: FloatArray  # the residuals in σ, with outliers pulled in
    drawn: FloatArray  # and the same for each simulation

    def shares(self, name: str, value: float) -> FloatArray:
        return value**2 * self.causes[name] / self.variances


def channels_of(graph: FactorGraph) -> list[list[Channel]]:
    """Returns for each trajectory the motion's three axes, and then each sensor's two readings.

    A sensor's residuals are in the order of `in_turn`.
    """
    system = System(graph.factors(), graph.blocks(), student_t)
    left = next(draw_residuals(graph, system, _BATCH))
    every, count = [], len(graph.trajectories)
    for number, trajectory in enumerate(graph.trajectories):
        motion = _of_the_motion(trajectory, system.factors[number], left[number])
        own = system.factors[count + number], left[count + number]
        every.append([*motion, *_of_the_sensors(trajectory, graph.rows(trajectory), *own)])
    return every


def fit_noise(graph: FactorGraph) -> None:
    """Takes one step towards the noise at which simulated residuals match the real ones."""
    for trajectory, channels in zip(graph.trajectories, channels_of(graph), strict=True):
        values = trajectory.settings().values()
        _fit_correlations(trajectory, graph.rows(trajectory), channels[3:])
        for channel in channels:
            for name in channel.causes:
                trajectory.noise[name] = _rescaled(cast(float, values[name]), name, channel)
        discount_repeats(trajectory)


def discount_repeats(trajectory: Trajectory) -> None:
    rows, gaps = in_turn(trajectory, np.arange(len(trajectory.landmarks)))
    for number, sensor in enumerate(trajectory.sensors()):
        own = trajectory.log.sightings["sensor"][rows] == number
        # A sighting is kept once in a while, so few gaps differ by much.
        distinct, which = np.unique(np.minimum(gaps[own], 1e4).round(2), return_inverse=True)
        repeats = np.array([sensor.repetition(max(gap, 0.01)) for gap in distinct.tolist()])
        trajectory.repetition[rows[own]] = repeats.reshape(-1, 2)[which]


def in_turn(trajectory: Trajectory, rows: IntArray) -> tuple[IntArray, FloatArray]:
    """Returns the order of sightings by sensor, landmark and time, and the gap before each."""
    sensors, landmarks = trajectory.log.sightings["sensor"][rows], trajectory.landmarks[rows]
    order = np.lexsort((landmarks, sensors))
    gaps = np.diff(trajectory.log.sightings["time"][rows][order], prepend=-math.inf)
    gaps[1:][(np.diff(sensors[order]) != 0) | (np.diff(landmarks[order]) != 0)] = math.inf
    return order, gaps


def _simulated(graph: FactorGraph, system: System, rng: np.random.Generator) -> list[FloatArray]:
    errors = [rng.standard_normal((*each.residuals.shape, _BATCH)) for each in system.factors]
    for trajectory, white in zip(
        graph.trajectories, errors[len(graph.trajectories) :], strict=False
    ):
        rows = graph.rows(trajectory)
        if len(rows) < 2:
            continue
        order, gaps = in_turn(trajectory, rows)
        models = [
            (s.correlation_time, s.range_correlation, s.bearing_correlation)
            for s in trajectory.sensors()
        ]
        lasts, *shares = np.array(models)[trajectory.log.sightings["sensor"][rows][order]].T
        kept = np.exp(-np.maximum(gaps, 1e-3) / np.maximum(lasts, 1e-9))
        fresh = rng.standard_normal((len(rows), 2 * _BATCH)) * np.sqrt(1 - kept**2)[:, None]
        lasting = solve_banded((1, 0), [np.ones(len(rows)), -np.roll(kept, -1)], fresh)
        share = np.transpose(shares)[..., None]
        white[order] = np.sqrt(1 - share) * white[order] + np.sqrt(share) * lasting.reshape(
            -1, 2, _BATCH
        )
    for each, error in zip(system.factors, errors, strict=True):
        # A factor that is far off has an error to match, though the fit gave it little say.
        spread = (
            each.variances * np.maximum(each.squares / HALF_WEIGHT, 1.0)[:, None]
            if each.robust
            else each.variances
        )
        error *= np.sqrt(np.nan_to_num(spread, posinf=0.0))[..., None]
    return errors


def _bounded(factors: Factors, simulated: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns the real and the simulated residuals in σ, with outliers pulled in."""
    sigmas = np.sqrt(factors.variances)
    real, drawn = factors.residuals / sigmas, simulated / sigmas[..., None]
    return real * np.sqrt(student_t(real**2)), drawn * np.sqrt(student_t(drawn**2))


def unbounded(residual: float) -> float:
    """Returns a channel's residual as it was before outliers were pulled in."""
    return residual / math.sqrt(max(1.0 - residual**2 / HALF_WEIGHT, 1e-9))


def _rescaled(value: float, name: str, channel: Channel) -> float:
    """Returns a noise parameter's next value."""
    shares = channel.shares(name, value)
    found, expected = shares @ channel.real**2, shares @ np.mean(channel.drawn**2, axis=1)
    ratio = (found + _FEWEST_DEGREES) / (expected + _FEWEST_DEGREES)
    return max(value * float(ratio) ** 0.75, _LEAST_NOISE)  # 0.5 would match, but slowly


def _of_the_motion(
    trajectory: Trajectory, factors: Factors, simulated: FloatArray
) -> Iterator[Channel]:
    real, drawn = _bounded(factors, simulated)
    for axis in range(3):
        causes = {
            name: getattr(trajectory.odometry, cause)
            for name, (own, cause) in MOTION_NOISE.items()
            if own == axis
        }
        yield Channel(causes, factors.variances[:, axis], real[:, axis], drawn[:, axis])


def _of_the_sensors(
    trajectory: Trajectory, rows: IntArray, factors: Factors, simulated: FloatArray
) -> Iterator[Channel]:
    order, _ = in_turn(trajectory, rows)
    (real, drawn), squares = (
        _bounded(factors, simulated),
        np.nan_to_num(trajectory.rays(rows)[2]) ** 2,
    )
    for number, sensor in enumerate(trajectory.log.sensors):
        own = order[trajectory.log.sightings["sensor"][rows][order] == number]
        ones, group = np.ones(len(own)), f"sensors.{sensor}"
        of_ranges = {f"{group}.range_sigma": ones, f"{group}.range_sigma_per_metre": squares[own]}
        for axis, causes in enumerate([of_ranges, {f"{group}.bearing_sigma": ones}]):
            yield Channel(causes, factors.variances[own, axis], real[own, axis], drawn[own, axis])


def _fit_correlations(trajectory: Trajectory, rows: IntArray, channels: list[Channel]) -> None:
    """Fits how long each sensor's errors last, from successive ones of one landmark."""
    order, every_gap = in_turn(trajectory, rows)
    for number, sensor in enumerate(trajectory.sensors()):
        gaps = every_gap[trajectory.log.sightings["sensor"][rows][order] == number]
        after, own = np.flatnonzero(np.isfinite(gaps)), channels[2 * number : 2 * number + 2]
        if len(after) <= 5 * _FEWEST_DEGREES:
            continue
        gap = max(float(np.median(gaps[after])), 0.01)
        after = after[gaps[after] <= 1.5 * gap]
        kept = math.exp(-gap / max(sensor.correlation_time, 1e-9))
        assumed = kept * np.array([sensor.range_correlation, sensor.bearing_correlation])
        excess = [_correlation(c.real[:, None], after) - _correlation(c.drawn, after) for c in own]
        found = np.clip(assumed + excess, 0.01, _MOST_CORRELATION)
        is_measured = np.array([np.isfinite(channel.variances).any() for channel in own])
        found = np.where(is_measured & (found > 3.0 / math.sqrt(len(after))), found, 1e-3)
        fitted = [min(-gap / math.log(found.max()), 600.0), *(found / found.max()).tolist()]
        names = (f"sensors.{trajectory.log.sensors[number]}.{key}" for key in CORRELATIONS)
        trajectory.noise |= zip(names, fitted, strict=True)


def _correlation(values: FloatArray, after: IntArray) -> float:
    """Returns how the residuals at `after` correlate with those before."""
    now, before = values[after], values[after - 1]
    return float(2 * np.sum(now * before) / (np.sum(now**2 + before**2) + 1e-12))
