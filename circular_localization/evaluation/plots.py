"""Draws a run: its track, and its errors or residuals over time. Needs no display."""

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.diagnostics.residuals import Residuals
from circular_localization.evaluation.metrics import Errors, Truth, sigmas
from circular_localization.formats.atomic import atomic_output

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#1f2933", "#9aa5b1"
DOTS_PER_INCH = 130
_MOST_LABELS = 60
_MOST_LANDMARKS_DRAWN = 5000
_MOST_LARGE_DOTS = 5000
_LONGEST_LABEL = 16
_UNUSUAL = 30.0  # times the σ at its best

Style = dict[str, Any]


def save_plot(
    path: Path,
    title: str,
    estimates: FloatArray,
    landmarks: LandmarkMap,
    truth: Truth | None,
    residuals: Residuals | None = None,
) -> None:
    """The track beside its errors within their 3σ bounds; with no truth, beside its residuals."""
    figure = new_figure(13, 6.5)
    grid = figure.add_gridspec(3, 2)
    draw_track(figure.add_subplot(grid[:, 0]), estimates, landmarks, truth)
    panels = [figure.add_subplot(grid[row, 1]) for row in range(3)]
    for panel in panels[:2]:
        panel.sharex(panels[2])
    errors = truth.errors(estimates) if truth else None
    origin = origin_of(estimates)
    if errors and len(errors.times):
        draw_errors(panels, errors, origin)
    else:
        if residuals is not None:
            draw_residuals(panels[:2], residuals, origin)
        draw_uncertainty(panels[2], estimates, origin)
    figure.suptitle(plain(title, 110))
    save_figure(figure, path)


def origin_of(estimates: FloatArray) -> float:
    """The stamp at which the time axis begins."""
    return float(estimates[0, 0]) if len(estimates) else 0.0


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=DOTS_PER_INCH, constrained_layout=True)


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_output(path, "wb") as file:
        write_figure(figure, file, path.suffix[1:].lower())


def write_figure(figure: Figure, file: IO[Any], kind: str) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # in ids
        figure.savefig(file, format=kind)


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Users' text, short and never read as TeX."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def draw_track(
    axes: Axes,
    estimates: FloatArray,
    landmarks: LandmarkMap,
    truth: Truth | None,
    suspects: Collection[int] = (),
) -> None:
    """`suspects` are places in the map."""
    if truth and len(estimates):
        times = estimates[:, 0]
        poses = truth.poses_at(times[(times >= truth.times[0]) & (times <= truth.times[-1])])
        axes.plot(poses[:, 0], poses[:, 1], color=ORANGE, linewidth=2.2, alpha=0.8, label="truth")
    axes.plot(estimates[:, 1], estimates[:, 2], color=BLUE, linewidth=1.0, label="estimate")
    if len(estimates):
        axes.plot(*estimates[0, 1:3], "o", color=GREEN, label="start")
        axes.plot(*estimates[-1, 1:3], "s", color=BLUE, label="end")
    near = _landmarks_near(estimates, landmarks)
    few = len(near) <= _MOST_LABELS
    axes.plot(*landmarks.xy[near].T, "^", color=INK, markersize=6 if few else 2, label="landmark")
    marked = list(suspects)[:_MOST_LABELS]
    if marked:
        ring: Style = {"markersize": 14, "markerfacecolor": "none", "markeredgewidth": 2}
        axes.plot(*landmarks.xy[marked].T, "o", color=RED, label="suspect", **ring)
    for place in sorted({*marked, *(near if few else ())}):
        label, point = plain(landmarks.ids[place]), tuple(landmarks.xy[place])
        axes.annotate(label, point, xytext=(6, 5), textcoords="offset points", fontsize=8)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)  # for UTM
    axes.set(xlabel="x (m)", ylabel="y (m)")
    legend_above(axes)


def draw_errors(panels: Sequence[Axes], errors: Errors, origin: float) -> None:
    times = errors.times - origin
    is_usual = _is_usual(np.hypot(errors.sigmas[:, 0], errors.sigmas[:, 1]))
    for column, label in enumerate(("x error (m)", "y error (m)", "heading error (rad)")):
        axes, offsets, bound = panels[column], errors.offsets[:, column], errors.sigmas[:, column]
        band: Style = {"color": SKY, "alpha": 0.35, "linewidth": 0, "rasterized": True}
        axes.fill_between(times, -3 * bound, 3 * bound, label="3σ bound", **band)
        axes.plot(times, offsets, color=BLUE, linewidth=0.8, label="error")
        sizes = np.nan_to_num(np.abs(offsets[is_usual]))  # a truth may have no yaw
        reach = max(3 * np.percentile(bound[is_usual], 90), np.percentile(sizes, 99))
        axes.set(ylabel=label, ylim=(-1.3 * reach, 1.3 * reach))
    legend_above(panels[0])
    panels[-1].set_xlabel("time (s)")


def draw_residuals(
    panels: Sequence[Axes],
    residuals: Residuals,
    origin: float,
    colour: str = BLUE,
    label: str | None = None,
) -> None:
    """Over time, on two panels. Each call widens them to all but its outliers."""
    columns = {"range residual (m)": residuals.ranges, "bearing residual (rad)": residuals.bearings}
    size = 2.5 if len(residuals) <= _MOST_LARGE_DOTS else 1.0
    for axes, (name, values) in zip(panels, columns.items(), strict=True):
        reach = max(_bulk_of(values), axes.get_ylim()[1] if axes.lines else 0.0)
        dots: Style = {"markersize": size, "markeredgewidth": 0, "alpha": 0.6, "rasterized": True}
        axes.plot(residuals.times - origin, values, "o", color=colour, label=label, **dots)
        axes.set(ylabel=name, ylim=(-reach, reach))


def draw_uncertainty(axes: Axes, estimates: FloatArray, origin: float) -> None:
    spreads = sigmas(estimates)
    position = np.hypot(spreads[:, 0], spreads[:, 1])
    axes.plot(estimates[:, 0] - origin, position, color=BLUE, linewidth=1.0)
    usual = position[_is_usual(position)]
    axes.set(xlabel="time (s)", ylabel="position σ (m)", ylim=(0, _bulk_of(usual)))


def _is_usual(spreads: FloatArray) -> NDArray[np.bool_]:
    """The wide σ of a search, or of being lost, would flatten all the rest of a plot."""
    return spreads <= _UNUSUAL * (np.percentile(spreads, 5) if len(spreads) else 0.0)


def _bulk_of(values: FloatArray) -> float:
    """A magnitude that holds all but the outliers."""
    return max(2 * float(np.percentile(np.abs(values), 95)), 1e-6) if len(values) else 1e-6


def legend_above(axes: Axes) -> None:
    place: Style = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    axes.legend(ncol=7, frameon=False, fontsize=9, columnspacing=1.0, **place)


def _landmarks_near(estimates: FloatArray, landmarks: LandmarkMap) -> list[int]:
    """The whole of a small map; of a large one, the part around the track."""
    if len(landmarks) <= _MOST_LABELS or len(estimates) == 0:
        near = np.arange(len(landmarks))
    else:
        low, high = estimates[:, 1:3].min(axis=0), estimates[:, 1:3].max(axis=0)
        margin = max(10.0, 0.2 * float((high - low).max()))
        inside = (landmarks.xy >= low - margin) & (landmarks.xy <= high + margin)
        near = np.flatnonzero(inside.all(axis=1))
    places: list[int] = near[:: len(near) // _MOST_LANDMARKS_DRAWN + 1].tolist()
    return places
