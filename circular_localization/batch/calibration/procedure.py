"""Calibration from start to end."""

import difflib
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from circular_localization.batch.calibration import refusals
from circular_localization.batch.calibration.fitting import USUAL_ROUNDS
from circular_localization.batch.calibration.holdout import Check, Split
from circular_localization.batch.calibration.intervals import Interval
from circular_localization.batch.calibration.likelihood import Log, compiled_score
from circular_localization.batch.calibration.logs import Pass, Source, logs_of, read_logs
from circular_localization.batch.calibration.objective import Objective
from circular_localization.batch.calibration.selection import Selection, select
from circular_localization.batch.calibration.unknowns import (
    Unknown,
    sensor_delays,
    unknowns_of,
)
from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings

_LOOSE_TURN_NOISE, _LOOSE_RANGE_SIGMA, _LOOSE_BEARING_SIGMA = 0.06, 0.2, 0.03
_DELAY = "odometry.delay"
_DIGITS = 4  # significant ones, in the values that are written

# Takes a stage's name, its length and the unit of that; gives a function that advances it.
Progress = Callable[[str, float, str], AbstractContextManager[Callable[[float], object]]]


class Calibration(NamedTuple):
    old: Settings
    new: Settings
    unknowns: list[Unknown]
    intervals: dict[str, Interval]
    twins: list[str]  # held at their priors, since no drive can tell them from another
    check: Check
    set_aside: bool = False  # the fit failed its check, so `new` is `old`


def quietly(*stage: object) -> AbstractContextManager[Callable[[float], object]]:
    return nullcontext(lambda amount: None)


def calibrate(
    sources: Sequence[Source],
    settings: Settings,
    held: Collection[str] = (),
    progress: Progress = quietly,
) -> Calibration:
    """`settings` are the priors; those `held` stay as they are. Raises InputError if it cannot."""
    unknowns = _not_held(unknowns_of(settings), held)
    compiled_score()  # a missing Numba is told before the long work

    def follow(stage: str, chosen: Settings) -> list[Pass]:
        with progress(stage, sum(source.duration for source in sources), "s") as advance:
            return [read_logs(source, chosen, advance) for source in sources]

    def fit(stage: str, logs: Sequence[Log], start: dict[str, float]) -> Selection:
        with progress(stage, USUAL_ROUNDS, "rounds") as advance:
            return select(Objective(logs), settings, unknowns, twins, start, lambda: advance(1))

    before = follow("1/5 replaying with the old values", settings)
    refusals.check_drive(before)
    scales = _range_scales(before, settings, unknowns)
    scouted = follow("2/5 finding the robot", _loosened(settings).updated(scales))
    refusals.check_found(scouted)
    twins = _twins(settings, unknowns, mounted=any(one.mounted for one in scouted))

    split = Split(scouted)
    start = {
        u.name: (scales[u.name] - u.prior) / u.kind.spread for u in unknowns if u.name in scales
    }
    early = fit("3/5 fitting the first part", split.early, start)
    tried = settings.updated(early.values)
    after = follow("4/5 checking on the rest", tried)
    refusals.check_fit(after, settings, tried)

    # Fitted values name untagged landmarks better, unless they lose the robot.
    keeps_up = sum(one.followed for one in after) > 0.7 * sum(one.followed for one in scouted)
    logs = logs_of(after if keeps_up else scouted)
    final = fit("5/5 fitting all of it", logs, early.coordinates)
    values = {**final.values, **final.floors} if final.values else {}
    rounded = {name: float(f"{value:.{_DIGITS}g}") for name, value in values.items()}
    new = settings.updated({name: value for name, value in rounded.items() if name not in held})
    refusals.check_fit(after, settings, new)
    check = split.check(settings, tried, before, after)
    result = Calibration(settings, new, unknowns, final.intervals, twins, check)
    if new != settings and not check.helps:
        return result._replace(new=settings, set_aside=True)
    measured = all(source.odometry_is_measured for source in sources)
    return _with_late_sensors(result) if measured and _DELAY in final.values else result


def _with_late_sensors(result: Calibration) -> Calibration:
    """Wheels cannot report a motion before it happens. If they lead, the sightings are late."""
    new, (low, high, determined) = result.new, result.intervals[_DELAY]
    lead, delays = new.odometry.delay, sensor_delays(new)
    shift = (
        min(delay.bounded(delay.prior + lead) - delay.prior for delay in delays)
        if lead > 0
        else max(lead, *(-delay.prior for delay in delays))
    )
    if shift == 0.0:
        return result
    values, intervals = {_DELAY: round(lead - shift, 6)}, dict(result.intervals)
    for delay in delays:
        value = values[delay.name] = delay.bounded(round(delay.prior + shift, 6))
        ends = delay.bounded(value + low - lead), value + high - lead
        intervals[delay.name] = Interval(*ends, determined)
    intervals[_DELAY] = Interval(low - shift, high - shift, determined)
    unknowns = [*result.unknowns, *delays]
    return result._replace(new=new.updated(values), unknowns=unknowns, intervals=intervals)


def _not_held(unknowns: list[Unknown], held: Collection[str]) -> list[Unknown]:
    names = [unknown.name for unknown in unknowns]
    for name in held:
        if name not in (*names, "position_floor", "yaw_floor"):
            nearest = difflib.get_close_matches(name[:200], names, n=1, cutoff=0.0)[0]
            raise InputError(f"--hold: {name[:200]!r} is not fitted; did you mean {nearest}?")
    if set(names) <= set(held):
        raise InputError("--hold: nothing is left to fit")
    return [unknown for unknown in unknowns if unknown.name not in held]


def _loosened(settings: Settings) -> Settings:
    """Noise with which the Localizer follows a robot that is not yet calibrated."""
    values = {"motion.turn_noise": max(settings.motion.turn_noise, _LOOSE_TURN_NOISE)}
    for name in ("forward_noise", "lateral_noise"):
        usual = getattr(Settings().motion, name)
        values[f"motion.{name}"] = max(getattr(settings.motion, name), usual)
    for name, sensor in settings.sensors.items():
        values[f"sensors.{name}.range_sigma"] = max(sensor.range_sigma, _LOOSE_RANGE_SIGMA)
        values[f"sensors.{name}.bearing_sigma"] = max(sensor.bearing_sigma, _LOOSE_BEARING_SIGMA)
    return settings.updated(values)


def _range_scales(
    passes: Sequence[Pass], settings: Settings, unknowns: Sequence[Unknown]
) -> dict[str, float]:
    """With a wrong tag size the robot is never found, but the landmarks' spacing shows it."""
    ratios = {f"sensors.{name}.range_scale": r for one in passes for name, r in one.scales.items()}
    return {u.name: u.bounded(u.prior / ratios[u.name]) for u in unknowns if u.name in ratios}


def _twins(settings: Settings, unknowns: Sequence[Unknown], mounted: bool) -> list[str]:
    """Turning all the sensors looks like travelling askew. A stated mount is believed."""
    yaws = [f"sensors.{name}.mount_correction.yaw" for name in settings.sensor_names]
    if not {"odometry.travel_angle", *yaws} <= {unknown.name for unknown in unknowns}:
        return []
    return yaws[:1] if mounted else ["odometry.travel_angle"]
