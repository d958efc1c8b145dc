"""The map.txt of Ubiquity Robotics' fiducial_slam.

A row is id, x, y, z, roll, pitch, yaw (degrees), a variance, a count of sightings, and the ids
of its neighbours.
"""

import math

from circular_localization.formats.maps.bare_rows import first_rows, rows_in
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.facing import facing_along_z

_WIDTH = 9


def fits(text: str) -> bool:
    rows = first_rows(text)
    return bool(rows) and len(rows[0]) >= _WIDTH and all(n.is_integer() for n in rows[0][8:])


def read(draft: Draft, text: str) -> None:
    for place, cells in rows_in(text):
        if len(cells) < _WIDTH:
            cause = f"has {len(cells)} cells where a row of fiducial_slam's has {_WIDTH} or more"
            raise draft.refusal(place, cause)
        _, x, y, z, *angles, variance = draft.numbers(place, cells[:8], 8)
        yaw = facing_along_z(*map(math.radians, angles))
        draft.add(Landmark(place, cells[0], (x, y, z), yaw=yaw, sigma=max(variance, 0) ** 0.5))
