"""Finds out whether a detector's points have the axes of the frame that it names.

A camera's points have z forward, and its body's x. With the right axes a landmark keeps its
height as the robot drives, and two landmarks stand as far apart as on the map.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors.frames import LevelFrame, Vector
from circular_localization.detectors.problems import remember

Point = tuple[str | None, Vector]  # an id, and a place in the message's axes

_WIDEST_VIEW = math.cos(math.radians(65))  # off a camera's axis
_STEEPEST = math.sin(math.radians(35))  # above the floor, for a sensor that looks ahead
_NOISE = 0.2  # m
_CLEARLY_WORSE = 3.0  # times
_DECISIVE = 3.0  # votes
_LONG_DOUBT = 10  # scans
_UNNAMED_VOTE = 0.25  # two sightings with no id need not be of one landmark


class Axes:
    def __init__(self, named: LevelFrame, is_camera: bool) -> None:
        """`is_camera`: the points come from an image, and the frame is the camera's own."""
        self._expects_optical = is_camera and not named.is_optical
        self.named, self.other = named, named.with_other_axes()
        self._heights: dict[str | None, tuple[float, float]] = {}  # as named, and otherwise
        self._votes = 0.0  # for the other axes
        self._doubted_scans = 0

    @property
    def is_settled(self) -> bool:
        return abs(self._votes) >= _DECISIVE

    @property
    def are_wrong(self) -> bool:
        """By the votes so far. With none, a camera that sees things overhead is not believed."""
        return self._votes > 0.0 if self._votes else bool(self._doubted_scans)

    def weigh(self, points: list[Point], landmarks: LandmarkMap | None) -> None:
        points = [(name, point) for name, point in points if 0 < math.hypot(*point) < 1e6]
        rays = [[part / math.hypot(*point) for part in point] for _, point in points]
        forward = 0 if self.named.is_turned else 2  # with the other axes
        self._votes -= sum(ray[forward] < _WIDEST_VIEW for ray in rays)
        is_overhead = any(z > max(x, _STEEPEST) for x, _, z in rays)
        self._doubted_scans += self._expects_optical and is_overhead
        for weight, named, other in self._misfits(points, landmarks):
            self._votes += weight * (named > _NOISE + _CLEARLY_WORSE * other)
            self._votes -= weight * (other > _NOISE + _CLEARLY_WORSE * named)

    def complaint(self, sensor: str, frame: str) -> str | None:
        if self.named.is_turned:
            forward, flaw, cure = (
                "x",
                "is optical",
                "have the detector name the camera's body frame",
            )
        elif self.named.is_optical:
            forward, flaw, cure = "z", "has z up", "give its transform a roll and a yaw of −90°"
        else:
            forward, flaw, cure = "z", "is not optical", "have the camera name its optical frame"
        if not self.are_wrong or not (self.is_settled or self._doubted_scans >= _LONG_DOUBT):
            return None
        return (
            f"The points of sensor {sensor!r} {'have' if self.is_settled else 'seem to have'} "
            f"{forward} forward, but their frame {frame[:100]!r} {flaw}. They are now read with "
            f"{forward} forward. To cure it, {cure}."
        )

    def _misfits(
        self, points: list[Point], landmarks: LandmarkMap | None
    ) -> Iterator[tuple[float, float, float]]:
        """A weight, and the metres by which the named axes and the other ones are off."""
        mapped = []
        for name, point in points:
            named, other = self.named.level(point), self.other.level(point)
            first = self._heights.get(name) or remember(self._heights, name, (named[2], other[2]))
            yield 1.0 if name else _UNNAMED_VOTE, abs(named[2] - first[0]), abs(other[2] - first[1])
            if name and landmarks and (place := landmarks.find(name)) is not None:
                mapped.append((landmarks.points[place], named[:2], other[:2]))
        for a, b in pairwise(mapped):
            apart = abs(a[0] - b[0])
            yield 1.0, abs(math.dist(a[1], b[1]) - apart), abs(math.dist(a[2], b[2]) - apart)
