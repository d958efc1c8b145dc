"""Each kind of fault, planted in a simulated drive, with what the localizer should then say."""

import math
from collections.abc import Callable
from typing import NamedTuple

from support.robots import Robot, in_a_room, on_a_grid

from circular_localization.core.events import Scan
from circular_localization.simulation.tours import scattered_landmarks

ONSET = 12.0  # s


class Kind(NamedTuple):
    drive: Callable  # from a seed and a duration
    finding: str | None
    rmse: float  # m; the most that is right


def _room(seed, duration, **changes):
    return in_a_room(seed, duration=duration, **changes).drive(seed)


def _sightings(change):
    return lambda seed, duration: _room(seed, duration).edited(sighting=change)


def _odometry(change):
    return lambda seed, duration: _room(seed, duration).edited(odometry=change)


def _wrapped(sighting, bearing):
    return sighting._replace(bearing=math.remainder(bearing, math.tau))


def _exchanged(seed, duration):
    drive = _room(seed, duration)
    first = next(event for event in drive.events if isinstance(event, Scan))
    one, other = (sighting.id for sighting in first.sightings[:2])
    return drive.edited(sighting=lambda s: s._replace(id={one: other, other: one}.get(s.id, s.id)))


KINDS = {
    "none": Kind(_room, None, 0.05),
    "frozen detector": Kind(
        lambda seed, duration: _room(seed, duration).frozen(ONSET, ONSET + 15), "frozen_sensor", 0.3
    ),
    "wheels spinning": Kind(
        lambda seed, duration: _room(seed, duration, slip=(ONSET, ONSET + 8, 0.0)),
        "wheel_slip",
        0.2,
    ),
    "slip on a grid": Kind(
        lambda seed, duration: on_a_grid(
            seed, duration=duration, slip=(ONSET, ONSET + 3, 0.25)
        ).drive(seed),
        "wheel_slip",
        0.3,
    ),
    "moved landmark": Kind(
        lambda seed, duration: _room(seed, duration, moved=(ONSET, 5, 0.5)), "moved_landmark", 0.1
    ),
    "two ids exchanged": Kind(_exchanged, "moved_landmark", 0.1),
    "mirrored bearings": Kind(
        _sightings(lambda s: _wrapped(s, -s.bearing)), "mirrored_sensor", 0.3
    ),
    "sensor faces back": Kind(
        _sightings(lambda s: _wrapped(s, s.bearing + math.pi)), "wrong_axes", 0.3
    ),
    "sensor faces left": Kind(
        _sightings(lambda s: _wrapped(s, s.bearing - math.pi / 2)), "wrong_axes", 0.3
    ),
    "bearings in degrees": Kind(
        _sightings(lambda s: s._replace(bearing=math.degrees(s.bearing))), "wrong_unit", 0.3
    ),
    "turn reversed": Kind(
        _odometry(lambda e: e._replace(omega=-e.omega)), "reversed_odometry", 0.3
    ),
    "speed reversed": Kind(_odometry(lambda e: e._replace(v=-e.v)), "reversed_odometry", 0.3),
    "no turn rate": Kind(_odometry(lambda e: e._replace(omega=0.0)), "no_turn_rate", 0.3),
}


def kidnapped(seed, in_view, tagged, duration=ONSET + 8):
    """By 5 m and 1 rad, with this many landmarks in view."""
    landmarks = scattered_landmarks(max(4 * in_view, 36), 3.0, seed)
    robot = Robot(
        landmarks,
        duration,
        reach=30.0,
        nearest=in_view,
        tagged=tagged,
        kidnap=(ONSET - 0.005, 3 + 4j, 1.0),
    )
    return robot.drive(seed)
