"""Whether a survey's sigmas are honest and its repairs exact, in the simulated warehouses.

    python benchmarks/survey_sites.py [--seeds N] [WAREHOUSE...]

Each seed surveys with two anchors, and then repairs a map in which three landmarks are 0.2 to
0.5 m off, one is missing and one is too many. The exit status is 1 if a target is missed.
"""

import argparse
import sys

import numpy as np

from circular_localization import LandmarkMap, Settings
from circular_localization.mapping.survey.procedure import survey
from circular_localization.simulation.warehouse import WAREHOUSES

CHI2_95 = 5.991
GHOST = ("ghost", 10.5 + 2.5j)  # in plain view of the route


def as_map(points):
    return LandmarkMap(points, [(point.real, point.imag) for point in points.values()])


def surveyed(drive, true, has_ids):
    """For each landmark but the anchors, its error in metres and in χ²."""
    ends = [pick(true, key=lambda name: true[name].real) for pick in (min, max)]
    start = drive[1].updated({"set_initial_pose": not has_ids})
    result = survey([(drive[0], start)], anchors=as_map({name: true[name] for name in ends}))
    free, points = result.landmarks.sigmas > 0, np.array(list(true.values()))
    misses = np.array(result.landmarks.points)[free, None] - points
    misses = misses[np.arange(len(misses)), np.abs(misses).argmin(axis=1)]
    errors = np.column_stack([misses.real, misses.imag])[..., None]
    squares = (errors * np.linalg.solve(result.covariances[free], errors)).sum(axis=(1, 2))
    return np.column_stack([np.abs(misses), squares])


def repaired(drive, true, rng):
    """How many of the three moves were mended, whether the other two faults were, and the harm."""
    missing, *moved = rng.choice(list(true), 4, replace=False).tolist()
    old = {name: point for name, point in [*true.items(), GHOST] if name != missing}
    for name, metres in zip(moved, (0.2, 0.3, 0.5), strict=True):
        old[name] += metres * np.exp(2j * np.pi * rng.random())
    found = survey([drive], repairing=as_map(old)).landmarks
    new = dict(zip(found.ids, found.points, strict=True))
    added = [point for name, point in new.items() if name not in old]
    return (
        sum(abs(new.get(name, np.inf) - true[name]) < 0.1 for name in moved),
        len(added) == 1 and abs(added[0] - true[missing]) < 0.1,
        GHOST[0] not in new,
        sum(new.get(name) != old[name] for name in old if name not in (*moved, GHOST[0])),
    )


def is_met(name, seeds):
    warehouse, errors, repairs = WAREHOUSES[name], [], []
    true = dict(zip(warehouse.landmarks.ids, warehouse.landmarks.points, strict=True))
    for seed in range(seeds):
        drive = warehouse.recording(seed), Settings()
        scans = (event.sightings for event in drive[0].events() if hasattr(event, "sightings"))
        errors.append(surveyed(drive, true, next(filter(None, scans))[0].id is not None))
        repairs.append(repaired(drive, true, np.random.default_rng(seed)))
    metres, squares = np.concatenate(errors).T
    mended, added, removed, harmed = np.sum(repairs, axis=0)
    inside = np.mean(squares < CHI2_95)
    print(
        f"| `{name}` | {np.sqrt(np.mean(metres**2)):.3f} | {inside:.0%} of {len(squares)} "
        f"| {mended} of {3 * seeds} | {added} of {seeds} | {removed} of {seeds} | {harmed} |",
        flush=True,
    )
    return inside >= 0.9 and mended == 3 * seeds and not harmed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["warehouse", "warehouse-gyro"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("| Site | RMSE (m) | In their 95% ellipses | Moves mended | Added | Removed | Harmed |")
    print("|---|---|---|---|---|---|---|")
    sys.exit(not all([is_met(name, arguments.seeds) for name in arguments.names]))  # noqa: C419
