"""Draws a surveyed map."""

import io
import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from circular_localization.evaluation import plots
from circular_localization.mapping.survey.result import Sketch, Survey

_NINETY_FIVE = 2.448  # σ, in two dimensions
_MOST_LABELS = 60
_COLOURS = (plots.BLUE, plots.GREEN, plots.PURPLE, plots.SKY, plots.GREY)
_ENLARGEMENTS = (1, 2, 5, 10, 20, 50, 100, 200, 500)


def site(survey: Survey) -> tuple[bytes, int]:
    """A PNG, and how many times its ellipses are enlarged."""
    figure, found = plots.new_figure(10.5, 7.5), survey.landmarks
    axes = figure.add_subplot()
    for number, (path, colour) in enumerate(zip(survey.paths, itertools.cycle(_COLOURS))):
        label = "path" if len(survey.paths) == 1 else f"path {number + 1}"
        axes.plot(*path[:, 1:3].T, color=colour, linewidth=0.7, alpha=0.7, label=label)
        axes.plot(*path[0, 1:3], "o", color=colour, label=None if number else "start")
    shown = np.flatnonzero((np.array(survey.sightings) > 0) | (len(found) <= _MOST_LABELS))
    few, extent = len(shown) <= _MOST_LABELS, float(np.ptp(found.xy[shown], axis=0).max())

    variances, directions = np.linalg.eigh(survey.covariances[shown])
    radii = _NINETY_FIVE * np.sqrt(variances.clip(0.0))
    room = extent * min(0.04, 0.25 / len(shown) ** 0.5)
    times = max(
        n for n in _ENLARGEMENTS if n == 1 or 0 < n * np.percentile(radii[:, 1], 90) <= room
    )
    angles = np.linspace(0.0, 2.0 * np.pi, 40)
    rims = (directions * radii[:, None]) @ np.array([np.cos(angles), np.sin(angles)])
    outlines = list(found.xy[shown, None] + times * rims.transpose(0, 2, 1))
    axes.add_collection(PolyCollection(outlines, color=plots.ORANGE, alpha=0.6, zorder=3))

    dots: plots.Style = {"color": plots.INK, "markersize": 3 if few else 1.5, "zorder": 4}
    axes.plot(*found.xy[shown].T, "o", label="landmark", **dots)
    for place in shown[np.isfinite(found.yaws[shown])]:
        tip = found.xy[place] + 0.03 * extent * np.array(
            [np.cos(found.yaws[place]), np.sin(found.yaws[place])]
        )
        axes.plot(*np.transpose([found.xy[place], tip]), color=plots.INK, linewidth=1)
    places = {name: place for place, name in enumerate(found.ids)}
    weak = [places[name] for name in survey.weak]
    if weak:
        ring: plots.Style = {"markersize": 14 if few else 8, "markerfacecolor": "none", "zorder": 4}
        axes.plot(*found.xy[weak].T, "o", color=plots.RED, label="weak", **ring)
    for place in shown if few else weak[:_MOST_LABELS]:
        label, point = plots.plain(found.ids[place]), tuple(found.xy[place])
        axes.annotate(label, point, xytext=(6, 5), textcoords="offset points", fontsize=8, zorder=5)
    return _finished(figure, axes), times


def loops(sketch: Sketch) -> bytes:
    """Returns a PNG of the odometry's paths, with a line across each loop."""
    figure = plots.new_figure(10.5, 7.5)
    axes = figure.add_subplot()
    for number, path in enumerate(sketch.paths):
        axes.plot(
            path.real,
            path.imag,
            color=plots.GREY,
            linewidth=0.8,
            label=None if number else "odometry",
        )
        axes.plot(
            path[0].real, path[0].imag, "o", color=plots.INK, label=None if number else "start"
        )
    for is_closed, style, colour, label in (
        (True, "o-", plots.GREEN, "closed loop"),
        (False, "x--", plots.RED, "open loop"),
    ):
        own = [loop for loop in sketch.loops if loop.is_closed == is_closed]
        if ends := [
            [*(sketch.paths[drive][at] for drive, at in loop[:2]), complex(np.nan, np.nan)]
            for loop in own
        ]:
            line = np.ravel(ends)
            axes.plot(line.real, line.imag, style, color=colour, markersize=5, label=label)
    return _finished(figure, axes)


def _finished(figure: Figure, axes: Axes) -> bytes:
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)  # for UTM
    axes.set(xlabel="x (m)", ylabel="y (m)")
    plots.legend_above(axes)
    file = io.BytesIO()
    plots.write_figure(figure, file, "png")
    return file.getvalue()
