"""Refuses the drives from which no calibration can be had, and says why."""

from collections.abc import Sequence

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding
from circular_localization.mapping.drive_log import DriveLog, lacking
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.plausibility import absurdity, check_moves
from circular_localization.mapping.solver import OUTLIER_GATE

SHORTEST_DRIVE = 30.0  # s
FEWEST_SIGHTINGS = 50  # after thinning
_LEAST_FITTING = 0.6  # of the sightings of mapped ids
_FARTHEST = 0.3  # m from its place that the fit may put a landmark which is taken to be there
# The Localizer carries on through these, but no parameter would put them right.
_MISWIRED = ("mirrored_map", "mirrored_sensor", "reversed_odometry", "wrong_axes", "wrong_unit")


def check_drive(recordings: Sequence[Sequence[DriveLog]], maps: Sequence[LandmarkMap]) -> None:
    """Raises InputError for drives that no parameters could cure."""
    for logs, landmarks in zip(recordings, maps, strict=True):
        ids = np.concatenate([log.sightings["id"] for log in logs])
        unknown = sum(landmarks.find(name) is None for name in ids[~lacking(ids)])
        if unknown > 10 * (len(ids) - unknown):
            raise mismatch(logs[0].name, f"{unknown:,} of {len(ids):,} have ids that are not in it")
    logs = [log for each in recordings for log in each]
    seconds, seen = sum(np.ptp(log.times) for log in logs), sum(len(log.sightings) for log in logs)
    check_moves(logs)
    if seconds < SHORTEST_DRIVE or seen < FEWEST_SIGHTINGS:
        raise InputError(
            f"{', '.join(each[0].name for each in recordings)}: the log is too short: "
            f"{seconds:.0f} s and {seen:,} sightings, where {SHORTEST_DRIVE:.0f} s and "
            f"{FEWEST_SIGHTINGS} are the least. Drive for a few minutes"
        )


def check_wiring(name: str, findings: Sequence[Finding]) -> None:
    for finding in findings:
        if finding.kind in _MISWIRED:
            raise mismatch(name, f"{finding.kind}: {finding.message.partition('. ')[0]}")


def check_fit(graph: FactorGraph) -> None:
    """Raises InputError if the fit is poor, or has the absurd values that a wrong map needs."""
    (trajectory,), table = graph.trajectories, graph.landmarks
    is_there = np.abs(graph.points - table["known"]) < _FARTHEST + 3.0 * table["known_sigma"]
    fits = graph.sighting_factors(trajectory).squares < OUTLIER_GATE
    fitting = np.count_nonzero(fits & is_there[trajectory.landmarks[graph.rows(trajectory)]])
    if fitting < max(_LEAST_FITTING * len(fits), FEWEST_SIGHTINGS):
        raise mismatch(
            trajectory.log.name, f"only {fitting:,} of {len(trajectory.landmarks):,} fit it"
        )
    if cause := absurdity(trajectory):
        raise mismatch(trajectory.log.name, cause)


def mismatch(name: str, cause: str) -> InputError:
    return InputError(
        f"{name}: the map does not match the sightings: {cause}. Check its ids, its unit "
        "(landmark_map_unit) and that it is not mirrored; `replay --report` shows each landmark"
    )
