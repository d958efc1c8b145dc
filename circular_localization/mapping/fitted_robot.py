"""Turns a fit into a robot's parameters: those that the drive gives a reason to change.

`survey` and `calibrate` both end here.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import SPACING
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.noise import Channel
from circular_localization.mapping.trajectory import Trajectory

FLOORS = "position_floor", "yaw_floor"
SURENESS, _FITTED = "learning.prior_scale", 0.07  # of the usual σ is left after a fit
_DELAY = "odometry.delay"
# Standard errors. Of a dozen values that are right, one would be _LIKELY wrong by chance.
_CLEAR, _LIKELY, _NINETY_FIVE = 3.0, 2.0, 1.96
_INFORMED = 0.5  # a standard error below this share of the prior's is the drive's doing
_SAME_NOISE = 1.5  # times a variance, which makes no difference to a filter
_TWIN_ERROR = 0.01  # rad; how well a mount or a wheel is usually aligned
_BULK, _LONGEST_TAIL = 0.99, 3.0  # the quantile at which residuals are compared, and the most
_DIGITS = 4  # significant ones, in the values that are written


class Interval(NamedTuple):
    """The true value is between these with 95% probability."""

    low: float
    high: float
    determined: bool


class FittedRobot(NamedTuple):
    """`settings` are the `old` ones with what the fit changed."""

    old: Settings
    settings: Settings
    intervals: dict[str, Interval]  # of each parameter that is not held
    twins: tuple[str, ...]  # left as they were, since no drive can tell them from another


def fitted_robots(graph: FactorGraph, errors: list[FloatArray]) -> Iterator[FittedRobot]:
    """`errors` has draws of the errors of each trajectory's corrections."""
    for trajectory, own, channels in zip(
        graph.trajectories, errors, noise.channels_of(graph), strict=True
    ):
        old, covariance = trajectory.log.settings, own @ own.T / own.shape[1]
        values = _clearly_off(trajectory, covariance)
        if any(_differs(channel, old) for channel in channels):
            values |= _noise_of(trajectory, channels)
        if values:
            values |= {**_floors(trajectory, covariance), SURENESS: _FITTED}
        intervals = dict(_of_corrections(trajectory, covariance)) | dict(
            _of_noise(trajectory, channels)
        )
        held = set(old.learning.hold)
        robot = FittedRobot(
            old,
            with_values(old, {name: value for name, value in values.items() if name not in held}),
            {name: interval for name, interval in intervals.items() if name not in held},
            trajectory.twins[:1],
        )
        yield (
            _with_late_sensors(robot) if trajectory.log.is_measured and _DELAY in values else robot
        )


def with_values(settings: Settings, values: Mapping[str, float]) -> Settings:
    """Returns the settings with these values, each rounded and kept within its bounds."""
    declared, usable = settings.declared(), {}
    for name, value in values.items():
        low, high = declared[name].bounds or (-math.inf, math.inf)
        usable[name] = min(max(float(f"{value:.{_DIGITS}g}"), low), high)
    return settings.updated(usable)


def _clearly_off(trajectory: Trajectory, covariance: FloatArray) -> dict[str, float]:
    """Returns the corrections to change. Where one is clearly off, less is asked of the others."""
    changes, free = trajectory.corrections - trajectory.configured, trajectory.is_free
    strict, lenient = (_beyond(changes * free, covariance, sigmas) for sigmas in (_CLEAR, _LIKELY))
    kept = lenient if strict.any() else strict
    return {trajectory.names[n]: trajectory.configured[n] + kept[n] for n in np.flatnonzero(kept)}


def _beyond(changes: FloatArray, covariance: FloatArray, sigmas: float) -> FloatArray:
    """Takes back the least clear change, and so on. The others make up for each."""
    free = np.flatnonzero((changes != 0.0) & (covariance.diagonal() > 0.0))
    while len(free):
        clearness = np.abs(changes[free]) / np.sqrt(covariance.diagonal()[free].clip(1e-300))
        if clearness.min() >= sigmas:
            break
        entry, free = free[clearness.argmin()], np.delete(free, clearness.argmin())
        gain = covariance[entry] / covariance[entry, entry]
        changes, covariance = (
            changes - gain * changes[entry],
            covariance - np.outer(gain, covariance[entry]),
        )
    return np.where(np.isin(np.arange(len(changes)), free), changes, 0.0)


def _of_corrections(
    trajectory: Trajectory, covariance: FloatArray
) -> Iterator[tuple[str, Interval]]:
    declared, has_gyro = trajectory.declared, trajectory.odometry.by_corrections[:, 2, -1].any()
    for place, name in enumerate(trajectory.names):
        spread, value = declared[name].spread, trajectory.corrections[place]
        sigma = math.sqrt(covariance[place, place]) if trajectory.is_free[place] else spread
        is_determined = sigma <= _INFORMED * spread
        if name in trajectory.twins[1:]:
            sigma = math.hypot(sigma, declared[trajectory.twins[0]].spread)
        if has_gyro or not name.startswith("odometry.gyro_"):
            yield (
                name,
                Interval(value - _NINETY_FIVE * sigma, value + _NINETY_FIVE * sigma, is_determined),
            )


def _degrees(channel: Channel) -> FloatArray:
    """Returns what each residual tells of its variance, where one that no fit absorbs tells 1."""
    return np.asarray(np.mean(channel.drawn**2, axis=1) ** 2)


def _differs(channel: Channel, old: Settings) -> bool:
    """Says whether the variances are clearly not those that the old values give."""
    values, degrees = old.values(), _degrees(channel)
    if degrees.sum() < 1.0:
        return False
    ratio = (
        degrees
        @ sum(channel.shares(name, cast(float, values[name])) for name in channel.causes)
        / degrees.sum()
    )
    return abs(math.log(ratio + 1e-12)) > math.log(_SAME_NOISE) + _CLEAR * math.sqrt(
        2.0 / degrees.sum()
    )


def _noise_of(trajectory: Trajectory, channels: list[Channel]) -> dict[str, float]:
    """Returns the noise of what was measured. Its parts stand in for each other, so all change."""
    unmeasured = {name for c in channels if not np.isfinite(c.variances).any() for name in c.causes}
    values = {name: value for name, value in trajectory.noise.items() if name not in unmeasured}
    for channel in channels:
        values |= {name: values[name] * _tail(channel) for name in channel.causes if name in values}
    # The poses absorb much of an error that lasts, so no fit shows that errors pass sooner.
    old = cast(dict[str, float], trajectory.log.settings.values())
    return values | {
        name: max(value, old[name])
        for name, value in values.items()
        if name.endswith(noise.CORRELATIONS)
    }


def _tail(channel: Channel) -> float:
    """Returns how much further the real residuals reach than Gaussian ones.

    The fit's σ is that of their core, and a filter with it would be surprised all the time.
    """
    is_measured = np.isfinite(channel.variances)
    real, drawn = (
        np.quantile(np.abs(each[is_measured]), _BULK) for each in (channel.real, channel.drawn)
    )
    return float(np.clip(noise.unbounded(real) / noise.unbounded(drawn), 1.0, _LONGEST_TAIL))


def _of_noise(trajectory: Trajectory, channels: list[Channel]) -> Iterator[tuple[str, Interval]]:
    """Yields intervals from the Fisher information of each channel's variances."""
    values = cast(dict[str, float], trajectory.settings().values())
    for channel in channels:
        shares = np.array([channel.shares(name, values[name]) for name in channel.causes])
        information = 0.5 * (shares * _degrees(channel)) @ shares.T + 1e-6 * np.eye(len(shares))
        for name, sigma in zip(
            channel.causes, np.sqrt(np.linalg.inv(information).diagonal()), strict=True
        ):
            low, high = values[name] * np.sqrt(
                (1.0 + _NINETY_FIVE * sigma * np.array([-1, 1])).clip(0.0)
            )
            yield name, Interval(low, high, sigma < 1.0)
    for sensor in trajectory.log.sensors:
        # The keyframes show only how much of an error is left from one to the next.
        lasts, *shares_of = (f"sensors.{sensor}.{key}" for key in noise.CORRELATIONS)
        kept = math.exp(-SPACING / max(values[lasts], 1e-9))
        yield (
            lasts,
            Interval(0.5 * values[lasts] * (kept > 0.1), 10.0 * max(values[lasts], SPACING), False),
        )
        yield from ((name, Interval(0.5 * kept * values[name], 1.0, False)) for name in shares_of)


def _floors(trajectory: Trajectory, covariance: FloatArray) -> dict[str, float]:
    """An error of the best known mount moves the pose by as much, and shows in no residual."""
    variances = dict(zip(trajectory.names, covariance.diagonal().tolist(), strict=True))
    position = min(
        (
            sum(variances[f"sensors.{sensor}.mount_correction.{axis}"] for axis in "xy") / 2
            for sensor in trajectory.log.sensors
        ),
        default=0.0,
    )
    return dict(zip(FLOORS, (math.sqrt(position), _TWIN_ERROR), strict=True))


def _with_late_sensors(robot: FittedRobot) -> FittedRobot:
    """Wheels cannot report a motion before it happens. If they lead, the sightings are late."""
    new, (low, high, determined) = robot.settings, robot.intervals[_DELAY]
    lead = new.odometry.delay
    delays = {f"sensors.{name}.delay": sensor.delay for name, sensor in new.sensors.items()}
    least, most = new.declared()[next(iter(delays))].bounds or (0.0, math.inf)
    shift = min(max(lead, least - min(delays.values())), most - max(delays.values()))
    if shift == 0.0:
        return robot
    values, intervals = {_DELAY: round(lead - shift, 6)}, dict(robot.intervals)
    for name, delay in delays.items():
        value = values[name] = delay + shift
        intervals[name] = Interval(max(value + low - lead, least), value + high - lead, determined)
    intervals[_DELAY] = Interval(low - shift, high - shift, determined)
    return robot._replace(settings=with_values(new, values), intervals=intervals)
