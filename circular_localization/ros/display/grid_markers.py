"""RViz markers of the grid modules.

One module's phases fit the robot at every point of a lattice, and each of these gets a disc.
Coarser modules have wider discs, lower down, so that the robot stands on the only bull's-eye.
"""

import cmath
import colorsys
import math
from collections.abc import Sequence
from itertools import groupby, product
from typing import Any

from visualization_msgs.msg import Marker

from circular_localization.core.estimate import GridPhase
from circular_localization.maths.angles import TAU, wrap
from circular_localization.ros.display.markers import marker, point

_MOST_PERIODS = 5  # from the robot, of one module
_MOST_MODULES_SHOWN = 8


class GridMarkers:
    """A lattice keeps its shape, so its markers are built once and then only moved."""

    def __init__(self) -> None:
        self._markers: list[list[Any]] = []  # of each module

    def about(self, position: complex, phases: Sequence[GridPhase]) -> list[Any]:
        modules = [list(axes) for _, axes in groupby(phases, lambda axis: axis.module)]
        del modules[_MOST_MODULES_SHOWN:]
        if not self._markers:
            self._markers = [_draw(axes, modules) for axes in modules]
        for axes, pair in zip(modules, self._markers, strict=False):
            peak = _nearest_peak(position, axes)
            for each in pair:
                each.pose.position.x, each.pose.position.y = peak.real, peak.imag
        return [each for pair in self._markers for each in pair]


def _shift(axes: Sequence[GridPhase], first_turns: float, second_turns: float) -> complex:
    """The displacement that advances the first two axes' phases by these many turns."""
    first, second = (cmath.rect(1.0, axis.direction) for axis in axes[:2])
    across = (first.conjugate() * second).imag
    return 1j * axes[0].period * (second_turns * first - first_turns * second) / across


def _nearest_peak(position: complex, axes: Sequence[GridPhase]) -> complex:
    """From the phases, so that a module which disagrees with the pose is seen to."""
    turns = []
    for axis in axes[:2]:
        along = (position * cmath.rect(1.0, -axis.direction)).real
        turns.append(wrap(axis.phase - TAU * along / axis.period) / TAU)
    return position + _shift(axes, *turns)


def _draw(axes: Sequence[GridPhase], modules: Sequence[Sequence[GridPhase]]) -> list[Any]:
    """The discs and lines of one lattice, about a peak at the origin."""
    module, period = axes[0].module, axes[0].period
    radius = min(1.25 * modules[-1][0].period, _MOST_PERIODS * period)
    steps = range(-int(radius / period), int(radius / period) + 1)
    peaks = (_shift(axes, *turns) for turns in product(steps, steps))
    ends = []
    for axis, step in product(axes, steps):
        half = math.sqrt(max(radius**2 - (step * period) ** 2, 0.0))
        ends += [cmath.rect(1.0, axis.direction) * complex(step * period, y) for y in (-half, half)]
    # Cyan to magenta, clear of the landmarks' yellow and the rays' green and red.
    colour = colorsys.hsv_to_rgb(
        0.48 + 0.5 * module / len(modules), 0.45 + 0.35 * (module % 2), 1.0
    )
    unit, name = modules[0][0].period, f"grid_module_{module}"
    inside = [point(peak) for peak in peaks if abs(peak) <= radius]
    discs = marker(name, Marker.SPHERE_LIST, (*colour, 1.0), 0.1 * unit * (module + 1), inside)
    discs.scale.z = 0.005
    lines = marker(name, Marker.LINE_LIST, (*colour, 0.35), 0.008 * unit, map(point, ends))
    lines.id = 1
    discs.pose.position.z, lines.pose.position.z = -0.01 * (module + 1), -0.1
    return [discs, lines]
