"""One laser's landmarks: reflectors where its intensities show any, and otherwise poles."""

import cmath
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import SensorSettings
from circular_localization.detectors.frames import LevelFrame
from circular_localization.detectors.lasers.beams import Beams, Size, Thing, beams_of
from circular_localization.detectors.lasers.brightness import Brightness
from circular_localization.detectors.lasers.poles import poles
from circular_localization.detectors.lasers.reflectors import may_be_glint, reflectors
from circular_localization.detectors.recent_motion import RecentMotion
from circular_localization.maths.angles import angle_of

_LEARNING_STRIDE = 20  # scans
_BRIGHT_FOR = 200  # scans in which it goes on looking, after the last bright thing
_BY_CHANCE = 0.3  # reflectors a scan
_ONE_BEAM = 0.25  # of a reflector, as a single bright beam may be a glint
_DOUBT, _CONVICTION = -3.0, 100.0  # a site is quick to show reflectors, and slow to lose them
_WIDEST_UNKNOWN = 0.2  # m of radius, where none is given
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
        self._size = _size(sensor, landmarks)
        self._brightness = Brightness()
        self._evidence = 0.0  # reflectors seen, beyond chance
        self.uses_intensity = False
        self._scans = self._sightings = self._bright_until = 0
        self.flaws: Counter[str] = Counter()

    def read(
        self, scan: Any, stamp: float, frame: LevelFrame, motion: RecentMotion
    ) -> tuple[float, list[Sighting]]:
        """The time of the scan's middle, and the landmarks' centres as seen from there."""
        beams = beams_of(scan, self.flaws)
        if self._scans % _LEARNING_STRIDE == 0 and self._find_by != "shape":
            self._learn(beams)
        self._scans += 1
        found = self._find(beams)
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
        elif not self._size.is_known:
            message += f" Set sensors.{self._name}.landmark_radius if they are round."
        if not self._sightings or any(level == Level.WARN for level, _, _ in counted):
            return Finding(Level.WARN, "laser_scans", message)
        return Finding(Level.OK, "laser_scans", message)

    def _learn(self, beams: Beams) -> None:
        """Intensity alone is trusted once it keeps showing things that cannot be mere paint."""
        brightness = self._brightness
        brightness.learn(beams, self._size)
        if bright := reflectors(beams, self._size, brightness):
            self._bright_until = self._scans + _BRIGHT_FOR
        clear = [
            thing
            for thing in bright
            if brightness.is_clear(beams, thing) and not may_be_glint(beams, thing)
        ]
        # A glossy pole shines too, but only in its middle.
        for pole in poles(beams, self._size) if clear else ():
            narrow = (thing for thing in clear if 2 * thing.breadth <= pole.breadth)
            glints = [thing for thing in narrow if _overlap(thing, pole, len(beams.ranges))]
            clear = [thing for thing in clear if thing not in glints]
        shown = sum(1.0 if thing.breadth > 1 else _ONE_BEAM for thing in clear)
        self._evidence = min(max(self._evidence + shown - _BY_CHANCE, _DOUBT), _CONVICTION)
        self.uses_intensity = self._evidence > 0 or self._find_by == "intensity"

    def _find(self, beams: Beams) -> list[_Found]:
        """In the order of the scan. A reflector with no radius is taken as flat."""
        size = self._size
        is_worth_a_look = self.uses_intensity or self._scans < self._bright_until
        bright = reflectors(beams, size, self._brightness) if is_worth_a_look else []
        most = size.most if size.is_known else 0.0
        if self.uses_intensity and len(beams.intensities):
            return [_centre(beams, thing, size.least, most) for thing in bright]
        shaped = poles(beams, size)
        found = [_centre(beams, thing, size.least, size.most) for thing in shaped]
        for thing in bright:  # such as faint tape on a wall
            is_new = not any(_overlap(thing, pole, len(beams.ranges)) for pole in shaped)
            if is_new and not may_be_glint(beams, thing):
                found.append(_centre(beams, thing, size.least, most))
        return sorted(found, key=lambda each: each.when)

    def _at_one_time(
        self, sightings: list[Sighting], found: list[_Found], velocity: complex, turn: float
    ) -> list[Sighting]:
        """`velocity` and `turn` are the sensor's, in its own level frame."""
        places = []
        for (_, distance, bearing), (_, _, when) in zip(sightings, found, strict=True):
            shift = velocity * when * cmath.rect(1.0, turn * when / 2)
            places.append(shift + cmath.rect(distance, bearing + turn * when))
        # A turning laser may sweep one landmark at its start and again at its end.
        if len(places) > 1 and abs(places[0] - places[-1]) < self._size.gap:
            places[0] = (places[0] + places.pop()) / 2
        return [Sighting(None, abs(place), angle_of(place)) for place in places]


def _size(sensor: SensorSettings, landmarks: LandmarkMap | None) -> Size:
    if sensor.landmark_radius:
        return Size(sensor.landmark_radius, sensor.landmark_radius)
    radii = landmarks.radii[~np.isnan(landmarks.radii)] if landmarks else ()
    if len(radii):
        return Size(float(np.min(radii)), float(np.max(radii)))
    return Size(0.0, _WIDEST_UNKNOWN, is_known=False)


def _overlap(one: Thing, other: Thing, count: int) -> bool:
    """Whether they share or touch a beam, of `count` round the circle."""
    ahead = (one.first - other.first) % count
    return ahead <= other.breadth or count - ahead <= one.breadth


def _centre(beams: Beams, thing: Thing, least: float, most: float) -> _Found:
    """Its radius is its apparent one, kept from `least` to `most`."""
    first, last, breadth, surface = thing
    radius = min(max(breadth * abs(beams.step) * surface / 2, least), most)
    # Beams fall evenly across a circle, so they end π/4 of its radius short on average.
    distance = surface + radius * (math.pi / 4 + radius / (6 * (surface + radius)))
    angle = math.remainder(beams.first_angle + beams.step * (first + (breadth - 1) / 2), math.tau)
    return _Found(distance, angle, beams.period * (first + last + 1 - len(beams.ranges)) / 2)
