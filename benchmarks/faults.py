"""Whether the localizer is ever sure and wrong, and whether it names the cause, with no config.

python benchmarks/faults.py [--seeds N] [--parts kinds,grids,kidnaps,clean] [--hours H]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import robots
from support.faults import KINDS, ONSET, kidnapped


def kinds(arguments):
    print(
        "| Fault | Worst RMSE, m | Worst misleading | Named | Also named |\n|---|---|---|---|---|"
    )
    for name, kind in KINDS.items():
        runs = [kind.drive(seed, arguments.duration).run() for seed in range(arguments.seeds)]
        named = sum(kind.finding in run.kinds for run in runs)
        others = Counter(other for run in runs for other in run.kinds - {kind.finding})
        print(
            f"| {name} | {max(run.rmse for run in runs):.3f} "
            f"| {max(run.misleading.mean() for run in runs):.1%} "
            f"| {f'{named} of {len(runs)}' if kind.finding else ''} "
            f"| {', '.join(f'{key} {count}' for key, count in others.items())} |",
            flush=True,
        )


def grids(arguments):
    faults = {
        "the wheels read four times the speed for 2 s": ({"slip": (8.0, 10.0, 0.25)}, 15.0),
        "30 s blind in clutter": ({"blind": (8.0, 38.0), "clutter": 2.0}, 43.0),
    }
    for name, (fault, duration) in faults.items():
        runs = [
            robots.on_a_grid(seed, duration=duration, **fault).drive(seed).run()
            for seed in range(arguments.grid_runs)
        ]
        fooled = [
            seed for seed, run in enumerate(runs) if (run.trusted & (run.distances > 2.0)).any()
        ]
        back = sum(run.trusted[-1] and run.distances[-1] < 0.3 for run in runs)
        print(
            f"On a grid, {name}: trusted in a wrong cell in {len(fooled)} of {len(runs)} runs "
            f"{fooled}; {back} end right and trusted.",
            flush=True,
        )


def kidnaps(arguments):
    for tagged, in_view in (
        (True, 2),
        (True, 10),
        (True, 100),
        (False, 2),
        (False, 6),
        (False, 100),
    ):
        rows = []
        for seed in range(arguments.seeds):
            drive = kidnapped(seed, in_view, tagged, ONSET + (30.0 if in_view == 2 else 4.0))
            run, after = drive.run().since(ONSET), [e for e in drive.events if e.time >= ONSET]
            cold = drive._replace(events=after).run(known=False)
            late = run.trusted & (run.distances > 0.3) & (run.times > ONSET + 0.15)
            is_back = run.distances[-1] < 0.3
            found = run.found_after(ONSET) if is_back else np.inf
            rows.append((late.sum(), found, cold.found_after(ONSET)))
        wrong, found, cold = np.transpose(rows)
        print(
            f"{in_view} in view, {'with' if tagged else 'no'} ids: trusted after the second scan "
            f"in {np.count_nonzero(wrong)} of {len(rows)} runs; "
            f"found after a median of {np.median(found):.1f} s (at most {found.max():.1f}), "
            f"and from cold {np.median(cold):.1f} s; within 1 s of cold in "
            f"{np.sum(found <= cold + 1.0)}, and not found in {np.isinf(found).sum()}.",
            flush=True,
        )


def clean(arguments):
    """Ten minutes a robot. Half have planted flaws, which may be large enough to name."""
    named, trusted = {"flawed": {}, "sound": {}}, []
    for seed in range(round(6 * arguments.hours)):
        group, make = (("flawed", robots.with_planted_flaws), ("sound", robots.in_a_room))[seed % 2]
        run = make(seed, duration=600.0, scan_period=0.2, tagged=seed % 4 != 3).drive(seed).run()
        for kind in run.kinds:
            named[group].setdefault(kind, []).append(seed)
        trusted.append(run.trusted.mean())
    print(
        f"{arguments.hours} clean hours: trusted {np.mean(trusted):.2%} of the time. "
        f"Findings, with their seeds: {named}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--duration", type=float, default=30.0, help="s, of a drive with a fault")
    parser.add_argument("--grid-runs", type=int, default=50, help="of each of two faults")
    parser.add_argument("--hours", type=float, default=10.0)
    parser.add_argument("--parts", default="kinds,grids,kidnaps,clean")
    arguments = parser.parse_args()
    for part in (kinds, grids, kidnaps, clean):
        if part.__name__ in arguments.parts:
            part(arguments)


if __name__ == "__main__":
    main()
