"""Holds a drive's fixes against its own shape, before they may bend it.

Where landmarks stay in view, a drive knows its shape better than most fixes do. Only there can
fixes be shown to be wrong, since elsewhere the robot may have slipped.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray
from circular_localization.mapping.survey import gauge, parts
from circular_localization.mapping.survey.wording import when
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.point_sets import Similarity, without_similarity

_DRAWS = 64
_FEWEST = 8  # fixes, that can show a shape
_FEW_STRAYS, _MOST_STRAYS = 0.1, 1 / 3  # of the fixes
_INDEPENDENT = 3.0  # fixes that all of a drive's are worth, if their errors last
_IN_SHAPE = 0.1  # of their spread, by which fixes in another unit miss the path
_WIDENED = "The fit takes the fixes to be {:.2f} m off, with errors that last."


class _Misses(NamedTuple):
    """Each entry tells how far a fix is from the path, once the path is laid on most fixes."""

    metres: FloatArray
    variances: FloatArray  # along each axis, if both are as good as they claim

    @property
    def are_stray(self) -> BoolArray:
        return np.asarray(self.metres**2 > GATE * self.variances)


def distrust_contradicted(graph: FactorGraph) -> Iterator[str]:
    """Drops the fixes that stray, or widens the σ of all, and yields a sentence where it has."""
    if not any(len(each.log.fixes) for each in graph.trajectories):
        return
    draws = np.hstack([_of_the_fixes(graph, each) for each in noise.draw_errors(graph, _DRAWS)])
    ends = np.cumsum([len(each.log.fixes) for each in graph.trajectories])
    labels, pieces = parts.labels_of(graph)[1], parts.firm_pieces(graph)
    for drive, errors in enumerate(np.split(draws, ends[:-1])):
        trajectory = graph.trajectories[drive]
        fixes = trajectory.log.fixes.copy()
        keyframes, ours = fixes["keyframe"], trajectory.positions[fixes["keyframe"]]
        firm = _misses(ours, fixes, errors, pieces[drive][keyframes])
        if np.count_nonzero(firm.are_stray) <= _FEW_STRAYS * np.count_nonzero(firm.metres):
            continue
        misses = _misses(ours, fixes, errors, labels[drive][keyframes])
        strays, worst = misses.are_stray, int(misses.metres.argmax())
        is_dropped = strays & (strays.mean() < _MOST_STRAYS)
        groups = np.where(is_dropped, -1, labels[drive][keyframes])
        rest = _misses(ours, fixes, errors, groups, Similarity.of)
        lasting = max(float(np.mean(0.5 * rest.metres**2 - rest.variances, where=~is_dropped)), 0.0)
        stated = float(np.median(fixes["sigma"][:, :2].min(axis=1)))
        fixes["sigma"] *= math.sqrt(1.0 + lasting * len(fixes) / _INDEPENDENT / stated**2)
        trajectory.log = replace(trajectory.log, fixes=fixes[~is_dropped])
        yield " ".join(
            [
                f"{strays.mean():.0%} of the fixes contradict the drive's own shape, by up to "
                f"{misses.metres[worst]:.1f} m {when(graph, (drive, keyframes[worst]))}.",
                *["Those were not used."] * bool(is_dropped.any()),
                *[_WIDENED.format(math.sqrt(lasting))] * (lasting > 0.0),
                "Check their source, and that they are of the base, in metres, and not mirrored.",
            ]
        )


def _of_the_fixes(graph: FactorGraph, unknowns: FloatArray) -> ComplexArray:
    """Returns the position at each fix, from a table that has a row for each unknown."""
    poses = np.concatenate(
        [
            start + each.pose_unknowns(each.log.fixes["keyframe"])
            for each, start in zip(graph.trajectories, graph.starts, strict=False)
        ]
    )
    return np.asarray(unknowns[poses[:, 0]] + 1j * unknowns[poses[:, 1]])


def _misses(
    ours: ComplexArray,
    fixes: np.ndarray,
    errors: ComplexArray,
    groups: np.ndarray,
    lay: Callable[[ComplexArray, ComplexArray], Similarity] = Similarity.of_most,
) -> _Misses:
    """Lays each group on its own fixes. Those of none, or of too small a one, miss by nothing."""
    theirs, stated = fixes["pose"][:, :2] @ (1, 1j), fixes["sigma"][:, :2].max(axis=1)
    misses = _Misses(np.zeros(len(fixes)), np.zeros(len(fixes)))
    for group in np.unique(groups[groups >= 0]):
        own = np.flatnonzero((groups == group) & np.isfinite(stated))
        if len(own) >= _FEWEST:
            way = lay(ours[own], theirs[own])
            metres = np.abs(way(ours[own]) - theirs[own])
            is_in_shape = np.median(metres) < _IN_SHAPE * np.std(theirs[own])
            if is_in_shape and not gauge.is_plausible(abs(way.turn)):
                continue  # they are in another unit, which setting the frame refuses
            bends = noise.covariances(without_similarity(ours[own], errors[own]))
            misses.metres[own] = metres
            misses.variances[own] = stated[own] ** 2 + noise.widest(bends) ** 2
    return misses
