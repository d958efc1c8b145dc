"""These parts ask whether the localizer is ever sure and wrong, and whether it names the cause."""

import numpy as np
from support import robots
from support.deceptions import DECEPTIONS
from support.faults import KINDS, ONSET, kidnapped

from scoring.figures import findings, high, low, remark

GRID_FAULTS = {
    "The wheels read four times the speed for 2 s": {"slip": (8.0, 10.0, 0.25), "duration": 15.0},
    "30 s blind in clutter": {"blind": (8.0, 38.0), "clutter": 2.0, "duration": 43.0},
}
KIDNAPS = ((True, 2), (True, 10), (True, 100), (False, 2), (False, 6), (False, 100))


def kinds(bench):
    """Plants each kind of fault in drives of 30 s."""
    seeds = range(bench.size(3, 20, 50))
    for name, kind in KINDS.items():
        errors, misleading, found = zip(*bench.each(with_fault, seeds, name=name), strict=True)
        yield {
            "Fault": name.capitalize(),
            "Seeds": str(len(seeds)),
            "Worst RMSE": low(max(errors)),
            "Worst misleading": low(max(misleading), ".1%"),
            **naming(kind.finding, found),
        }


def naming(expected, found):
    """Counts the runs that name the expected kind, and apart from those all other findings."""
    count = sum(expected in kinds for kinds in found)
    named = high(count)._replace(text=f"`{expected}` in {count}") if expected else remark("")
    return {"Named": named, "Other findings": findings(*(kinds - {expected} for kinds in found))}


def with_fault(seed, name):
    run = KINDS[name].drive(seed, 30.0).run()
    return run.rmse, run.misleading.mean(), run.kinds


def trust(bench):
    """Drives where a wrong pose fits well, and asks how often it is trusted outside its bound."""
    seeds = range(bench.size(2, 10, 40))
    for name, deception in DECEPTIONS.items():
        misled, trusted, found = zip(*bench.each(deceived, seeds, name=name), strict=True)
        yield {
            "Case": name.capitalize(),
            "Seeds": str(len(seeds)),
            "Misled, mean": low(np.mean(misled), ".1%"),
            "Worst": low(max(misled), ".1%"),
            "Trusted": high(np.mean(trusted)),
            **naming(deception.finding, found),
        }


def deceived(seed, name):
    run = DECEPTIONS[name].run(seed)
    return run.misled, run.trusted.mean(), run.kinds


def grids(bench):
    """Tempts the localizer into the next cell of an exactly regular grid."""
    seeds = range(bench.size(3, 25, 50))
    for name, fault in GRID_FAULTS.items():
        fooled, back = np.transpose(bench.each(on_a_grid, seeds, **fault))
        yield {
            "Fault": name,
            "Seeds": str(len(seeds)),
            "Ever trusted in a wrong cell": _with_seeds(fooled),
            "End right and trusted": high(back.sum(), ".0f"),
        }


def on_a_grid(seed, **fault):
    run = robots.on_a_grid(seed, **fault).drive(seed).run()
    return (run.trusted & (run.distances > 2.0)).any(), run.trusted[-1] and run.distances[-1] < 0.3


def kidnaps(bench):
    """Carries the robot off, and compares the time to find it with that of a cold start."""
    for tagged, in_view in KIDNAPS:
        seeds = range(bench.size(1, 5, 20) if in_view == 100 else bench.size(3, 20, 20))
        runs = bench.each(after_a_kidnap, seeds, in_view=in_view, tagged=tagged)
        wrong, found, cold = np.transpose(runs)
        yield {
            "Landmarks in view": f"{in_view}, {'with' if tagged else 'without'} ids",
            "Seeds": str(len(seeds)),
            "Trusted and wrong after the second scan": _with_seeds(wrong),
            "Found after, median (s)": low(np.median(found), ".1f"),
            "Slowest (s)": low(found.max(), ".1f"),
            "From a cold start, median (s)": low(np.median(cold), ".1f"),
            "Within 1 s of the cold start": high(np.sum(found <= cold + 1.0), ".0f"),
            "Not found": low(np.isinf(found).sum(), ".0f"),
        }


def after_a_kidnap(seed, in_view, tagged):
    drive = kidnapped(seed, in_view, tagged, ONSET + (30.0 if in_view == 2 else 4.0))
    run, after = drive.run().since(ONSET), [e for e in drive.events if e.time >= ONSET]
    cold = drive._replace(events=after).run(known=False)
    late = run.trusted & (run.distances > 0.3) & (run.times > ONSET + 0.15)
    found = run.found_after(ONSET) if run.distances[-1] < 0.3 else np.inf
    return late.any(), found, cold.found_after(ONSET)


def clean(bench):
    """Drives ten minutes a robot with no fault. Planted flaws may be large enough to name."""
    count = bench.size(2, 60, 120)
    for first, name in enumerate(("With planted flaws", "Sound")):
        seeds = range(first, count, 2)
        trusted, found = zip(*bench.each(without_fault, seeds), strict=True)
        named = [str(seed) for seed, kinds in zip(seeds, found, strict=True) if kinds]
        yield {
            "Robots": name,
            "Drives of 10 minutes": str(len(seeds)),
            "Trusted": high(np.mean(trusted), ".2%"),
            "Findings": findings(*found),
            "On the seeds": remark(", ".join(named)),
        }


def without_fault(seed):
    make = robots.in_a_room if seed % 2 else robots.with_planted_flaws
    run = make(seed, duration=600.0, scan_period=0.2, tagged=seed % 4 != 3).drive(seed).run()
    return run.trusted.mean(), run.kinds


def _with_seeds(failed):
    """Counts the failures, and names their seeds so that they can be run again."""
    seeds = ", ".join(map(str, np.flatnonzero(failed)))
    figure = low(np.count_nonzero(failed), ".0f")
    return figure._replace(text=f"{figure.text}: seed {seeds}") if seeds else figure
