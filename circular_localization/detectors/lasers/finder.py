"""One laser's landmarks: reflectors where its intensities show any, and otherwise poles."""

import cmath
import math
from collections import Counter, deque
from typing import Any, NamedTuple

import numpy as np

from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import SensorSettings
from circular_localization.detectors.frames import LevelFrame
from circular_localization.detectors.lasers.beams import Beams, Things, beams_of, things_among
from circular_localization.detectors.lasers.brightness import REMEMBERED, Brightness
from circular_localization.detectors.recent_motion import RecentMotion
from circular_localization.maths.angles import angle_of

_LEARNING_STRIDE = 20  # scans
_FEWEST_REFLECTORS = 0.3  # a scan, on average, for intensity to say something
_WIDEST_UNKNOWN = 0.2  # m of radius, where none is given
_LEAST_GAP = 0.15  # m between two things; some five times a cheap laser's noise
_NARROWEST, _WIDEST = 0.5, 1.5  # of a landmark's diameter
_FLAWS = {
    "no_return": (Level.OK, "beam(s) had no range within the scan's limits"),
    "no_intensities": (Level.OK, "scan(s) had no intensities"),
    "clockwise": (Level.OK, "scan(s) had a negative angle_increment"),
    "step": (Level.WARN, "scan(s) had no usable angle_increment, which was worked out"),
    "period": (Level.WARN, "scan(s) had an impossible time_increment, which was ignored"),
    "ranges_length": (Level.WARN, "scan(s) had more or fewer ranges than their angles say"),
    "intensities_length": (Level.WARN, "scan(s) had more or fewer intensities than ranges"),
}


class _Found(NamedTuple):
    distance: float  # to the centre
    angle: float
    when: float  # s after the middle of the scan


class LandmarkFinder:
    def __init__(self, name: str, sensor: SensorSettings, landmarks: LandmarkMap | None) -> None:
        self._name, self._find_by = name, sensor.find_by
        self._radii = _known_radii(sensor, landmarks)
        self._widest = self._radii[1] if self._radii else _WIDEST_UNKNOWN
        self._gap = max(_LEAST_GAP, self._widest)
        self._brightness = Brightness()
        self._reflector_counts: deque[int] = deque(maxlen=REMEMBERED)
        self.uses_intensity = False
        self._scans = self._sightings = 0
        self.flaws: Counter[str] = Counter()

    def read(
        self, scan: Any, stamp: float, frame: LevelFrame, motion: RecentMotion
    ) -> tuple[float, list[Sighting]]:
        """The time of the scan's middle, and the landmarks' centres as seen from there."""
        beams = beams_of(scan, self.flaws)
        if self._scans % _LEARNING_STRIDE == 0 and self._find_by != "shape":
            self._learn(beams)
        self._scans += 1
        by_intensity = self.uses_intensity and len(beams.intensities)
        found = self._reflectors(beams) if by_intensity else self._poles(beams)
        sightings = [frame.polar(None, distance, angle) for distance, angle, _ in found]
        half = beams.period * (len(beams.ranges) - 1) / 2
        if half and sightings:
            sweep = motion.of_sensor(frame.mount, stamp + half, abs(half))
            sightings = self._at_one_time(sightings, found, *sweep)
        self._sightings += len(sightings)
        return stamp + half, sightings

    def finding(self) -> Finding | None:
        """What it looks for, what it found, and what it worked around."""
        if not self._scans:
            return None
        way = "reflectors by their intensity" if self.uses_intensity else "poles by their shape"
        counted = [(*_FLAWS[flaw], count) for flaw, count in self.flaws.items() if count]
        message = (
            f"Sensor {self._name!r} looks for {way}, and found {self._sightings:,} in "
            f"{self._scans:,} scan(s)"
            + "".join(f"; {count:,} {words}" for _, words, count in counted)
            + "."
        )
        if not self._sightings:
            message += (
                " Check that the landmarks reach the laser's height, and that "
                f"sensors.{self._name}.landmark_radius is their radius there."
            )
        elif not self._radii:
            message += f" Set sensors.{self._name}.landmark_radius if they are round."
        if not self._sightings or any(level == Level.WARN for level, _, _ in counted):
            return Finding(Level.WARN, "laser_scans", message)
        return Finding(Level.OK, "laser_scans", message)

    def _learn(self, beams: Beams) -> None:
        self._brightness.learn(beams, max(0.5, 6 * self._radii[1] if self._radii else 0), self._gap)
        counts = self._reflector_counts
        counts.append(len(self._reflectors(beams)))
        shows_any = sum(counts) >= _FEWEST_REFLECTORS * len(counts)
        self.uses_intensity = shows_any or self._find_by == "intensity"

    def _reflectors(self, beams: Beams) -> list[_Found]:
        """With no radius they are taken as flat. Glare widens them, so their width says little."""
        bright = self._brightness.bright(beams)
        if not len(bright):
            return []
        things = things_among(beams, bright, self._gap)
        spacing = things.distance * abs(beams.step)
        widest = 2 * _WIDEST * max(self._widest, 0.5 * _WIDEST_UNKNOWN)
        is_small = (things.breadth - 2) * spacing < widest
        return _centres(beams, things, is_small, self._radii or (0.0, 0.0))

    def _poles(self, beams: Beams) -> list[_Found]:
        returns = beams.has_return.nonzero()[0]
        if not len(returns):
            return []
        things = things_among(beams, returns, self._gap)
        least, most = radii = self._radii or (0.0, _WIDEST_UNKNOWN)
        step, count = abs(beams.step), len(beams.ranges)
        spacing = things.distance * step
        fits = things.stands_free & ((things.breadth - 2) * spacing < 2 * _WIDEST * most)
        fits &= (things.breadth + 1) * spacing > 2 * _NARROWEST * least
        # One beam alone may be dust, unless the pole is too far off to be hit twice.
        fits &= (things.breadth > 1) | (spacing > (least or math.inf))
        if (count + 1) * step < math.tau:  # what the view's edge cuts may be any size
            fits &= (things.first > 0) & (things.last < count - 1)
        return _centres(beams, things, fits, radii)

    def _at_one_time(
        self, sightings: list[Sighting], found: list[_Found], velocity: complex, turn: float
    ) -> list[Sighting]:
        """`velocity` and `turn` are the sensor's, in its own level frame."""
        places = []
        for (_, distance, bearing), (_, _, when) in zip(sightings, found, strict=True):
            shift = velocity * when * cmath.rect(1.0, turn * when / 2)
            places.append(shift + cmath.rect(distance, bearing + turn * when))
        # A turning laser may sweep one landmark at its start and again at its end.
        if len(places) > 1 and abs(places[0] - places[-1]) < self._gap:
            places[0] = (places[0] + places.pop()) / 2
        return [Sighting(None, abs(place), angle_of(place)) for place in places]


def _known_radii(
    sensor: SensorSettings, landmarks: LandmarkMap | None
) -> tuple[float, float] | None:
    """The least and the largest."""
    if sensor.landmark_radius:
        return sensor.landmark_radius, sensor.landmark_radius
    radii = landmarks.radii[~np.isnan(landmarks.radii)] if landmarks else ()
    return (float(np.min(radii)), float(np.max(radii))) if len(radii) else None


def _centres(beams: Beams, things: Things, chosen: Any, radii: tuple[float, float]) -> list[_Found]:
    """Each thing's radius is its apparent one, kept within `radii`."""
    _, _, _, first_angle, step, period = beams
    middle, (least, most) = (len(beams.ranges) - 1) / 2, radii
    found = []
    for first, last, breadth, surface in zip(
        *(column[chosen].tolist() for column in things[:4]), strict=True
    ):
        radius = min(max(breadth * abs(step) * surface / 2, least), most)
        # Beams fall evenly across a circle, so they end π/4 of its radius short on average.
        distance = surface + radius * (math.pi / 4 + radius / (6 * (surface + radius)))
        angle = math.remainder(first_angle + step * (first + (breadth - 1) / 2), math.tau)
        found.append(_Found(distance, angle, period * ((first + last) / 2 - middle)))
    return found
