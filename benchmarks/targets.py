"""Checks `coupled` against its targets, with as many trials as it takes to tell.

    python benchmarks/targets.py [SCENARIO...]

The exit status is 1 if a target is missed. No bound is widened by its standard error.
"""

import sys

from circular_localization.evaluation.benchmark.comparison import compare, ratio_with_error
from circular_localization.evaluation.benchmark.trial import Contender
from circular_localization.simulation.scenarios import SCENARIOS

MOST_ANEES = 1.5
# The trials, the rival, and the most that coupled's mean error may be over the rival's.
TARGETS = {
    "gaps": (500, Contender("lie_ekf", bare=True), 0.77),
    "sparse": (500, Contender("lie_ekf", bare=True), 0.63),
    "sparse-noisy": (72, Contender.of_particles(2000), 1.12),
    "paper-long": (100, Contender("lie_ekf"), 1.1),
}


def is_met(name):
    trials, rival, most = TARGETS[name]
    comparison = compare(SCENARIOS[name], [Contender("coupled"), rival], trials, jobs=1)
    coupled, other = comparison.standings.values()
    ratio, error = ratio_with_error(coupled.positions, other.positions)
    met = ratio <= most and coupled.anees.mean() <= MOST_ANEES
    print(
        f"{name}: {ratio:.3f} ± {error:.3f} of {rival.name} (at most {most}), "
        f"ANEES {coupled.anees.mean():.2f} (at most {MOST_ANEES}): {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


if __name__ == "__main__":
    missed = [name for name in sys.argv[1:] or TARGETS if not is_met(name)]
    sys.exit(1 if missed else 0)
