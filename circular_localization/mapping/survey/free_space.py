"""Finds where a drive showed the floor to be clear: along its path, and its lines of sight."""

import numpy as np

from circular_localization.core.estimate import ComplexArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.maths.angles import unit

_CELL = 0.25  # m
_FARTHEST = 30.0  # m of a line that count
_BATCH = 4096  # lines


def sight_lines(graph: FactorGraph) -> tuple[IntArray, ComplexArray]:
    """Returns the landmark of each sighting in the fit, and the way from there to the sensor."""
    drives = [(each, graph.rows(each)) for each in graph.trajectories]
    seen = np.concatenate([each.landmarks[rows] for each, rows in drives])
    return seen, np.concatenate([each.rays(rows)[0] for each, rows in drives]) - graph.points[seen]


class FreeSpace:
    """It holds the cells of a grid through which something was seen, or the robot drove."""

    def __init__(self, graph: FactorGraph):
        self._origin, (seen, offsets) = graph.points[0], sight_lines(graph)
        # A radio passes through walls.
        has_bearing = np.concatenate(
            [each.measured(graph.rows(each))[:, 1] for each in graph.trajectories]
        )
        starts, ends = (
            [(graph.points[seen] + offsets)[has_bearing]],
            [graph.points[seen][has_bearing]],
        )
        for trajectory in graph.trajectories:
            starts.append(trajectory.positions[:-1][~trajectory.is_broken])
            ends.append(trajectory.positions[1:][~trajectory.is_broken])
        first, last = np.concatenate(starts), np.concatenate(ends)
        batches = (slice(at, at + _BATCH) for at in range(0, len(first), _BATCH))
        self._cells = np.unique(
            np.concatenate([np.unique(self._along(first[each], last[each])[1]) for each in batches])
        )

    def joins(self, starts: ComplexArray, ends: ComplexArray, margin: float) -> BoolArray:
        """Says whether each line is clear, but for a margin at either end and for lone cells."""
        step = margin * unit(np.angle(ends - starts))
        lines, cells = self._along(starts + step, ends - step)
        unknown = ~np.isin(cells, self._cells)
        is_last = np.diff(lines, append=-1) != 0
        blocked = unknown & (np.roll(unknown, -1) | is_last)
        return np.asarray(np.bincount(lines[blocked], minlength=len(starts)) == 0)

    def _along(self, starts: ComplexArray, ends: ComplexArray) -> tuple[IntArray, IntArray]:
        """Returns points a cell apart along the lines, each as its line and its cell's number."""
        counts = (np.abs(ends - starts).clip(max=_FARTHEST) / _CELL).astype(int) + 2
        lines = np.repeat(np.arange(len(starts)), counts)
        shares = (np.arange(len(lines)) - (np.cumsum(counts) - counts)[lines]) / (counts - 1)[lines]
        points = (starts[lines] + shares * (ends - starts)[lines] - self._origin) / _CELL
        return lines, np.floor(points.real).astype(int) * 2**32 + np.floor(points.imag).astype(int)
