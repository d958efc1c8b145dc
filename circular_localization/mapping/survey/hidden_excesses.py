"""Asks whether a tag is of another size, or whether a sensor's scale changed on the way.

A fit takes up much of either, and puts the landmarks where they are not. What it leaves in the
residuals gives each excess a score, and simulated errors give that score's variance.
"""

import math
from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import noise, plausibility
from circular_localization.mapping.drive_log import Table, are_whole, lacking
from circular_localization.mapping.excesses import WHEELS, Epoch, Excess, Offset, Size
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.sighted_points import kinds_of, point_covariances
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
_NEARLY = 0.5  # of the wheels' evidence; a change that cuts the tracks gives both about the same
_DRAWS = 64
_SOON, _LEAST_STEP = 1.5, 0.05  # s and m, from one sighting of a tag to the next
_FEWEST_STEPS = 5
_ADMITTED = 2 / 3  # of a slight excess; with less, real maps only get worse
_WORST = math.log(5.0)  # of a factor
_RESTLESS = 3.0  # times the variance of a move; a tag that stands has 0.7 in the median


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
    return _admit(graph, _resized(scores))


def wake_outsized(trajectory: Trajectory) -> bool:
    """Wakes the sizes that are so far off that the fit takes them for outliers or for noise.

    From scan to scan, such a tag seems to come nearer by a multiple of the robot's own step. The
    fit is then no good start, and the landmarks must be followed anew.
    """
    found: dict[Excess, float] = {}
    for size, steps, moves, variances in _successive(trajectory):
        factors = 1.0 - moves / steps
        factor = float(np.median(factors.real))
        error = np.median(np.abs(factors - factor)) / math.sqrt(len(factors))
        is_clear = len(factors) >= _FEWEST_STEPS and (factor - 1.0) ** 2 > GATE * error**2
        is_gross = factor > 0.0 and 2.0 * Size.slight < abs(math.log(factor)) < _WORST
        if is_clear and is_gross and not _is_restless((factors - factor) * steps, variances):
            found[size] = math.log(factor)
    count = len(trajectory.excesses)
    trajectory.wake(found)
    return len(trajectory.excesses) > count


def wake_doubtful(graph: FactorGraph) -> bool:
    """Frees what a lone drive leaves open, and returns whether there is any such thing.

    That is every radio's offset, and the sizes that are in doubt once some tags have differed.
    """
    (trajectory,) = graph.trajectories
    table, before = trajectory.log.sightings[graph.rows(trajectory)], len(trajectory.excesses)
    radios = table[np.isnan(table["bearing"])][["sensor", "id"]].tolist()
    trajectory.wake({Offset(*each): 0.0 for each in dict.fromkeys(radios)})
    values = [value for each, value in trajectory.excesses.items() if isinstance(each, Size)]
    if count := np.count_nonzero(np.abs(values) > _ADMITTED * Size.slight):
        sizes, shown = _Scores(graph).of_sizes()
        is_open = shown.evidence + math.log(count / len(sizes)) > LIKELY
        doubted, wandering = [sizes[at] for at in np.flatnonzero(is_open)], _wandering(trajectory)
        trajectory.wake({each: 0.0 for each in doubted if each not in wandering})
    return len(trajectory.excesses) > before


def _admit(graph: FactorGraph, found: dict[Excess, float]) -> bool:
    """Tries these, and wakes those that then come out as large enough."""
    (trajectory,) = graph.trajectories
    if not (new := found.keys() - trajectory.excesses.keys()):
        return False
    trial = graph.copy()
    trial.trajectories[0].wake(_with_the_wheels(found))
    try:
        trial.solve(pseudo_huber, 1e-2, 4)
        trial.solve(student_t, 1e-2, 4)
    except InputError:  # the numbers ran away, as they may with a tag that moves
        return False
    (tried,) = trial.trajectories
    if plausibility.absurdity(tried):
        return False
    fitted, wandering = tried.excesses, _wandering(tried)
    kept = {
        each: value
        for each, value in found.items()
        if each in new
        and each not in wandering
        and _ADMITTED * each.slight < abs(fitted[each]) < _WORST
    }
    if len(kept) < len(new):
        return _admit(graph, kept)
    trajectory.wake(fitted)
    trajectory.unknowns[:], graph.landmarks = tried.unknowns, trial.landmarks
    return True


def _with_the_wheels(found: dict[Excess, float]) -> dict[Excess, float]:
    """With nothing in view across a sensor's change, one of the wheels would explain as much."""
    return found | {Epoch(each.keyframe, WHEELS): 0.0 for each in found if isinstance(each, Epoch)}


def _resized(scores: "_Scores") -> dict[Excess, float]:
    sizes, (evidence, values) = scores.of_sizes()
    found = np.flatnonzero(evidence + _RESIZED > 0.0)
    return {sizes[at]: values[at] for at in found}


def _successive(
    trajectory: Trajectory,
) -> Iterator[tuple[Size, ComplexArray, ComplexArray, FloatArray]]:
    """Yields each tag with the sensor's steps from scan to scan, its own moves, and their noise."""
    table = trajectory.log.sightings
    rows = np.flatnonzero(_are_tags(table))
    rows = rows[np.lexsort((kinds_of(table["id"][rows]), table["sensor"][rows]))]
    origins, tags = trajectory.rays(rows)[0], table[["sensor", "id"]][rows]
    steps, moves = np.diff(origins), np.diff(trajectory.seen_at(rows))
    variances = 2.0 * np.trace(point_covariances(trajectory, rows), axis1=1, axis2=2)
    is_usable = (tags[1:] == tags[:-1]) & (np.diff(table["time"][rows]) < _SOON)
    is_usable &= np.abs(steps) > _LEAST_STEP
    for tag, pairs in groupby(np.flatnonzero(is_usable), lambda at: tags[at].item()):
        own = list(pairs)
        yield Size(*tag), steps[own], moves[own], variances[own]


def _wandering(trajectory: Trajectory) -> set[Excess]:
    """Returns the sizes of the tags that move from scan to scan all the same."""
    every = _successive(trajectory)
    return {size for size, _, moves, variances in every if _is_restless(moves, variances)}


def _is_restless(moves: ComplexArray, variances: FloatArray) -> bool:
    return bool(np.median(np.abs(moves) ** 2 / variances) > _RESTLESS)


def _rescaled(trajectory: Trajectory, scores: "_Scores") -> Iterator[tuple[Excess, float]]:
    """Yields the likeliest change of each sensor's scale, unless the wheels' is far likelier."""
    wheels = scores.of_epochs(WHEELS).evidence.max()
    for sensor in map(trajectory.log.sensors.index, trajectory.log.sensors_with("range")):
        evidence, values = scores.of_epochs(sensor)
        at = int(evidence.argmax())
        is_clear = evidence[at] + _RESCALED - math.log(len(evidence)) > 0.0
        if is_clear and evidence[at] > _NEARLY * wheels:
            yield Epoch(at, sensor), values[at]


class _Scores:
    """It holds each length's score by its own excess: the real one, and then simulated ones."""

    def __init__(self, graph: FactorGraph):
        (trajectory,) = graph.trajectories
        system, rows = System(graph.factors(), graph.blocks(), pseudo_huber), graph.rows(trajectory)
        self._table = trajectory.log.sightings[rows]
        steps = trajectory.motion(slice(None), trajectory.corrections)[0].real
        ranges = np.abs(graph.points[trajectory.landmarks[rows]] - trajectory.rays(rows)[0])
        weights = [each.weights(pseudo_huber) for each in system.factors[:2]]
        by_step, by_range = weights[0][:, :1] * steps[:, None], weights[1][:, :1] * ranges[:, None]
        real = system.left_over([each.residuals[..., None] for each in system.factors])
        scores = [
            (by_step * motion[:, 0], by_range * sightings[:, 0])
            for motion, sightings, *_ in chain([real], noise.draw_residuals(graph, system, _DRAWS))
        ]
        self._of_steps, self._of_ranges = map(np.hstack, zip(*scores, strict=True))
        # The fit counts the odometry's misses in the sensors' units. So a change of a sensor's
        # scale also changes their cost, and this is each step's share of its score.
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
    return np.asarray(~lacking(table["id"]) & are_whole(table))


def _sums(scores: FloatArray, owners: IntArray, count: int) -> FloatArray:
    members = np.ones(len(owners)), (owners, np.arange(len(owners)))
    return np.asarray(sparse.csr_matrix(members, (count, len(owners))) @ scores)


def _shown(scores: FloatArray) -> _Shown:
    narrowing = 1.0 + Size.spread**2 * np.mean(scores[:, 1:] ** 2, axis=1)
    values = scores[:, 0] * Size.spread**2 / narrowing
    return _Shown(0.5 * (values * scores[:, 0] - np.log(narrowing)), values)
