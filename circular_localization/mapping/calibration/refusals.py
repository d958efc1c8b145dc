"""Refuses the drives from which no calibration can be had, and says why."""

import math
from collections.abc import Sequence

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.mapping.calibration.passes import Tally
from circular_localization.mapping.plausibility import LEAST_TURN, MOST_BEARING_SIGMA, WORST_GAIN

SHORTEST_DRIVE = 30.0  # s
FEWEST_SIGHTINGS = 100
LEAST_TRAVEL = 0.5  # m, unless the robot turns
_LEAST_SCOUTED, _LEAST_ACCEPTED = 0.35, 0.6  # shares of the sightings that have an id
_SLACK = 1.0  # m, on the length of a path
# The Localizer carries on through these, but no parameter would put them right.
_MISWIRED = ("mirrored_map", "mirrored_sensor", "reversed_odometry", "wrong_axes", "wrong_unit")
_PLAUSIBLE = {
    "speed_gain": (1.0 / WORST_GAIN, WORST_GAIN),
    "turn_gain": (1.0 / WORST_GAIN, WORST_GAIN),
    "bearing_scale": (1.0 / WORST_GAIN, WORST_GAIN),
    "turn_noise_per_radian": (0.0, 0.5),
    "turn_noise_per_metre": (0.0, 0.5),
    "range_sigma": (0.0, 0.4),  # or a twentieth of the longest range
    "range_sigma_per_metre": (0.0, 0.25),
    "bearing_sigma": (0.0, MOST_BEARING_SIGMA),
}


def check_drive(tallies: Sequence[Tally]) -> None:
    """Raises InputError for drives that no parameters could cure."""
    names = ", ".join(one.name for one in tallies)
    for one in tallies:
        if one.unknown > 10 * one.seen:
            cause = f"{one.unknown:,} of {one.unknown + one.seen:,} have ids that are not in it"
            raise _mismatch(one.name, cause)
    seconds, seen = sum(one.seconds for one in tallies), sum(one.seen for one in tallies)
    if seconds < SHORTEST_DRIVE or seen < FEWEST_SIGHTINGS:
        raise InputError(
            f"{names}: the log is too short: {seconds:.0f} s and {seen:,} sightings, where "
            f"{SHORTEST_DRIVE:.0f} s and {FEWEST_SIGHTINGS} are the least. Drive for a few minutes"
        )
    travel, turn = max(one.travel for one in tallies), max(one.turn for one in tallies)
    if travel < LEAST_TRAVEL and turn < LEAST_TURN:
        raise InputError(
            f"{names}: the robot never moves: its odometry spans {travel:.2f} m and "
            f"{turn:.2f} rad. Drive straights and turns, with landmarks in view"
        )


def check_found(tallies: Sequence[Tally], before: Sequence[Tally]) -> None:
    """Raises InputError unless a pass that learns followed the robot on the map.

    `before` is from a pass with the old values.
    """
    followed = sum(one.followed for one in tallies)
    for one, old in zip(tallies, before, strict=True):
        for finding in one.findings:
            if finding.kind in _MISWIRED:
                raise _mismatch(one.name, f"{finding.kind}: {finding.message.partition('. ')[0]}")
        if one.followed == 0 or followed < FEWEST_SIGHTINGS:
            cause = f"only {one.followed:,} of {one.seen:,} came with the robot found and moving"
            raise _mismatch(one.name, cause)
        _check_share(one, _LEAST_SCOUTED)
        # The Localizer follows a map in another unit too, as if the wheels slipped all the way.
        ratio = one.tracked.length / (old.reckoned.length + _SLACK)
        if ratio > WORST_GAIN:
            cause = f"on it the robot goes {ratio:.2g} times as far as its odometry says"
            raise _mismatch(one.name, cause)


def check_fit(tallies: Sequence[Tally], old: Settings, fitted: Settings) -> None:
    """Raises InputError if the fit is poor, or has the absurd values that a wrong map needs."""
    for one in tallies:
        _check_share(one, _LEAST_ACCEPTED)
    names = ", ".join(one.name for one in tallies)
    for name, value in sorted(fitted.values().items() - old.values().items()):
        low, high = _PLAUSIBLE.get(name.rpartition(".")[2], (-math.inf, math.inf))
        if name.endswith(".range_sigma"):
            high = max(high, 0.05 * max(one.farthest for one in tallies))
        if isinstance(value, float) and not low <= value <= high:
            raise _mismatch(names, f"they would need {name} to be {value:.2g}")


def _check_share(one: Tally, least: float) -> None:
    if one.accepted < least * one.tagged:
        raise _mismatch(one.name, f"only {one.accepted:,} of {one.tagged:,} fit it")


def _mismatch(name: str, cause: str) -> InputError:
    return InputError(
        f"{name}: the map does not match the sightings: {cause}. Check its ids, its unit "
        "(landmark_map_unit) and that it is not mirrored; `replay --report` shows each landmark"
    )
