"""Finds where a landmark is, given the trajectory and its sightings."""

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.factor_graph import LANDMARK, FactorGraph
from circular_localization.mapping.solver import IntArray, pseudo_huber
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.maths.angles import unit
from circular_localization.maths.chi_square import quantile

_STARTS, _STEPS, _MOST_ROWS = 12, 12, 120
_RIVAL = quantile(2, 2.5e-3)  # a place that fits worse by less than this is still possible


def place(graph: FactorGraph, trajectory: Trajectory, rows: IntArray) -> None:
    """Starts the landmarks of these sightings. One that they do not determine stays as it is."""
    rows = rows[np.argsort(trajectory.landmarks[rows], kind="stable")]
    landmarks, starts = np.unique(trajectory.landmarks[rows], return_index=True)
    groups = zip(
        np.split(rows, starts[1:]), np.split(trajectory.seen_at(rows), starts[1:]), strict=True
    )
    for landmark, (own, seen) in zip(landmarks, groups, strict=False):
        seen = seen[np.isfinite(seen)]
        point = medoid(seen) if len(seen) else _triangulated(trajectory, own)
        if point is not None:
            graph.points[landmark] = point


def medoid(points: ComplexArray) -> complex:
    """Returns the point that is nearest to the others."""
    points = points[:: len(points) // _MOST_ROWS + 1]
    return complex(points[np.abs(points - points[:, None]).sum(axis=1).argmin()])


def _triangulated(trajectory: Trajectory, rows: IntArray) -> complex | None:
    """Returns the point that ranges alone or bearings alone give, if several starts agree."""
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < 5:
        return None
    origins, yaws, distances, bearings = trajectory.rays(rows)
    middle = len(rows) // 2
    if np.isnan(distances[middle]):
        reach = np.geomspace(0.3, 100.0, _STARTS) * unit(yaws[middle] + bearings[middle])
    else:
        reach = distances[middle] * unit(np.linspace(0, 2 * np.pi, _STARTS, endpoint=False))
    points = origins[middle] + reach
    for _ in range(_STEPS):
        costs, information, pull = _fit_at(trajectory, rows, points)
        step = np.linalg.solve(information, pull[..., None])[..., 0] @ (1, 1j)
        longest = 0.5 * np.abs(points - origins[middle])
        points = points + step * np.minimum(1.0, longest / (np.abs(step) + 1e-12))
    best = costs.argmin()
    near = 0.1 * np.median(np.abs(points[best] - origins))
    is_sharp = np.linalg.eigvalsh(information[best])[0] * near**2 > 4.0
    rivals = points[costs < costs[best] + _RIVAL]
    return points[best] if is_sharp and np.abs(rivals - points[best]).max() < 2 * near else None


def _fit_at(trajectory: Trajectory, rows: IntArray, points: ComplexArray) -> tuple[FloatArray, ...]:
    """Returns the cost at each point, and the normal equations of a step from it."""
    tried = np.zeros(len(points) * len(rows), LANDMARK)
    tried["point"] = np.repeat(points, len(rows))
    factors = trajectory.sighting_factors(np.tile(rows, len(points)), tried)
    weights = factors.weights(pseudo_huber).reshape(len(points), -1)
    residuals = factors.residuals.reshape(weights.shape)
    by_point = factors.gradients[..., -3:-1].reshape(*weights.shape, 2)
    weighted = (by_point * weights[..., None]).transpose(0, 2, 1)
    costs = np.sum(weights * residuals**2, axis=1)
    # A path that fits poorly makes every place fit poorly, which is no evidence between them.
    excess = max(costs.min() / np.sum(1.0 / trajectory.repetition[rows, 0]), 1.0)
    information = weighted @ by_point / excess + 1e-9 * np.eye(2)
    return costs / excess, information, (weighted @ residuals[..., None])[..., 0] / excess
