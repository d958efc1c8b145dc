"""Finds the places that a sensor without ids cannot tell from another place or heading."""

import numpy as np
from scipy.spatial import cKDTree

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import SensorSettings
from circular_localization.core.walls import Mask
from circular_localization.evaluation.layout.floor import Floor, Sights
from circular_localization.maths.point_sets import as_rows
from circular_localization.relocalization.pairs import IndexArray, PairIndex

_MOST_PLACES = 1000  # are tried; each other cell takes the answer of the nearest
_MOST_IN_VIEW = 12
_FIRST_TRIES = 64  # on a regular grid one of the first few fits, and the rest need no look


def look_alikes(
    floor: Floor, landmarks: LandmarkMap, sights: Sights, sensor: SensorSettings
) -> Mask:
    """Returns the cells whose landmarks in view, moved as one, fit others within the noise."""
    index, stride = PairIndex(landmarks), int(np.ceil(np.sqrt(len(floor) / _MOST_PLACES)))
    classes = np.unique([name or "" for name in landmarks.classes], return_inverse=True)[1]
    sees = np.bincount(sights.cells, minlength=len(floor)) > 0
    seeing = np.flatnonzero(sees)
    if not len(seeing):
        return sees
    block = floor.rows[seeing] // stride * floor.shape[1] + floor.columns[seeing] // stride
    tried = seeing[np.unique(block, return_index=True)[1]]
    cells, seen = (column[np.isin(sights.cells, tried)] for column in sights)
    answers = []
    for cell in tried:
        in_view = seen[cells == cell]
        distances = np.abs(index.points[in_view] - floor.points[cell])
        nearest = np.argsort(distances)[:_MOST_IN_VIEW]
        usual = float(np.median(distances[nearest]))
        along = np.hypot(sensor.range_sigma, sensor.range_sigma_per_metre * usual)
        tolerance = 2.0 * max(along, sensor.bearing_sigma * usual)
        answers.append(_fits_elsewhere(index, classes, in_view[nearest], tolerance))
    closest = cKDTree(as_rows(floor.points[tried])).query(as_rows(floor.points))[1]
    return np.asarray(np.array(answers)[closest] & sees)


def _fits_elsewhere(
    index: PairIndex, classes: IndexArray, in_view: IndexArray, tolerance: float
) -> bool:
    points = index.points[in_view]
    separations = np.abs(points[:, None] - points)
    separations[separations > index.reach] = 0.0
    if separations.max() <= tolerance:  # one landmark looks the same from all around
        return True
    # Lay the two that are farthest apart on each pair of the map that is as far apart.
    first, second = np.unravel_index(separations.argmax(), separations.shape)
    length = separations[first, second]
    pairs = np.array(index.separated_by(length - tolerance, length + tolerance))
    shape = (points - (points[first] + points[second]) / 2) / (points[second] - points[first])
    for some in np.split(pairs, [_FIRST_TRIES], axis=1):
        starts, ends = index.points[some]
        middles, spans = (starts + ends) / 2, length * np.exp(1j * np.angle(ends - starts))
        moved = np.zeros(len(middles))
        for landmark, place in zip(in_view, shape, strict=True):
            laid = middles + spans * place
            found = index.nearest(laid, tolerance)
            fits = (found >= 0) & (classes[found] == classes[landmark])
            moved = np.maximum(moved, np.abs(laid - index.points[landmark]))
            middles, spans, moved = middles[fits], spans[fits], moved[fits]
            if not len(moved):
                break
        if (moved > 3.0 * tolerance).any():
            return True
    return False
