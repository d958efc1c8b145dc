"""Indexes the map's landmark pairs by their separation, and measures its density."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import WRONG_CLASS, LandmarkMap
from circular_localization.maths.point_sets import as_rows
from circular_localization.maths.se2 import Pose

IndexArray = NDArray[np.intp]
_MOST_PAIRS = 300_000
_FEWEST_NEIGHBOURS = 6
_MARGIN = 3.0  # m around the landmarks where the robot may be


class PairIndex:
    """The index is built at the start, so that a first search does not stall the output."""

    def __init__(self, landmarks: LandmarkMap):
        count, xy = len(landmarks), landmarks.xy
        self.tree = landmarks.tree
        self.points = xy[:, 0] + 1j * xy[:, 1]
        extent = np.ptp(xy, axis=0) + 2.0 * _MARGIN
        self.area = float(extent[0] * extent[1])
        self.radius = float(np.hypot(*extent)) / 2.0
        neighbours = min(count - 1, max(_MOST_PAIRS // count, _FEWEST_NEIGHBOURS))
        distances, others = self.tree.query(xy, k=list(range(1, neighbours + 2)))
        # Up to this separation nearly every pair is listed; with the whole map, all are.
        self.reach = math.inf if neighbours == count - 1 else float(np.median(distances[:, -1]))
        local = min(neighbours, _FEWEST_NEIGHBOURS)
        crowding = max(local - 1, 0) / (math.pi * np.maximum(distances[:, local], 0.01) ** 2)
        self.density = np.maximum(crowding, count / self.area)  # landmarks per m², at each
        self.usual_density = float(np.median(self.density))
        self.map_variance = float(np.mean(landmarks.sigmas**2))  # m², of a usual landmark's place
        self._codes = {name: code for code, name in enumerate(dict.fromkeys(landmarks.classes))}
        self._classes = np.array([self._codes[name] for name in landmarks.classes])
        self._class_shares = np.bincount(self._classes) / count
        firsts = np.repeat(np.arange(count, dtype=np.int32), neighbours + 1)
        order = np.argsort(distances.ravel(), kind="stable")
        order = order[distances.ravel()[order] > 0.0]
        self._separations = distances.ravel()[order]
        self._firsts, self._seconds = firsts[order], others.ravel()[order].astype(np.int32)

    def class_odds(self, names: Sequence[str | None], paired: IndexArray) -> FloatArray:
        """Returns how much likelier than by chance each class is on its column's landmarks."""
        seen = np.array([self._codes.get(name, -1) if name else -1 for name in names])
        mapped, share = self._classes[paired], self._class_shares[seen]
        likelihood = np.where(mapped == seen, 1.0, WRONG_CLASS)
        odds = likelihood / (share + (1.0 - share) * WRONG_CLASS)
        return np.where((seen < 0) | (mapped == self._codes.get(None)), 1.0, odds)

    def density_near(self, poses: Sequence[Pose]) -> float:
        """Returns the landmarks per m² around whichever of these poses has the most."""
        count = min(len(self.points), _FEWEST_NEIGHBOURS)
        _, nearest = self.tree.query([pose[:2] for pose in poses], k=list(range(1, count + 1)))
        return float(self.density[nearest].mean(axis=1).max())

    def separated_by(self, low: float, high: float) -> tuple[IndexArray, IndexArray]:
        """Returns the pairs of landmarks whose separation is in this range, both ways round."""
        span = slice(*np.searchsorted(self._separations, (low, high)))
        return self._firsts[span], self._seconds[span]

    def nearest(self, points: NDArray[np.complex128], reach: float) -> IndexArray:
        """Returns each point's nearest landmark, or −1 if none is within `reach`."""
        found = self.tree.query(as_rows(points), distance_upper_bound=reach)[1]
        return np.where(found < len(self.points), found, -1)

    def around(self, landmark: int, low: float, high: float) -> IndexArray:
        centre = self.points[landmark]
        near = np.array(self.tree.query_ball_point((centre.real, centre.imag), high), dtype=np.intp)
        return np.extract(np.abs(self.points[near] - centre) > max(low, 0.0), near)
