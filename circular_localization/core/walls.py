"""The walls of a site, as an occupancy grid."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.maths.angles import unit
from circular_localization.maths.se2 import Pose

Points = NDArray[np.complex128]  # x + iy in the map frame
Mask = NDArray[np.bool_]


class Walls:
    """Row 0 is at `origin`. A pixel that is neither free nor occupied is unknown."""

    def __init__(self, occupied: Mask, free: Mask, resolution: float, origin: Pose):
        self.occupied, self.free, self.resolution, self.origin = occupied, free, resolution, origin

    def places(self, pixels: Mask) -> Points:
        rows, columns = np.nonzero(pixels)
        local = (columns + 0.5 + 1j * (rows + 0.5)) * self.resolution
        return np.asarray(self.origin.position + local * unit(self.origin.yaw))

    def is_free(self, points: Points) -> Mask:
        pixel, is_inside = self._pixels(points)
        return np.asarray(self.free[pixel] & is_inside)

    def clearance(self, points: Points) -> FloatArray:
        """Metres to the nearest wall; negative inside one."""
        pixel, is_inside = self._pixels(points)
        room = self._clearance[pixel]
        return np.asarray(np.where(is_inside, room, room.clip(self.resolution)))

    def are_in_sight(self, eyes: Points, targets: Points) -> Mask:
        """A target may be on a wall, or a little way inside it."""
        lengths = np.abs(targets - eyes)
        directions = (targets - eyes) / lengths.clip(1e-9)
        lengths -= self.resolution - self.clearance(targets).clip(None, 0.0)
        is_clear, gone = np.ones(len(eyes), dtype=bool), np.zeros(len(eyes))
        going = np.flatnonzero(lengths > 0.0)
        while len(going):  # each ray leaps as far as the nearest wall allows
            room = self.clearance(eyes[going] + gone[going] * directions[going])
            is_clear[going] = room > 0.0
            gone[going] += (room - 1.5 * self.resolution).clip(0.5 * self.resolution)
            going = going[is_clear[going] & (gone[going] < lengths[going])]
        return is_clear

    @cached_property
    def _clearance(self) -> FloatArray:
        from scipy.ndimage import distance_transform_edt as distances

        if not self.occupied.any():
            return np.full(self.occupied.shape, np.inf)
        return np.asarray((distances(~self.occupied) - distances(self.occupied)) * self.resolution)

    def _pixels(self, points: Points) -> tuple[Any, Mask]:
        local = (points - self.origin.position) * unit(-self.origin.yaw) / self.resolution
        wanted = np.floor([local.imag, local.real])
        nearest = wanted.clip(0, np.array(self.free.shape)[:, None] - 1)
        return tuple(nearest.astype(np.intp)), (wanted == nearest).all(axis=0)
