"""What learning while driving gains and costs, on simulated robots with no config.

python benchmarks/learning.py [--seeds N] [--parts planted,car,ideal,faults,changes]
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from circular_localization.simulation.scenarios import SCENARIOS

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import robots


def planted(seeds):
    ratios, errors, inside, honesty = [], [], [], []
    for seed in seeds:
        robot = robots.with_planted_flaws(seed)
        drive = robot.drive(seed)
        learning, told = (drive.run(values).since(60.0) for values in ({}, robot.true_parameters()))
        values = [
            (learning.learned[robots.full_name(name)], true) for name, true in robot.flaws.items()
        ]
        inside += [value.low <= true <= value.high for value, true in values]
        ratios.append(learning.rmse / told.rmse)
        errors.append((learning.rmse, told.rmse))
        honesty.append(learning.anees.mean())
    learning, told = np.mean(errors, axis=0)
    print(
        f"Planted flaws, after a minute: {learning:.4f} m, against {told:.4f} m when told the true "
        "values "
        f"({learning / told:.2f} times; the worst robot {max(ratios):.2f}). ANEES "
        f"{np.mean(honesty):.2f}. "
        f"{sum(inside)} of {len(inside)} values lie in their 95% intervals."
    )


def car(seeds):
    runs = [robots.racing_car(seed).drive(seed).run() for seed in seeds]
    errors, honesty = [run.rmse for run in runs], [run.anees.mean() for run in runs]
    print(
        f"A car at 15 m/s: {np.mean(errors):.3f} m (worst {max(errors):.3f}), ANEES "
        f"{min(honesty):.2f} to {max(honesty):.2f}."
    )


def ideal(seeds):
    scenario, errors = SCENARIOS["ordinary"], []
    for seed in range(5 * len(seeds)):
        recording = scenario.recording(seed)
        drive = robots.Drive(scenario.landmarks, list(recording.events()), recording.truth())
        runs = (drive.run(scenario.parameters() | {"learning.enabled": on}) for on in (True, False))
        errors.append([run.since(20.0).rmse for run in runs])
    on, off = np.mean(errors, axis=0)
    print(
        f"An ideal robot, after 20 s: {on:.4f} m learning, {off:.4f} m not ({on / off:.2f} times)."
    )


def faults(seeds):
    """How far each fault, at 40 s, moves the corrections from those of a drive without it."""
    kinds = {
        "a kidnap": {"kidnap": (40.0, 2 + 2j, 1.0)},
        "stuck for 8 s": {"slip": (40.0, 48.0, 0.0)},
        "a moved landmark": {"moved": (40.0, 5, 0.5)},
    }
    for name, fault in {"nothing": {}, **kinds}.items():
        worst = []
        for seed in seeds:
            robot = robots.with_planted_flaws(seed, duration=55.0, **fault)
            learned = robot.drive(seed).run().learned
            values = [(learned[robots.full_name(flaw)], true) for flaw, true in robot.flaws.items()]
            worst.append(
                max(abs(v.value - true) / (v.high - v.low) * 2 * 1.96 for v, true in values)
            )
        print(
            f"After {name}, the worst correction is {np.median(worst):.1f} σ off (at most "
            f"{max(worst):.1f})."
        )


def changes(seeds):
    for name, change in {
        "speed_gain": 0.92,
        "mount_correction.x": 0.1,
        "mount_correction.yaw": 0.1,
    }.items():
        errors = []
        for seed in seeds:
            drives = (
                robots.in_a_room(seed, duration=150.0, later_flaws=(60.0, later)).drive(seed)
                for later in ({name: change}, {})
            )
            errors.append([drive.run().since(120.0).rmse for drive in drives])
        after, without = np.mean(errors, axis=0)
        print(
            f"A minute after {name} changes to {change}: {after:.4f} m, against {without:.4f} m "
            "with no change."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--parts", default="planted,car,ideal,faults,changes")
    arguments = parser.parse_args()
    for part in (planted, car, ideal, faults, changes):
        if part.__name__ in arguments.parts:
            part(range(arguments.seeds))


if __name__ == "__main__":
    main()
