"""Compares sightings and landmarks as points in the plane, by their kinds and covariances."""

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.maths.angles import unit


def kinds_of(names: np.ndarray) -> IntArray:
    """Returns a number for each name, and 0 for None, which goes with any."""
    numbers = {None: 0}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


def alike(first: IntArray, second: IntArray) -> BoolArray:
    return np.asarray((first == second) | (first == 0) | (second == 0))


def point_covariances(trajectory: Trajectory, rows: IntArray) -> FloatArray:
    """Returns the covariance of the point at which each sighting puts its landmark."""
    _, yaws, distances, bearings = trajectory.rays(rows)
    variances = trajectory.sighting_variances(rows) * np.column_stack([distances**0, distances**2])
    along = unit(yaws + bearings)
    turns = np.stack([along.real, -along.imag, along.imag, along.real], axis=1).reshape(-1, 2, 2)
    return np.asarray((turns * variances[:, None]) @ turns.transpose(0, 2, 1))


def squared_distances(offsets: ComplexArray, covariances: FloatArray) -> FloatArray:
    """Returns the squared Mahalanobis length of each offset."""
    x, y = offsets.real, offsets.imag
    xx, xy, yy = covariances[..., 0, 0], covariances[..., 0, 1], covariances[..., 1, 1]
    return np.asarray((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy))
