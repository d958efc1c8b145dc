"""Draws the expected error over the floor."""

from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from circular_localization.evaluation import plots
from circular_localization.evaluation.layout.check import Layout

_MOST_WALL_DOTS = 200_000


def save_layout(path: Path, title: str, layout: Layout) -> None:
    figure, floor = plots.new_figure(10.0, 6.5), layout.floor
    axes = figure.add_subplot()
    y, x = ((np.arange(count + 1)) * floor.cell for count in floor.shape)
    x, y = x + floor.corner.real, y + floor.corner.imag
    image = np.full(floor.shape, np.nan)
    image[floor.rows, floor.columns] = layout.errors
    least = max(float(layout.errors.min()), 1e-4)
    scale = LogNorm(least, max(float(layout.errors.max()), 3.0 * least))
    mesh = axes.pcolormesh(x, y, image, norm=scale, cmap="YlGnBu", rasterized=True)
    bar = figure.colorbar(mesh, ax=axes, label="expected position error (m)", shrink=0.7)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())

    stride = max(max(floor.shape) // 50, 1)
    sparse = (floor.rows % stride == 0) & (floor.columns % stride == 0)
    for cells, marker, colour, label in (
        (layout.blind, "x", plots.RED, "blind"),
        (layout.alike, ".", plots.PURPLE, "looks alike without ids"),
    ):
        if cells is not None and cells.any():
            shown = floor.points[cells & sparse if (cells & sparse).any() else cells]
            axes.plot(shown.real, shown.imag, marker, color=colour, markersize=4, label=label)
    if floor.walls:
        walls = floor.walls.places(floor.walls.occupied)
        walls = walls[:: len(walls) // _MOST_WALL_DOTS + 1]
        axes.plot(walls.real, walls.imag, "s", color=plots.GREY, markersize=1, rasterized=True)
    size = 6 if len(layout.landmarks) < 200 else 3
    dots: plots.Style = {"color": plots.INK, "markeredgecolor": "white", "markeredgewidth": 0.5}
    axes.plot(*layout.landmarks.xy.T, "o", markersize=size, label="landmark", **dots)
    if layout.suggestion:
        place = layout.suggestion.place
        star: plots.Style = {"color": plots.ORANGE, "markeredgecolor": plots.INK, "markersize": 16}
        axes.plot(place.real, place.imag, "*", label="add one here", **star)
    axes.set_aspect("equal")
    axes.ticklabel_format(style="plain", useOffset=False)  # for UTM
    axes.set(xlabel="x (m)", ylabel="y (m)")
    plots.legend_above(axes)
    figure.suptitle(plots.plain(title, 90))
    plots.save_figure(figure, path)
