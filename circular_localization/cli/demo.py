"""`demo`: the node and the simulator, as two processes."""

import argparse
from pathlib import Path

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.core.settings import FILTER_NAMES, Settings
from circular_localization.ros.common.running import require_ros

HELP = "Run the node against a simulated robot, print its errors and save a plot. Needs ROS 2."
EXAMPLES = ("demo --scenario ordinary --filter grid",)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--filter", choices=FILTER_NAMES, default=Settings().filter, help="(default: %(default)s)"
    )
    parser.add_argument("--scenario", default="paper", help="as for simulate (default: paper)")
    options.add_seed(parser, 10**9, "fixes the start and the noise")
    parser.add_argument(
        "--duration",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="how long it drives (default: 30)",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("demo.png"),
        metavar="FILE",
        help="the track and its errors (default: demo.png)",
    )


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation import metrics, plots
    from circular_localization.simulation.scenarios import find_scenario

    scenario = find_scenario(arguments.scenario)
    if not 1 <= arguments.duration <= 3600:
        raise InputError(f"--duration must be from 1 to 3600 s, not {arguments.duration:g}")
    outputs.check_output(arguments.plot, outputs.PLOT_SUFFIXES)
    require_ros()
    from circular_localization.ros.simulators.demo import drive

    title = f"localization_node ({arguments.filter}) on simulator_node ({scenario.name})"
    print(f"Running {title} for {arguments.duration:g} s", flush=True)
    with outputs.progress("driving", arguments.duration, "s") as advance:
        estimates, truth = drive(
            scenario, arguments.filter, arguments.seed, arguments.duration, advance
        )
    score = metrics.score(estimates, truth, since=estimates[0, 0] + scenario.scored_from)
    if score is None:
        raise InputError("the run was too short to score: give a longer --duration")
    rate = (len(estimates) - 1) / (estimates[-1, 0] - estimates[0, 0])
    print(f"Poses:            {len(estimates):,}, at {rate:.1f} Hz")
    print(f"Position error:   RMSE {score.position_rmse:.4f} m, mean {score.position_mean:.4f} m")
    print(f"Heading error:    RMSE {score.yaw_rmse:.4f} rad")
    print(f"ANEES:            {score.anees:.3f} (1 is honest, more is overconfident)")
    plots.save_plot(arguments.plot, title, estimates, scenario.landmarks, metrics.Truth(truth))
    print(f"Plot:             {arguments.plot}")
    return 0
