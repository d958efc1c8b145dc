"""This part compares the filters by the code of the `benchmark` command, on its first trials."""

import math

import numpy as np

from circular_localization.core.settings import FILTER_NAMES
from circular_localization.evaluation.benchmark.comparison import (
    compare,
    mean_with_error,
    ratio_with_error,
)
from circular_localization.evaluation.benchmark.trial import Contender
from circular_localization.simulation.scenarios import SCENARIOS
from scoring.figures import honesty, low, number

# These are the trials of the quick form and the full one. The long form has the command's own.
TRIALS = {
    "paper": (2, 50),
    "paper-long": (0, 10),
    "ordinary": (2, 25),
    "unknown-start": (5, 100),
    "gaps": (2, 50),
    "sparse": (2, 50),
    "sparse-noisy": (0, 24),
}


def filters(bench):
    sizes = {name: bench.size(*TRIALS[name], each.trials) for name, each in SCENARIOS.items()}
    cases = [(name, trials) for name, trials in sizes.items() if trials]
    for rows in bench.each(rows_of, cases, particles=bench.size(0, 2_000, 20_000)):
        yield from rows


def rows_of(case, particles):
    name, trials = case
    contenders = [*map(Contender, FILTER_NAMES), Contender("lie_ekf", bare=True)]
    if name == "sparse-noisy":
        contenders.append(Contender.of_particles(particles))
    standings = compare(SCENARIOS[name], contenders, trials, jobs=1).standings
    return [
        {"Scenario (trials)": f"`{name}` ({trials:,})", **_cells(each, standings["coupled"])}
        for each in standings.values()
    ]


def _cells(standing, coupled):
    contender = standing.contender
    cells = {
        "Filter": contender.name if contender.particles else f"`{contender.name}`",
        "Position (m)": _with_error(low, *mean_with_error(standing.positions), ".4f"),
        "Median": low(_median(standing.positions), ".4f"),
        "Heading (rad)": _with_error(low, *mean_with_error(standing.headings), ".4f"),
        "ANEES": honesty(mean_with_error(standing.anees)[0]),
        "Median ANEES": honesty(_median(standing.anees)),
        "Diverged": low(standing.diverged, ".0f"),
        "ms a trial": number(1e3 * standing.seconds, ",.0f"),
    }
    if standing is not coupled:
        ratio = ratio_with_error(coupled.positions, standing.positions)
        cells["coupled / this"] = _with_error(low, *ratio, ".3f")
    return cells


def _with_error(figure, value, error, spec):
    return figure(value)._replace(text=f"{value:{spec}} ± {error:{spec}}")


def _median(values):
    finite = values[np.isfinite(values)]
    return np.median(finite) if len(finite) else math.nan
