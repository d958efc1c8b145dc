"""A laser scanner among walls and round posts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray

Places = NDArray[np.complex128]


class Room(NamedTuple):
    walls: Places  # a row of two ends for each
    posts: Places
    radius: float  # m, of the posts
    reflectivity: float  # of the posts; a wall's is 1


def box(centre: complex, length: float, width: float) -> Places:
    """The four walls of a rectangle."""
    corners = (
        centre + (np.array([1, -1, -1, 1]) * length + np.array([1j, 1j, -1j, -1j]) * width) / 2
    )
    return np.column_stack((corners, np.roll(corners, -1)))


@dataclass(frozen=True)
class Laser:
    """Its beams run counter-clockwise, and evenly about its forward axis."""

    beams: int = 720
    field_of_view: float = math.tau
    sweep: float = 0.1  # s from the first beam to the last
    max_range: float = 15.0  # m
    range_sigma: float = 0.01  # m

    @property
    def step(self) -> float:
        return self.field_of_view / self.beams

    @property
    def first_angle(self) -> float:
        return (self.step - self.field_of_view) / 2

    @property
    def beam_times(self) -> FloatArray:
        """After the scan's stamp."""
        return np.linspace(0.0, self.sweep, self.beams)

    def scan(
        self, room: Room, origins: Places, yaws: FloatArray, rng: np.random.Generator
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Ranges and intensities, from where the laser is at each of `beam_times`."""
        unturn = np.exp(-1j * (yaws + self.first_angle + self.step * np.arange(self.beams)))
        # From here on each beam runs along its own x axis.
        starts, ends, posts = (
            (places[:, None] - origins) * unturn for places in (*room.walls.T, room.posts)
        )
        with np.errstate(all="ignore"):
            crossings = starts.real + (ends - starts).real * starts.imag / (starts - ends).imag
            to_walls = np.where((starts.imag * ends.imag < 0) & (crossings > 0), crossings, np.inf)
            surfaces = posts.real - np.sqrt(room.radius**2 - posts.imag**2)
            to_posts = np.where(surfaces > 0, surfaces, np.inf)
        to_wall, to_post = (each.min(axis=0, initial=np.inf) for each in (to_walls, to_posts))
        ranges = np.minimum(to_wall, to_post)
        ranges[ranges > self.max_range] = np.inf
        shine = np.where(to_post < to_wall, room.reflectivity, 1.0)
        intensities = 1000 * shine / np.sqrt(1 + ranges) * rng.normal(1.0, 0.05, self.beams)
        ranges += rng.normal(0.0, self.range_sigma, self.beams)
        return ranges.astype(np.float32), intensities.astype(np.float32)

    def message_fields(self) -> dict[str, float]:
        """The numbers of its sensor_msgs/LaserScan."""
        return {
            "angle_min": self.first_angle,
            "angle_max": -self.first_angle,
            "angle_increment": self.step,
            "time_increment": self.sweep / (self.beams - 1),
            "scan_time": self.sweep,
            "range_min": 0.05,
            "range_max": self.max_range,
        }


class Sweep(NamedTuple):
    time: float  # of its first beam
    laser: Laser
    ranges: NDArray[np.float32]
    intensities: NDArray[np.float32]
