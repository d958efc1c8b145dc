"""The paper's figure: heading and position error over time, with 1σ bands across the trials."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from circular_localization.evaluation import plots
from circular_localization.evaluation.benchmark.comparison import Comparison
from circular_localization.evaluation.benchmark.trial import curve_times

_COLOURS = {
    "coupled": plots.BLUE,
    "mixture": plots.GREEN,
    "grid": plots.PURPLE,
    "ekf": plots.RED,
    "lie_ekf": plots.ORANGE,
    "particles": plots.INK,
}
_LABELS = ("heading error (rad)", "position error (m)")


def save_comparisons(path: Path, comparisons: Sequence[Comparison]) -> None:
    """A row for each scenario."""
    figure = plots.new_figure(12, 0.6 + 2.9 * len(comparisons))
    rows = figure.subplots(len(comparisons), 2, squeeze=False)
    for panels, comparison in zip(rows, comparisons, strict=True):
        for column, axes in enumerate(panels):
            _draw(axes, comparison, column)
        title = f"{comparison.scenario.name}, {comparison.trials:,} trials"
        panels[0].set_title(title, loc="left", fontweight="bold")
    rows[0, 1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, frameon=False, fontsize=9)
    plots.save_figure(figure, path)


def _draw(axes: Axes, comparison: Comparison, column: int) -> None:
    times = curve_times(comparison.scenario)
    standings = list(comparison.standings.values())
    for place, standing in enumerate(standings):
        mean, sigma = standing.curve_means[column], standing.curve_sigmas[column]
        contender, colour = standing.contender, _COLOURS[standing.contender.filter]
        band: plots.Style = {"alpha": 0.1, "linewidth": 0, "rasterized": True}
        axes.fill_between(times, mean - sigma, mean + sigma, color=colour, **band)
        line: plots.Style = {
            "linestyle": "--" if contender.bare else "-",
            "zorder": 3 - place / 100,
        }
        axes.plot(times, mean, color=colour, linewidth=1.0, label=contender.name, **line)
    # Scaled to the scored part, and so that one diverged trial's band does not flatten the rest.
    scored = times >= comparison.scenario.scored_from
    means = np.array([standing.curve_means[column, scored] for standing in standings])
    top = 1.8 * float(means[np.isfinite(means)].max(initial=1e-6))
    axes.set(xlabel="time (s)", ylabel=_LABELS[column], xlim=(0, times[-1]), ylim=(0, top))
