"""Asks whether a tag is of another size, or whether a sensor's scale changed on the way.

A fit takes up much of either, and puts the landmarks where they are not. What it leaves in the
residuals gives each excess a score, and simulated errors give that score's variance.
"""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import Table, lacking
from circular_localization.mapping.excesses import WHEELS, Epoch, Excess, Offset, Size
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.sighted_points import kinds_of
from circular_localization.mapping.solver import (
    BoolArray,
    IntArray,
    System,
    pseudo_huber,
    student_t,
)
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.maths.chi_square import GATE, LIKELY

_RESIZED, _RESCALED = -5.0, -4.0  # log-odds of each tag, and of each drive
_DRAWS = 64
_SOON, _LEAST_STEP = 1.5, 0.05  # s and m, from one sighting of a tag to the next
_FEWEST_STEPS = 5
_WORST = 5.0  # times too large or too small


class _Shown(NamedTuple):
    """Each entry tells what the drive shows of one excess that the fit does without."""

    evidence: FloatArray  # the log Bayes factor against none
    values: FloatArray


def wake_evident(graph: FactorGraph) -> bool:
    """Adds to a lone drive's fit the excesses that it shows, and returns whether there are any."""
    (trajectory,) = graph.trajectories
    scores = _Scores(graph)
    if _admit(graph, dict(_rescaled(trajectory, scores))):  # it would pass for many sizes
        return True
    return _admit(graph, _resized(scores) | dict(_outsized(trajectory)))


def wake_doubtful(graph: FactorGraph) -> bool:
    """Frees what a lone drive leaves open, and returns whether there is any such thing.

    That is every radio's offset, and the sizes that are in doubt once some tags have differed.
    """
    (trajectory,) = graph.trajectories
    table, before = trajectory.log.sightings[graph.rows(trajectory)], len(trajectory.excesses)
    radios = table[np.isnan(table["bearing"])][["sensor", "id"]].tolist()
    trajectory.wake({Offset(*each): 0.0 for each in dict.fromkeys(radios)})
    if count := sum(isinstance(each, Size) for each in trajectory.excesses):
        sizes, shown = _Scores(graph).of_sizes()
        is_open = shown.evidence + math.log(count / len(sizes)) > LIKELY
        trajectory.wake({sizes[at]: 0.0 for at in np.flatnonzero(is_open)})
    return len(trajectory.excesses) > before


def _admit(graph: FactorGraph, found: dict[Excess, float]) -> bool:
    """Tries these, and wakes those that then come out as more than slight."""
    (trajectory,) = graph.trajectories
    if not found.keys() - trajectory.excesses.keys():
        return False
    trial = graph.copy()
    trial.trajectories[0].wake(_with_the_wheels(found))
    _solve(trial)
    fitted = trial.trajectories[0].excesses
    kept = {
        each: value
        for each, value in fitted.items()
        if abs(value) > each.slight and each in found and each not in trajectory.excesses
    }
    if kept:
        trajectory.wake(_with_the_wheels(kept))
        _solve(graph)
    return bool(kept)


def _with_the_wheels(found: dict[Excess, float]) -> dict[Excess, float]:
    """With nothing in view across a sensor's change, one of the wheels would explain as much."""
    return found | {Epoch(each.keyframe, WHEELS): 0.0 for each in found if isinstance(each, Epoch)}


def _solve(graph: FactorGraph) -> None:
    graph.solve(pseudo_huber, 1e-2, 4)
    graph.solve(student_t, 1e-2, 4)


def _resized(scores: "_Scores") -> dict[Excess, float]:
    sizes, (evidence, values) = scores.of_sizes()
    found = np.flatnonzero(evidence + _RESIZED > 0.0)
    return {sizes[at]: values[at] for at in found}


def _outsized(trajectory: Trajectory) -> Iterator[tuple[Excess, float]]:
    """Yields the tags whose size is so far off that the fit takes them for outliers or for noise.

    From scan to scan, such a tag seems to come nearer by a multiple of the robot's own step.
    """
    table = trajectory.log.sightings
    rows = np.flatnonzero(_are_tags(table))
    rows = rows[np.lexsort((kinds_of(table["id"][rows]), table["sensor"][rows]))]
    origins, tags = trajectory.rays(rows)[0], table[["sensor", "id"]][rows]
    steps, moves = np.diff(origins), np.diff(trajectory.seen_at(rows))
    is_usable = (tags[1:] == tags[:-1]) & (np.diff(table["time"][rows]) < _SOON)
    is_usable &= np.abs(steps) > _LEAST_STEP
    for tag, pairs in groupby(np.flatnonzero(is_usable), lambda at: tags[at].item()):
        factors = np.array([1.0 - moves[at] / steps[at] for at in pairs])
        factor = float(np.median(factors.real))
        error = np.median(np.abs(factors - factor)) / math.sqrt(len(factors))
        is_clear = len(factors) >= _FEWEST_STEPS and (factor - 1.0) ** 2 > GATE * error**2
        if is_clear and factor > 0.0 and Size.spread < abs(math.log(factor)) < math.log(_WORST):
            yield Size(*tag), math.log(factor)


def _rescaled(trajectory: Trajectory, scores: "_Scores") -> Iterator[tuple[Excess, float]]:
    """Yields the likeliest change of each sensor's scale, unless the wheels' is far likelier."""
    wheels = scores.of_epochs(WHEELS).evidence.max()
    for sensor in map(trajectory.log.sensors.index, trajectory.log.sensors_with("range")):
        evidence, values = scores.of_epochs(sensor)
        at = int(evidence.argmax())
        is_clear = evidence[at] + _RESCALED - math.log(len(evidence)) > 0.0
        if is_clear and evidence[at] > 0.5 * wheels:
            yield Epoch(at, sensor), values[at]


class _Scores:
    """It holds each length's score by its own excess: the real one, and then simulated ones."""

    def __init__(self, graph: FactorGraph):
        (trajectory,) = graph.trajectories
        system, rows = System(graph.factors(), graph.blocks(), pseudo_huber), graph.rows(trajectory)
        real = system.left_over([each.residuals[..., None] for each in system.factors])
        cases = [real[:2], *(each[:2] for each in noise.draw_residuals(graph, system, _DRAWS))]
        steps = trajectory.motion(slice(None), trajectory.corrections)[0].real
        ranges = np.abs(graph.points[trajectory.landmarks[rows]] - trajectory.rays(rows)[0])
        ranges *= trajectory.measured(rows)[:, 0]
        weights = [each.weights(pseudo_huber) for each in system.factors[:2]]
        self._of_steps, self._of_ranges = (
            np.hstack([case[kind][:, 0] for case in cases]) * (weights[kind][:, 0] * way)[:, None]
            for kind, way in enumerate([steps, ranges])
        )
        self._table = trajectory.log.sightings[rows]
        # A smaller map has less odometry noise, which the fit discounts by the sensors' scales.
        costs = (weights[0] * system.factors[0].residuals ** 2)[:, :2].sum(axis=1)
        self._costs = costs / max(len(trajectory.range_scales), 1)

    def of_sizes(self) -> tuple[list[Size], _Shown]:
        named = np.flatnonzero(_are_tags(self._table))
        places: dict[Size, int] = {}
        owners = [
            places.setdefault(Size(*row), len(places))
            for row in self._table[["sensor", "id"]][named].tolist()
        ]
        return list(places), _shown(
            _sums(self._of_ranges[named], np.array(owners, int), len(places))
        )

    def of_epochs(self, sensor: int) -> _Shown:
        """Tests a change at each keyframe."""
        count, own = len(self._costs) + 1, self._table["sensor"] == sensor
        if sensor == WHEELS:
            sums, first = _sums(self._of_steps, np.arange(1, count), count), 1
        else:
            keyframes = self._table["keyframe"][own]
            sums, first = (
                _sums(self._of_ranges[own], keyframes, count),
                keyframes.min(initial=count),
            )
            sums[1:, 0] -= self._costs
        sums = np.cumsum(sums[::-1], axis=0)[::-1]
        sums[: first + 1] = 0.0  # a change before the first length is only the correction
        return _shown(sums)


def _are_tags(table: Table) -> BoolArray:
    return np.asarray(~lacking(table["id"]) & np.isfinite(table["range"] + table["bearing"]))


def _sums(scores: FloatArray, owners: IntArray, count: int) -> FloatArray:
    members = np.ones(len(owners)), (owners, np.arange(len(owners)))
    return np.asarray(sparse.csr_matrix(members, (count, len(owners))) @ scores)


def _shown(scores: FloatArray) -> _Shown:
    narrowing = 1.0 + Size.spread**2 * np.mean(scores[:, 1:] ** 2, axis=1)
    values = scores[:, 0] * Size.spread**2 / narrowing
    return _Shown(0.5 * (values * scores[:, 0] - np.log(narrowing)), values)
