"""`benchmark`: compares the filters over many simulated trials."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from circular_localization.cli import outputs
from circular_localization.cli.options import add_seed, whole_number
from circular_localization.core.errors import InputError
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.simulation.scenarios import SCENARIOS, find_scenario

if TYPE_CHECKING:
    from circular_localization.evaluation.benchmark.trial import Contender

HELP = "Compare the filters over many simulated trials: a table and a figure."
EXAMPLES = ("benchmark paper gaps --trials 50",)
_BARE = "bare_"
_DEFAULT_FILTERS = ",".join((*FILTER_NAMES, _BARE + "lie_ekf"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios", nargs="*", metavar="SCENARIO", help=f"{', '.join(SCENARIOS)} (default: all)"
    )
    parser.add_argument(
        "--trials",
        type=whole_number(1, 1_000_000),
        metavar="N",
        help="for each scenario (default: the scenario's own, 24 to 1,000)",
    )
    add_seed(parser, 999_999_999, "two seeds share no trial")
    parser.add_argument(
        "--filters",
        default=_DEFAULT_FILTERS,
        metavar="A,B",
        help="run in the Localizer, or as bare_NAME with no outlier handling, search or recovery "
        f"(default: {_DEFAULT_FILTERS})",
    )
    parser.add_argument("--bare", action="store_true", help="also run each of the filters bare")
    parser.add_argument(
        "--particles",
        type=whole_number(100, 1_000_000),
        metavar="N",
        help="also run a particle filter, to show the limit",
    )
    parser.add_argument(
        "--jobs", type=whole_number(1, 1024), metavar="N", help="processes (default: all cores)"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="also save the tables: .md")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("benchmark.png"),
        metavar="FILE",
        help="the errors over time: .png, .svg or .pdf (default: benchmark.png)",
    )


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation.benchmark.comparison import compare
    from circular_localization.evaluation.benchmark.plots import save_comparisons
    from circular_localization.evaluation.benchmark.table import markdown
    from circular_localization.formats.atomic import atomic_output

    scenarios = [find_scenario(name) for name in dict.fromkeys(arguments.scenarios or SCENARIOS)]
    contenders = _contenders(arguments)
    outputs.check_output(arguments.output, (".md", ".txt"))
    outputs.check_output(arguments.plot, outputs.PLOT_SUFFIXES)
    comparisons = []
    for scenario in scenarios:
        trials = arguments.trials or scenario.trials
        with outputs.progress(scenario.name, trials, "trials") as advance:
            done = compare(scenario, contenders, trials, arguments.seed, arguments.jobs, advance)
        comparisons.append(done)
        print(markdown(done), flush=True)
    if arguments.output:
        with atomic_output(arguments.output, "w") as file:
            file.write("\n".join(map(markdown, comparisons)))
        print(f"Wrote {arguments.output}")
    save_comparisons(arguments.plot, comparisons)
    print(f"Wrote {arguments.plot}")
    return 0


def _contenders(arguments: argparse.Namespace) -> "list[Contender]":
    from circular_localization.evaluation.benchmark.trial import Contender

    contenders = []
    for name in map(str.strip, arguments.filters.split(",")):
        if name.removeprefix(_BARE) not in FILTER_NAMES:
            raise InputError(
                f"--filters: there is no filter {name[:80]!r}; "
                f"choose from {', '.join(FILTER_NAMES)}, each also as {_BARE}NAME"
            )
        contenders.append(Contender(name.removeprefix(_BARE), bare=name.startswith(_BARE)))
    if arguments.bare:
        contenders += [Contender(contender.filter, bare=True) for contender in contenders]
    if arguments.particles:
        contenders.append(Contender.of_particles(arguments.particles))
    return list(dict.fromkeys(contenders))
