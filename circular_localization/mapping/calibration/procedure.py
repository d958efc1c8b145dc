"""Calibration from start to end: the Localizer learns the robot, and what it learned is kept."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.mapping.calibration import refusals, selection
from circular_localization.mapping.calibration.holdout import HELD_OUT, Check, compare
from circular_localization.mapping.calibration.passes import Pass, Source, Tally
from circular_localization.mapping.calibration.selection import Interval
from circular_localization.tracking.calibration import Calibrator, Learned
from circular_localization.tracking.memory import Memory, recalled, remembered

_DELAY = "odometry.delay"
_FLOORS = ("position_floor", "yaw_floor")
_SURENESS, _CALIBRATED = "learning.prior_scale", 0.07  # of the usual σ is left after a fit
_KEPT = 0.2  # of the first pass's information, in the second
_DIGITS = 4  # significant ones, in the values that are written

# Takes a stage's name, its length and the unit of that; gives a function that advances it.
Progress = Callable[[str, float, str], AbstractContextManager[Callable[[float], object]]]


class Calibration(NamedTuple):
    old: Settings
    new: Settings
    intervals: dict[str, Interval]  # of each parameter that was fitted
    twins: list[str]  # left as they were, since no drive can tell them from another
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
    names = Calibrator(settings).names
    free = _not_held(names, [*settings.learning.hold, *held])
    # Every filter has the same models, but the paper's do not learn them.
    fixed = settings.updated({"filter": "coupled", "learning.enabled": False})

    def follow(stage: str, chosen: Pass) -> Pass:
        with progress(stage, sum(source.duration for source in sources), "s") as advance:
            return chosen.over(sources, advance)

    before = follow("1/4 replaying with the old values", Pass(fixed))
    refusals.check_drive(before.tallies)
    scales = _range_scales(before.tallies, settings, free)
    twins = _twins(settings, free, mounted=any(tally.mounted for tally in before.tallies))
    hold = [name for name in names if name not in free]
    # An earlier calibration is only a starting point.
    learning = fixed.updated(
        {_SURENESS: 1.0, "learning.enabled": True, "learning.hold": hold, **scales}
    )
    calibrator, cut = Calibrator(learning), (1.0 - HELD_OUT) * before.seen

    def learned_in(memory: Memory | None) -> Learned:
        return recalled(memory, calibrator, learning) if memory else calibrator.start()

    first = follow("2/4 learning", Pass(learning, cut=cut))
    refusals.check_found(first.tallies, before.tallies)
    tried = fixed.updated(scales | selection.changes(calibrator, learned_in(first.early), twins))
    after = follow("3/4 checking on the last part", Pass(tried))
    head_start = remembered(_loosened(calibrator, learned_in(first.memory)), calibrator, learning)
    second = follow("4/4 learning again", Pass(learning, head_start))
    refusals.check_found(second.tallies, before.tallies)
    learned = learned_in(second.memory)

    values = scales | selection.changes(calibrator, learned, twins)
    if values:
        floors = selection.floors(calibrator, learned)
        values |= {name: value for name, value in floors.items() if name not in held}
        values[_SURENESS] = _CALIBRATED
    new = _with_values(settings, values)
    refusals.check_fit(second.tallies, settings, new)
    has_gyro = any(tally.has_gyro for tally in before.tallies)
    intervals = {
        name: interval
        for name, interval in selection.intervals(calibrator, learned).items()
        if name in free and (has_gyro or not name.startswith("odometry.gyro_"))
    }
    result = Calibration(settings, new, intervals, twins, compare(before, after, cut))
    if values and result.check.harms:
        return result._replace(new=settings, set_aside=True)
    measured = settings.odometry.source == "measured" or (
        settings.odometry.source == "auto" and all(each.odometry_is_measured for each in sources)
    )
    return _with_late_sensors(result) if measured and _DELAY in values else result


def _loosened(calibrator: Calibrator, learned: Learned) -> Learned:
    """A first pass begins far from the truth, so a second does better from where that ended.

    Little of the first's certainty is kept, since the same drive must not count twice. With none,
    the learned noise would be too tight for the search at the start.
    """
    # The inverse covariance becomes _KEPT of the learned one, and the rest of the priors'.
    from_priors = (1.0 / _KEPT - 1.0) / np.where(learned.priors, learned.priors, np.inf)
    weighed = np.eye(len(learned.mean)) + learned.covariance * from_priors
    covariance = np.linalg.solve(weighed, learned.covariance) / _KEPT
    noise = calibrator.noise.of(learned.noise.mean, calibrator.noise.start().covariance)
    return learned._replace(covariance=covariance, noise=noise)


def _with_values(settings: Settings, values: Mapping[str, float]) -> Settings:
    """Each is rounded, and kept within its bounds."""
    declared, usable = settings.declared(), {}
    for name, value in values.items():
        low, high = declared[name].bounds or (-math.inf, math.inf)
        usable[name] = min(max(float(f"{value:.{_DIGITS}g}"), low), high)
    return settings.updated(usable)


def _with_late_sensors(result: Calibration) -> Calibration:
    """Wheels cannot report a motion before it happens. If they lead, the sightings are late."""
    new, (low, high, determined) = result.new, result.intervals[_DELAY]
    lead = new.odometry.delay
    delays = {f"sensors.{name}.delay": sensor.delay for name, sensor in new.sensors.items()}
    least, most = new.declared()[next(iter(delays))].bounds or (0.0, math.inf)
    shift = min(max(lead, least - min(delays.values())), most - max(delays.values()))
    if shift == 0.0:
        return result
    values, intervals = {_DELAY: round(lead - shift, 6)}, dict(result.intervals)
    for name, delay in delays.items():
        value = values[name] = delay + shift
        intervals[name] = Interval(max(value + low - lead, least), value + high - lead, determined)
    intervals[_DELAY] = Interval(low - shift, high - shift, determined)
    return result._replace(new=_with_values(new, values), intervals=intervals)


def _not_held(names: list[str], held: Collection[str]) -> list[str]:
    for name in held:
        if name not in (*names, *_FLOORS):
            nearest = difflib.get_close_matches(name[:200], names, n=1, cutoff=0.0)[0]
            raise InputError(f"--hold: {name[:200]!r} is not fitted; did you mean {nearest}?")
    if set(names) <= set(held):
        raise InputError("--hold: nothing is left to fit")
    return [name for name in names if name not in held]


def _range_scales(
    tallies: Sequence[Tally], settings: Settings, free: Collection[str]
) -> dict[str, float]:
    """With a wrong tag size the robot is never found, but the landmarks' spacing shows it."""
    scales = {
        name: settings.sensors[sensor].range_scale / ratio
        for tally in tallies
        for sensor, ratio in tally.scales.items()
        if (name := f"sensors.{sensor}.range_scale") in free
    }
    bounded = _with_values(settings, scales).sensors
    return {name: bounded[name.split(".")[1]].range_scale for name in scales}


def _twins(settings: Settings, free: Collection[str], mounted: bool) -> list[str]:
    """Turning all the sensors looks like travelling askew. A stated mount is believed."""
    yaws = [f"sensors.{name}.mount_correction.yaw" for name in settings.sensor_names]
    if not {"odometry.travel_angle", *yaws} <= set(free):
        return []
    return yaws[:1] if mounted else ["odometry.travel_angle"]
