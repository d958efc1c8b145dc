"""This part measures what learning while driving gains and costs, on robots with no config."""

import numpy as np
from support import robots

from circular_localization.simulation.scenarios import SCENARIOS
from scoring.figures import high, honesty, listed, low

FAULTS = {
    "no fault": {},
    "a kidnap": {"kidnap": (40.0, 2 + 2j, 1.0)},
    "8 s of spinning wheels": {"slip": (40.0, 48.0, 0.0)},
    "a moved landmark": {"moved": (40.0, 5, 0.5)},
}
CHANGES = {"speed_gain": 0.92, "mount_correction.x": 0.1, "mount_correction.yaw": 0.1}


def learning(bench):
    seeds = range(bench.size(1, 8, 20))
    for rows in (_flawed, _car, _ideal, _faults, _changes):
        yield from rows(bench, seeds)


def _flawed(bench, seeds):
    learnt, told, anees, inside, values = np.transpose(bench.each(with_flaws, seeds))
    figures = {
        "RMSE": low(learnt.mean(), ".4f"),
        "Over that of a filter given the true values": low(learnt.mean() / told.mean(), ".2f"),
        "The same, for the worst robot": low(max(learnt / told), ".2f"),
        "ANEES": honesty(anees.mean()),
        "True values in their 95% intervals": high(inside.sum() / values.sum()),
    }
    return listed(f"Planted flaws, after a minute (n = {len(seeds)})", figures)


def with_flaws(seed):
    robot = robots.with_planted_flaws(seed)
    drive = robot.drive(seed)
    learnt, told = (drive.run(values).since(60.0) for values in ({}, robot.true_parameters()))
    inside = [value.low <= true <= value.high for value, true in _beside_truth(learnt, robot)]
    return learnt.rmse, told.rmse, learnt.anees.mean(), sum(inside), len(inside)


def _car(bench, seeds):
    errors, anees = np.transpose(bench.each(racing, seeds))
    figures = {
        "RMSE": low(errors.mean(), ".4f"),
        "Worst RMSE": low(errors.max(), ".4f"),
        "Lowest ANEES": honesty(anees.min()),
        "Highest ANEES": honesty(anees.max()),
    }
    return listed(f"A car at 15 m/s (n = {len(seeds)})", figures)


def racing(seed):
    run = robots.racing_car(seed).drive(seed).run()
    return run.rmse, run.anees.mean()


def _ideal(bench, seeds):
    drives = 5 * len(seeds)
    on, off = np.mean(bench.each(on_and_off, range(drives)), axis=0)
    figures = {"RMSE": low(on, ".4f"), "Over that with learning off": low(on / off, ".2f")}
    return listed(f"An ideal robot, after 20 s (n = {drives})", figures)


def on_and_off(seed):
    scenario = SCENARIOS["ordinary"]
    recording = scenario.recording(seed)
    drive = robots.Drive(scenario.landmarks, list(recording.events()), recording.truth())
    runs = (drive.run(scenario.parameters() | {"learning.enabled": on}) for on in (True, False))
    return [run.since(20.0).rmse for run in runs]


def _faults(bench, seeds):
    for name, fault in FAULTS.items():
        worst = bench.each(worst_correction, seeds, **fault)
        figures = {
            "The worst correction's error, median (σ)": low(np.median(worst), ".1f"),
            "The same, at most (σ)": low(max(worst), ".1f"),
        }
        yield from listed(f"After {name} (n = {len(seeds)})", figures)


def worst_correction(seed, **fault):
    """Gives the largest error of a correction, in its own σ, 15 s after the fault begins."""
    robot = robots.with_planted_flaws(seed, duration=55.0, **fault)
    values = _beside_truth(robot.drive(seed).run(), robot)
    return max(abs(v.value - true) / (v.high - v.low) * 2 * 1.96 for v, true in values)


def _changes(bench, seeds):
    cases = {f"`{name}` becomes {value}": {name: value} for name, value in CHANGES.items()}
    for name, change in {"no change": {}, **cases}.items():
        rmse = np.mean(bench.each(after_a_change, seeds, change=change))
        yield from listed(f"A minute after {name} (n = {len(seeds)})", {"RMSE": low(rmse, ".4f")})


def after_a_change(seed, change):
    robot = robots.in_a_room(seed, duration=150.0, later_flaws=(60.0, change))
    return robot.drive(seed).run().since(120.0).rmse


def _beside_truth(run, robot):
    learned = run.learned
    return [(learned[robots.full_name(name)], true) for name, true in robot.flaws.items()]
