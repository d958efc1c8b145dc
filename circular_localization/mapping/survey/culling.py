"""Culls what is no landmark, and gives the landmarks all their sightings."""

import numpy as np

from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray
from circular_localization.mapping.survey import views
from circular_localization.mapping.survey.incremental import outlier_shares
from circular_localization.mapping.survey.pairing import (
    alike,
    kinds_of,
    point_covariances,
    squared_distances,
)
from circular_localization.mapping.survey.registration import tree_of
from circular_localization.mapping.trajectory import UNPAIRED
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.point_sets import as_rows

SELDOM, MOVED, UNDETERMINED = "seen too seldom", "did not stay in one place", "not determined"
FEWEST_WITH_ID, _FEWEST_WITHOUT = 3, 6  # sightings that fit, after thinning


def faults_of(graph: FactorGraph) -> np.ndarray:
    """Returns for each landmark why it should be left out, or None."""
    counts, count = graph.counts(), len(graph.landmarks)
    unnamed = graph.unnamed
    faults = np.full(count, None)
    strays = outlier_shares(graph)
    faults[strays > 0.4] = MOVED
    if unnamed.any():
        faults[unnamed & _is_fleeting(graph)] = MOVED
    fewest = np.where(unnamed, _FEWEST_WITHOUT, FEWEST_WITH_ID)
    faults[np.rint(counts * (1.0 - strays)) < fewest] = SELDOM
    faults[np.isnan(graph.points)] = UNDETERMINED
    return faults


def _is_fleeting(graph: FactorGraph) -> BoolArray:
    """Returns which landmarks stood only for a while, and were missed in plain view."""
    every, count = views.views_of(graph, np.nan_to_num(graph.points)), len(graph.landmarks)
    seen, chances = views.tallies(every, count)
    clear = views.tallies(views.unhidden(every, count), count)[1]
    meanwhile = views.tallies(views.while_there(every, count), count)[1]
    at_best, usual = seen + np.sqrt(seen + 1.0), seen.sum() / max(chances.sum(), 1)
    # A wall may hide a landmark from many places, but not from where it was seen before.
    in_the_clear = seen.sum() / max(clear.sum(), 1)
    is_fleeting = (at_best < 0.6 * in_the_clear * clear) | (at_best < 0.1 * usual * chances)
    if (poor := views.poor_rate(every, count)) > 0.8 * in_the_clear:  # nothing hides landmarks here
        is_fleeting |= (at_best < 0.8 * poor * chances) & (at_best > usual * meanwhile)
    return np.asarray(is_fleeting)


def reassociate(graph: FactorGraph, classes: np.ndarray) -> None:
    """Gives each sighting without an id to the landmark that it fits, if any."""
    if not len(graph.landmarks):
        return
    tree = tree_of(graph.points)
    for trajectory in graph.trajectories:
        table = trajectory.log.sightings
        rows = np.flatnonzero(lacking(table["id"]))
        rows = rows[trajectory.measured(rows).all(axis=1)]
        points = trajectory.seen_at(rows)
        nearest = tree.query(as_rows(points))[1]
        squares = squared_distances(
            points - graph.points[nearest], point_covariances(trajectory, rows)
        )
        kinds = kinds_of(np.concatenate([classes, table["class"][rows]]))
        fits = (squares < 2.0 * GATE) & alike(kinds[nearest], kinds[len(classes) :])
        trajectory.landmarks[rows] = np.where(fits, nearest, UNPAIRED)
        noise.discount_repeats(trajectory)
