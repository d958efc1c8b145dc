"""How the cost of a survey grows with the drive and the site.

    python benchmarks/survey_cost.py [--ids]

A robot drives the aisles of a hall with 100 reflectors for 12 minutes, and of one with 1,000 for
two hours. Each survey runs in a process of its own. The exit status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.sites import Robot, aligned, scattered

from circular_localization.mapping.survey.procedure import survey

MOST_RATIO, MOST_MEGABYTES = 15.0, 2048.0
AREA_PER_LANDMARK, AISLE, SPEED = 20.0, 9.0, 0.8  # m², m, m/s


def aisles(side, metres):
    """Up and down the hall, then across it, and so on."""
    route, lines = [0j], np.linspace(0.0, side, round(side / AISLE) + 1)
    while True:
        for across in (False, True):
            flip = route[-1].real > side / 2, route[-1].imag > side / 2
            for number, line in enumerate(lines[::-1] if flip[not across] else lines):
                ends = (0.0, side) if (number + flip[across]) % 2 == 0 else (side, 0.0)
                for end in ends:
                    point = complex(line, end) if across else complex(end, line)
                    route += [point] if point != route[-1] else []
                    if np.abs(np.diff(route)).sum() >= metres:
                        return tuple(route)


def cost(count, seconds, has_ids):
    side = (count * AREA_PER_LANDMARK) ** 0.5 - 4.0
    site = scattered(0, count, complex(side, side), 2.0)
    reports = "id range bearing" if has_ids else "range bearing"
    robot = Robot(aisles(side, SPEED * seconds), SPEED, reach=8.0, reports=reports, clutter=0.1)
    recording, settings = robot.drive(site)
    began = time.process_time()
    result = survey([(recording, settings)])
    cpu = time.process_time() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    truth, path = recording.truth(), result.paths[0]
    ours = path[:, 1:3] @ (1, 1j)
    laid, turn = aligned(ours, np.interp(path[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j)))
    points = (np.array(result.landmarks.points) - ours[0]) * turn + laid[0]
    tree = cKDTree([(point.real, point.imag) for point in site.values()])
    misses, nearest = tree.query(np.column_stack([points.real, points.imag]))
    print(
        f"{count:,} landmarks, {recording.duration:,.0f} s: {cpu:.1f} s of CPU, "
        f"{megabytes:,.0f} MB; {len(set(nearest)):,} found "
        f"and {len(points) - len(set(nearest))} others, RMSE {np.sqrt(np.mean(misses**2)):.4f} m",
        flush=True,
    )
    return cpu, megabytes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ids", action="store_true", help="the landmarks have ids")
    ids = parser.parse_args().ids
    with multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        small, large = pool.starmap(cost, [(100, 720, ids), (1000, 7200, ids)], chunksize=1)
    print(
        f"Ten times the size costs {large[0] / small[0]:.1f} times as much (at most {MOST_RATIO:g})"
    )
    sys.exit(large[0] > MOST_RATIO * small[0] or large[1] > MOST_MEGABYTES)
