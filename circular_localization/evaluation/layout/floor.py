"""The floor as square cells, and which landmarks can be seen from each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.walls import Mask, Points, Walls
from circular_localization.maths.point_sets import as_rows
from circular_localization.relocalization.pairs import IndexArray

MOST_CELLS = 20_000
MOST_SIGHT_LINES = 3_000_000
_FINEST_CELL = 0.1  # m
_MARGIN = 1.0  # m of floor around the landmarks, where no walls say more
NEAREST = 0.5  # m; no sensor sees a landmark that the robot stands on
_MOST_OBLIQUE = math.radians(75)  # beyond this a tag cannot be read


class Plan(NamedTuple):
    """How the robot will sense and drive. Its noise is in its parameters."""

    reach: float = 8.0  # m
    field_of_view: float = math.tau
    scan_rate: float = 10.0  # Hz
    speed: float = 0.5  # m/s
    measures: str = "both"  # or range, or bearing
    reads_ids: bool = False


class Sights(NamedTuple):
    """Lines of sight, whichever way the robot faces."""

    cells: IndexArray
    landmarks: IndexArray


class Floor:
    def __init__(self, landmarks: LandmarkMap, walls: Walls | None, reach: float):
        self.walls, self._reach = walls, reach
        spanned = as_rows(walls.places(walls.free)) if walls else landmarks.xy
        margin = 0.0 if walls else _MARGIN
        self.corner = complex(*(spanned.min(axis=0) - margin))
        width, depth = np.ptp(spanned, axis=0) + 2 * margin + _FINEST_CELL
        self.cell = max(math.sqrt(width * depth / MOST_CELLS), _FINEST_CELL)
        if self.cell > reach / 2 or max(width, depth) > MOST_CELLS * self.cell / 10:
            raise InputError(
                f"the site is {width:,.0f} m by {depth:,.0f} m, too large to check with a reach "
                f"of {reach:g} m; check the map's unit, or check a part of it at a time"
            )
        self.shape = (max(round(depth / self.cell), 1), max(round(width / self.cell), 1))
        rows, columns = np.indices(self.shape).reshape(2, -1)
        points = self.corner + (columns + 0.5 + 1j * (rows + 0.5)) * self.cell
        is_floor = walls.is_free(points) if walls else np.ones(len(points), dtype=bool)
        if not is_floor.any():
            raise InputError("the occupancy map has no free area as large as a robot")
        self.rows, self.columns = rows[is_floor], columns[is_floor]
        self.points: Points = points[is_floor]
        self.tree = cKDTree(as_rows(self.points))

    def __len__(self) -> int:
        return len(self.points)

    def are_in_sight(self, eyes: Points, targets: Points) -> Mask:
        return self.walls.are_in_sight(eyes, targets) if self.walls else np.ones(len(eyes), bool)

    def sights(self, landmarks: LandmarkMap) -> Sights:
        """A landmark with a yaw is a tag, which is seen only from its front."""
        if (count := self.tree.count_neighbors(landmarks.tree, self._reach)) > MOST_SIGHT_LINES:
            raise InputError(
                f"a place has {count / len(self):,.0f} landmarks within reach, and the limit for "
                f"this site is {MOST_SIGHT_LINES // len(self):,}; give a shorter --reach"
            )
        near = self.tree.sparse_distance_matrix(landmarks.tree, self._reach, output_type="ndarray")
        near = near[near["v"] >= NEAREST]
        eyes, targets = self.points[near["i"]], np.array(landmarks.points)[near["j"]]
        facing = np.cos(np.angle(eyes - targets) - landmarks.yaws[near["j"]])
        near = near[~(facing < math.cos(_MOST_OBLIQUE)) & self.are_in_sight(eyes, targets)]
        return Sights(near["i"], near["j"])
