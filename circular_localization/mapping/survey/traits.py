"""Estimates each landmark's class, and which way it faces."""

from collections import Counter

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.maths.angles import unit

_FACING_CONCENTRATION = 30.0  # of a von Mises kernel, about 0.2 rad wide
_DIRECTIONS = unit(np.linspace(0.0, 2.0 * np.pi, 72, endpoint=False))


def classes_of(graph: FactorGraph) -> np.ndarray:
    """Returns the class that most of each landmark's sightings give it, or None."""
    votes: Counter[tuple[int, str | None]] = Counter()
    for trajectory in graph.trajectories:
        rows = graph.rows(trajectory)
        votes.update(
            zip(
                trajectory.landmarks[rows].tolist(),
                trajectory.log.sightings["class"][rows],
                strict=True,
            )
        )
    classes = np.full(len(graph.landmarks), None)
    for (place, name), _ in reversed(votes.most_common()):
        classes[place] = classes[place] if name is None else name
    return classes


def facings_of(graph: FactorGraph) -> FloatArray:
    """Returns the commonest yaw of each landmark, or NaN.

    A detector often gives a tag's mirror image about the line of sight. Those move with the
    robot, so they make no peak.
    """
    places, seen = [], []
    for trajectory in graph.trajectories:
        rows = graph.rows(trajectory)
        rows = rows[np.isfinite(trajectory.log.sightings["yaw"][rows])]
        places.append(trajectory.landmarks[rows])
        seen.append(unit(trajectory.rays(rows)[1] + trajectory.log.sightings["yaw"][rows]))
    owners, directions = np.concatenate(places), np.concatenate(seen)
    facings = np.full(len(graph.landmarks), np.nan)
    for place in np.unique(owners):
        own = directions[owners == place]
        peak = _DIRECTIONS[_closeness(own, _DIRECTIONS[:, None]).sum(axis=1).argmax()]
        for _ in range(5):
            peak = unit(np.angle(_closeness(own, peak) @ own))
        facings[place] = np.angle(peak)
    return facings


def _closeness(directions: np.ndarray, peak: np.ndarray) -> FloatArray:
    return np.asarray(np.exp(_FACING_CONCENTRATION * ((directions * np.conj(peak)).real - 1.0)))
