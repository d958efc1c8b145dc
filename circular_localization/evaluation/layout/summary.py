"""A layout's verdict in words."""

import math
from collections.abc import Iterator

import numpy as np

from circular_localization.core.walls import Mask
from circular_localization.evaluation.layout.check import Layout

_MOST_NAMED = 8


def lines(layout: Layout) -> Iterator[str]:
    floor, plan, errors = layout.floor, layout.plan, layout.errors
    yield (
        f"{len(layout.landmarks):,} landmarks on {len(floor) * floor.cell**2:,.0f} m² of floor, "
        f"for a sensor that sees {plan.reach:g} m and {math.degrees(plan.field_of_view):g}°."
    )
    yield (
        f"Expected error: {np.median(errors):.3f} m at the median, and at worst "
        f"{errors.max():.3f} m, at {_place(floor.points[errors.argmax()])}."
    )
    if layout.blind.any():
        yield f"Blind: no landmark is in view from {_part(layout, layout.blind)}."
    else:
        yield "Blind: nowhere. A landmark is in view from all of the floor."
    if layout.alike is not None and layout.alike.any():
        yield (
            f"Alike: {_part(layout, layout.alike)}, looks like another place or heading. "
            "Without ids the robot must drive on from there to be found. More landmarks, "
            "unevenly spaced, cure that. If the sensor reads ids, say so with --ids."
        )
    elif layout.alike is not None:
        yield "Alike: nowhere. Even without ids, no place looks like another."
    if layout.unseen:
        more = len(layout.unseen) - _MOST_NAMED
        named = ", ".join(layout.unseen[:_MOST_NAMED]) + (f" and {more:,} more" * (more > 0))
        yield f"Never seen, being out of reach, behind a wall or facing one: {named}."
    if layout.suggestion:
        place, before, after = layout.suggestion
        yield (
            f"One more landmark helps most at {_place(place)}: where it is seen, "
            f"the mean error falls from {before:.3f} m to {after:.3f} m."
        )


def _part(layout: Layout, cells: Mask) -> str:
    points = layout.floor.points[cells]
    example = points[np.abs(points - points.mean()).argmin()]
    return f"{max(cells.mean(), 0.001):.1%} of the floor, as at {_place(example)}"


def _place(point: complex) -> str:
    return f"({point.real:.1f}, {point.imag:.1f})"
