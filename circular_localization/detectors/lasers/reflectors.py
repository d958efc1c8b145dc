"""Reflectors, by their brightness, and what only looks like one."""

from circular_localization.detectors.lasers.beams import Beams, Size, Thing, rows_of, things_among
from circular_localization.detectors.lasers.brightness import Brightness

_WIDEST_TAPE = 0.3  # m; glare widens a reflector, so a thin one's radius is no limit
_GLINT_REACH = 0.4  # m of wall to either side that must face the laser
_SQUARELY = 0.15  # rad


def reflectors(beams: Beams, size: Size, brightness: Brightness) -> list[Thing]:
    bright = brightness.bright(beams)
    if not len(bright):
        return []
    things, step = rows_of(things_among(beams, bright, size.gap)), abs(beams.step)
    widest = max(size.widest, _WIDEST_TAPE)
    # A beam that grazes a reflector's edge ends between it and what is behind.
    in_front = {beam: t.distance for t in things for beam in (t.first - 1, t.last + 1)}
    return [
        thing
        for thing in things
        if (thing.breadth - 2) * thing.distance * step < widest
        and (thing.breadth > 1 or in_front.get(thing.first, thing.distance) >= thing.distance)
    ]


def may_be_glint(beams: Beams, thing: Thing) -> bool:
    """A glossy wall shines where it faces the laser squarely."""
    reach = max(2, round(_GLINT_REACH / (thing.distance * abs(beams.step))))
    sides = [thing.first - reach, thing.last + reach]
    before, after = beams.ranges.take(sides, mode="wrap").tolist()
    aside = (reach + thing.breadth / 2) * thing.distance * abs(beams.step)
    flat = thing.distance + aside**2 / (2 * thing.distance)
    return bool(min(abs(before - flat), abs(after - flat)) < _SQUARELY * aside)
