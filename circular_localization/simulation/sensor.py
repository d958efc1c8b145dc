"""The paper's sensor: Gaussian noise on the range, von Mises noise on the bearing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import observe


@dataclass(frozen=True)
class RangeBearingSensor:
    landmarks: LandmarkMap
    range_sigma: float  # m
    bearing_sigma: float  # rad; κ = 1 / bearing_sigma²
    rng: np.random.Generator

    def sight_visible(
        self, pose: Pose, max_range: float = math.inf, field_of_view: float = math.tau
    ) -> tuple[Sighting, ...]:
        """Every landmark in view of a sensor at `pose`."""
        ranges, bearings = observe(pose.position, pose.yaw, self.landmarks.xy @ (1, 1j), Pose())[:2]
        bearings = wrap(bearings)
        places = np.flatnonzero((ranges <= max_range) & (np.abs(bearings) <= field_of_view / 2))
        return self._with_noise(places, ranges[places], bearings[places])

    def sight_one(self, pose: Pose) -> Sighting:
        """One landmark, picked at random."""
        return self.sight_one_from_each(np.array([pose]))[0]

    def sight_one_from_each(self, poses: FloatArray) -> tuple[Sighting, ...]:
        """`sight_one` for each row of x, y, yaw."""
        places = self.rng.integers(len(self.landmarks), size=len(poses))
        positions, points = poses[:, :2] @ (1, 1j), self.landmarks.xy[places] @ (1, 1j)
        return self._with_noise(places, *observe(positions, poses[:, 2], points, Pose())[:2])

    def _with_noise(
        self, places: NDArray[np.int64], ranges: FloatArray, bearings: FloatArray
    ) -> tuple[Sighting, ...]:
        ranges = self.rng.normal(ranges, self.range_sigma)
        bearings = wrap(bearings + self.rng.vonmises(0.0, self.bearing_sigma**-2, len(places)))
        ids = [self.landmarks.ids[place] for place in places]
        return tuple(map(Sighting, ids, ranges.tolist(), bearings.tolist()))
