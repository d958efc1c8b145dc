"""Decides from a batch fit whether a landmark stands elsewhere than its map says."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import IntArray, System, student_t
from circular_localization.maths.chi_square import quantile
from circular_localization.maths.point_sets import as_rows

LEAST_MOVE = 0.1  # m; a map is seldom measured better, and a landmark has a body
_MOVE_GATE = quantile(2, 3.35e-4)  # 4σ
_BATCH = 8  # landmarks


class Displacement(NamedTuple):
    """The rest of the fit puts a landmark this far from its place in the map."""

    offset: complex
    sigma: float  # m, along the axis on which the drive knows it least
    has_moved: bool


def has_moved(offset: complex, variances: FloatArray | float) -> bool:
    """Returns whether an offset from the map is both beyond chance and large enough to matter.

    `variances` are those of its two components, which must be independent.
    """
    squared = np.sum(np.array([offset.real, offset.imag]) ** 2 / variances)
    return bool(squared > _MOVE_GATE and abs(offset) > LEAST_MOVE)


def displacements(graph: FactorGraph, landmarks: IntArray) -> Iterator[Displacement]:
    """Yields each landmark's leave-one-out displacement, to first order.

    Every landmark of the fit must have a prior from the map. Its own is taken back out, so that
    only the odometry and the other landmarks judge it.
    """
    table = graph.landmarks
    misses = as_rows(graph.points - table["known"])
    system = System(graph.factors(), graph.blocks(), student_t)
    weights = system.factors[-2].weights(student_t)[:, 0]
    lasting = noise.lasting_error(graph)
    for own, leverage in zip(landmarks, _leverages(system, landmarks), strict=True):
        # The share of its place that the map gave is `leverage`; the drive gave the rest.
        shares, axes = np.linalg.eigh(leverage)
        rest = np.maximum(1.0 - shares, 1e-6)
        offset = axes.T @ misses[own] / rest
        variances = shares / rest / weights[own] + lasting**2
        moved = has_moved(complex(*offset), variances + table["known_sigma"][own] ** 2)
        yield Displacement(complex(*axes @ offset), math.sqrt(variances.max()), moved)


def _leverages(system: System, landmarks: IntArray) -> Iterator[FloatArray]:
    """Yields for each landmark the Jacobian of its fitted place by its mapped one."""
    for first in range(0, len(landmarks), _BATCH):
        batch = landmarks[first : first + _BATCH]
        errors = [np.zeros((*each.residuals.shape, 2 * len(batch))) for each in system.factors]
        for column, own in enumerate(batch):
            errors[-2][own, :, 2 * column : 2 * column + 2] = np.eye(2)  # the map's priors
        moves = system.response(errors)
        for column, own in enumerate(batch):
            yield moves[3 * own : 3 * own + 2, 2 * column : 2 * column + 2]
