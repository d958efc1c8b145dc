"""Surveys random sites, half of them with a fault, and counts the maps that are wrong.

    python benchmarks/survey_random.py [--sites N] [--first SEED] [--fault NAME] [--jobs N]

A map is wrong if over 2% of its landmarks are both 0.15 m and 4σ off, after the best similarity.
The exit status is 1 if any is.
"""

import argparse
import multiprocessing
import os
import sys
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
import numpy as np
from support.random_sites import FAULTS, FURTHER_FAULTS, surveyed

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--fault", choices=FAULTS + FURTHER_FAULTS, help="on every site")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.sites)
    cases = [(seed, FAULTS[seed // 4 % len(FAULTS)] if seed % 4 > 1 else None) for seed in seeds]
    cases = [(seed, arguments.fault or fault) for seed, fault in cases]
    with multiprocessing.Pool(arguments.jobs) as pool:
        outcomes = pool.starmap(surveyed, cases, chunksize=1)
    print("| Fault | Sites | Maps | Wrong maps | Landmarks found, median |\n|---|---|---|---|---|")
    for fault in [arguments.fault] if arguments.fault else (None, *FAULTS):
        own = [each for case, each in zip(cases, outcomes, strict=True) if case[1] == fault]
        found, wrong = [each.found for each in own if each.found], sum(e.wrong > 0.02 for e in own)
        title = str(fault).capitalize()
        print(f"| {title} | {len(own)} | {len(found)} | {wrong} | {np.median(found or 0):.0%} |")
    for (seed, fault), each in zip(cases, outcomes, strict=True):
        if each.wrong > 0.02 or not (fault or each.found):
            print(f"Seed {seed}, {fault or 'no fault'}, {each.wrong:.0%} wrong: {each.words[:300]}")
    sys.exit(any(each.wrong > 0.02 for each in outcomes))
