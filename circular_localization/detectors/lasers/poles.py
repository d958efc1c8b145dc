"""Poles and cones, by their shape: narrow, and in front of all that is beside them."""

import math

from circular_localization.detectors.lasers.beams import Beams, Size, Thing, rows_of, things_among


def poles(beams: Beams, size: Size) -> list[Thing]:
    returns = beams.has_return.nonzero()[0]
    if not len(returns):
        return []
    things, step = things_among(beams, returns, size.gap), abs(beams.step)
    last_beam = len(beams.ranges) - 1
    is_circle = (last_beam + 2) * step >= math.tau

    def fits(thing: Thing) -> bool:
        spacing = thing.distance * step
        return (
            size.narrowest - spacing < thing.breadth * spacing < size.widest + 2 * spacing
            # One beam alone may be dust, unless the pole is too far off to be hit twice.
            and (thing.breadth > 1 or 0 < size.least < spacing)
            # What the edge of the view cuts may be any size.
            and (is_circle or (thing.first > 0 and thing.last < last_beam))
        )

    return list(filter(fits, rows_of(things, things.stands_free)))
