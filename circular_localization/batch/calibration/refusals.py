"""Drives from which no calibration can be had, each with its cause."""

import math
from collections.abc import Sequence

import numpy as np

from circular_localization.batch.calibration.excerpts import travelled
from circular_localization.batch.calibration.logs import Pass, logs_of
from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings

SHORTEST_DRIVE = 30.0  # s
FEWEST_SIGHTINGS = 100
LEAST_TRAVEL, LEAST_TURN = 0.5, 1.0  # m and rad; one of them is enough
_LEAST_SCOUTED, _LEAST_ACCEPTED = 0.35, 0.6  # shares of the sightings that have an id
_PLAUSIBLE = {
    "speed_gain": (0.4, 2.5),
    "turn_gain": (0.4, 2.5),
    "bearing_scale": (0.4, 2.5),
    "turn_noise_per_radian": (0.0, 0.5),
    "turn_noise_per_metre": (0.0, 0.5),
    "range_sigma": (0.0, 0.4),  # or a tenth of the median range
    "range_sigma_per_metre": (0.0, 0.25),
    "bearing_sigma": (0.0, 0.25),
}


def check_drive(passes: Sequence[Pass]) -> None:
    """What no parameters could cure."""
    names = ", ".join(one.name for one in passes)
    # Of signed sums, so that an odometer's jitter at rest does not count.
    spans = np.array([np.ptp(travelled(log), axis=0) for log in logs_of(passes)])
    for one in passes:
        if one.unknown > 10 * one.seen:
            cause = f"{one.unknown:,} of {one.unknown + one.seen:,} have ids that are not in it"
            raise _mismatch(one.name, cause)
    seconds, seen = spans[:, 0].sum(), sum(one.seen for one in passes)
    if seconds < SHORTEST_DRIVE or seen < FEWEST_SIGHTINGS:
        raise InputError(
            f"{names}: the log is too short: {seconds:.0f} s and {seen:,} sightings, where "
            f"{SHORTEST_DRIVE:.0f} s and {FEWEST_SIGHTINGS} are the least. Drive for a few minutes"
        )
    travel, turn = spans[:, 1:3].max(), spans[:, 3].max()
    if travel < LEAST_TRAVEL and turn < LEAST_TURN:
        raise InputError(
            f"{names}: the robot never moves: its odometry spans {travel:.2f} m and "
            f"{turn:.2f} rad. Drive straights and turns, with landmarks in view"
        )


def check_found(passes: Sequence[Pass]) -> None:
    """After a pass with loose noise."""
    followed = sum(one.followed for one in passes)
    for one in passes:
        if one.followed == 0 or followed < FEWEST_SIGHTINGS:
            cause = f"only {one.followed:,} of {one.seen:,} came with the robot found and moving"
            raise _mismatch(one.name, cause)
        _check_share(one, _LEAST_SCOUTED)


def check_fit(passes: Sequence[Pass], old: Settings, fitted: Settings) -> None:
    """After a pass with fitted parameters, which can explain a wrong map only by absurd values."""
    for one in passes:
        _check_share(one, _LEAST_ACCEPTED)
    names = ", ".join(one.name for one in passes)
    ranges = np.concatenate([log.sightings[:, 0] for log in logs_of(passes)])
    for name, value in sorted(fitted.values().items() - old.values().items()):
        low, high = _PLAUSIBLE.get(name.rpartition(".")[2], (-math.inf, math.inf))
        if name.endswith(".range_sigma") and len(ranges):
            high = max(high, 0.1 * float(np.median(ranges)))
        if isinstance(value, float) and not low <= value <= high:
            raise _mismatch(names, f"they would need {name} to be {value:.2g}")


def _check_share(one: Pass, least: float) -> None:
    if one.accepted < least * one.tagged:
        raise _mismatch(one.name, f"only {one.accepted:,} of {one.tagged:,} fit it")


def _mismatch(name: str, cause: str) -> InputError:
    return InputError(
        f"{name}: the map does not match the sightings: {cause}. Check its ids, its unit "
        "(landmark_map_unit) and that it is not mirrored; `replay --report` shows each landmark"
    )
