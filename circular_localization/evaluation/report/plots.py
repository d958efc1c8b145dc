"""The report's pictures, as PNG: their size does not grow with the log."""

import io
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from circular_localization.core.estimate import FloatArray
from circular_localization.core.outcomes import Level
from circular_localization.diagnostics.residuals import LandmarkResiduals
from circular_localization.evaluation import plots
from circular_localization.evaluation.chronicle import STATES
from circular_localization.evaluation.metrics import Errors
from circular_localization.evaluation.replay import ReportedRun, Run

_WIDTH = 10.5  # inches
_BINS = 61
_STATE_COLOURS = dict(
    zip(STATES, (plots.GREEN, plots.ORANGE, plots.RED, plots.SKY, plots.GREY), strict=True)
)
_LEVEL_COLOURS = {Level.OK: plots.GREY, Level.WARN: plots.ORANGE, Level.ERROR: plots.RED}


def timeline(run: Run) -> bytes:
    """The error bound, over a lane for each state and finding that came."""
    chronicle = run.chronicle
    lanes = [(name, _STATE_COLOURS[name], ticks) for name, ticks in chronicle.states.items()]
    lanes += [(kind, _LEVEL_COLOURS[level], on) for (level, kind), on in chronicle.findings.items()]
    lanes = [lane for lane in lanes if lane[2].any()]
    heights = 2.4, 0.28 * len(lanes) + 0.1
    figure = plots.new_figure(_WIDTH, sum(heights) + 0.8)
    above, below = figure.subplots(2, 1, sharex=True, gridspec_kw={"height_ratios": heights})
    _draw_bound(above, run)
    times = chronicle.times - _origin(run)
    for place, (_, colour, ticks) in enumerate(lanes):
        spans = _spans(times, ticks, 1 / run.settings.rate)
        below.broken_barh(spans, (place - 0.35, 0.7), color=colour, linewidth=0.6)
    below.set_yticks(range(len(lanes)))
    below.set_yticklabels([name for name, _, _ in lanes])
    below.set(xlabel="time (s)", ylim=(len(lanes) - 0.5, -0.5))
    return _png(figure)


def track(drive: ReportedRun, suspects: Collection[int]) -> bytes:
    run, figure = drive.run, plots.new_figure(_WIDTH, 6.0)
    axes = figure.add_subplot()
    if drive.before:
        axes.plot(*drive.before.track[:, 1:3].T, color=plots.GREY, linewidth=0.8, label="before")
    plots.draw_track(axes, run.track, run.landmarks, run.truth, suspects)
    return _png(figure)


def errors(run: Run, errors: Errors) -> bytes:
    figure = plots.new_figure(_WIDTH, 5.2)
    plots.draw_errors(list(figure.subplots(3, 1, sharex=True)), errors, _origin(run))
    return _png(figure)


def residuals(drive: ReportedRun) -> bytes:
    """Over time, each beside its histogram."""
    figure = plots.new_figure(_WIDTH, 4.6)
    grid = figure.subplots(2, 2, sharex="col", sharey="row", gridspec_kw={"width_ratios": (5, 1)})
    for run, colour, label in _layers(drive):
        plots.draw_residuals(list(grid[:, 0]), run.residuals, _origin(drive.run), colour, label)
    for run, colour, _ in _layers(drive):
        columns = (run.residuals.ranges, run.residuals.bearings)
        for axes, values in zip(grid[:, 1], columns, strict=True):
            span = axes.get_ylim()
            axes.hist(values, _BINS, range=span, color=colour, alpha=0.6, orientation="horizontal")
    grid[1, 0].set_xlabel("time (s)")
    grid[1, 1].set_xlabel("sightings")
    if drive.before:
        plots.legend_above(grid[0, 0])
    return _png(figure)


def consistency(drive: ReportedRun) -> bytes:
    figure = plots.new_figure(_WIDTH, 3.4)
    within, spread = figure.subplots(1, 2)
    _draw_coverage(within, drive)
    plots.draw_uncertainty(spread, drive.run.track, _origin(drive.run))
    return _png(figure)


def landmarks(run: Run, rows: Collection[LandmarkResiduals]) -> bytes:
    """A box for each landmark: the middle half of its residuals, and whiskers to 5% and 95%."""
    figure = plots.new_figure(_WIDTH, 4.2)
    panels = figure.subplots(2, 1, sharex=True)
    found = run.residuals
    columns = {"range (m)": found.ranges, "bearing (rad)": found.bearings}
    colours = [plots.RED if row.suspect else plots.BLUE for row in rows]
    ticks = np.arange(len(rows))
    for axes, (name, values) in zip(panels, columns.items(), strict=True):
        groups = [values[found.places == row.place] for row in rows]
        marks = np.array([np.percentile(group, [5, 25, 50, 75, 95]) for group in groups]).T
        axes.axhline(0.0, color=plots.INK, linewidth=0.8)
        axes.vlines(ticks, marks[0], marks[4], colors=colours, linewidth=1)
        axes.vlines(ticks, marks[1], marks[3], colors=colours, linewidth=8)
        axes.plot(ticks, marks[2], "o", color="white", markeredgecolor=plots.INK, markersize=4)
        axes.set(ylabel=name, xlim=(-0.6, len(rows) - 0.4))
    labels = [plots.plain(run.landmarks.ids[row.place]) for row in rows]
    panels[1].set_xticks(ticks)
    panels[1].set_xticklabels(labels, rotation=90 if sum(map(len, labels)) > 70 else 0)
    panels[1].set_xlabel("landmark")
    return _png(figure)


def _draw_bound(axes: Axes, run: Run) -> None:
    """On a logarithmic axis, which holds a search and a centimetre alike."""
    origin, limit, bounds = _origin(run), run.settings.alert_limit, run.chronicle.bounds
    axes.axhline(limit, linestyle="--", color=plots.INK, linewidth=1, label="alert_limit")
    axes.plot(run.chronicle.times - origin, bounds, color=plots.PURPLE, label="error bound")
    sizes = np.append(bounds[np.isfinite(bounds)], limit)
    if run.truth:
        found = run.truth.errors(run.track)
        style: plots.Style = {"color": plots.BLUE, "linewidth": 0.8, "label": "error"}
        axes.plot(found.times - origin, found.distances, **style)
        sizes = np.append(sizes, found.distances.clip(sizes.min() / 10))
    lowest = 10 ** np.floor(np.log10(sizes.min()))  # so that two powers of ten have labels
    axes.set(yscale="log", ylabel="position (m)", ylim=(lowest, max(2 * sizes.max(), 12 * lowest)))
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.yaxis.set_minor_formatter("")
    plots.legend_above(axes)


def _spans(times: FloatArray, ticks: FloatArray, period: float) -> list[tuple[float, float]]:
    """The start and the length of each run of ones. A clock that goes back ends a run."""
    breaks = np.flatnonzero((np.diff(ticks) != 0) | (np.diff(times) < 0)) + 1
    runs = zip([0, *breaks], [*(breaks - 1), len(times) - 1], strict=True)
    return [(times[a], times[b] - times[a] + period) for a, b in runs if ticks[a]]


def _origin(run: Run) -> float:
    """The first odometry stamp, at which every time axis begins."""
    return float(run.chronicle.times[0])


def _draw_coverage(axes: Axes, drive: ReportedRun) -> None:
    bounds = np.linspace(0.0, 5.0, 101)
    promised = 100 * (1 - np.exp(-(bounds**2) / 2))  # χ² with 2 degrees of freedom
    axes.plot(bounds, promised, "--", color=plots.INK, linewidth=1, label="as promised")
    for run, colour, label in _layers(drive):
        squares = np.sort(run.residuals.distances_squared)
        share = np.searchsorted(squares, bounds**2) / max(len(squares), 1)
        axes.plot(bounds, 100 * share, color=colour, linewidth=2, label=label)
    axes.set(xlabel="bound (σ)", ylabel="sightings within it (%)", xlim=(0, 5), ylim=(0, 102))
    plots.legend_above(axes)


def _layers(drive: ReportedRun) -> list[tuple[Run, str, str]]:
    if drive.before is None:
        return [(drive.run, plots.BLUE, "found")]
    return [(drive.before, plots.GREY, "before"), (drive.run, plots.BLUE, "after")]


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    plots.write_figure(figure, file, "png")
    return file.getvalue()
