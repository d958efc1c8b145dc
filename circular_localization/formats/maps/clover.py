"""The ArUco maps of COEX Clover's aruco_pose.

A row is id, the marker's side, x and y, then optionally z, yaw, pitch and roll (radians).
"""

import math
import re

from circular_localization.formats.maps.bare_rows import first_rows, rows_in
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.facing import facing_along_z

_HEADER = re.compile(r"^#\s?id\s+length\s+x\s+y\s+z\s+rot_z\s+rot_y\s+rot_x\b", re.MULTILINE)
_WIDTH = 8
_LONGEST_SIDE = 2.0  # m


def has_header(text: str) -> bool:
    """The comment that Clover's genmap.py writes."""
    return bool(_HEADER.search(text[:4096]) and first_rows(text))


def fits(text: str) -> bool:
    """A short row alone could as well be id, x, y, z, and a full one a point and a quaternion."""
    rows = [row for row in first_rows(text) if len(row) >= 4]
    full = [row for row in rows if len(row) == _WIDTH]
    return all(0 < row[1] <= _LONGEST_SIDE for row in rows) and any(
        abs(math.hypot(*row[4:]) - 1) > 0.01 or not any(row[5:]) for row in full
    )


def read(draft: Draft, text: str) -> None:
    for place, cells in rows_in(text):
        if not 4 <= len(cells) <= _WIDTH:
            cause = f"has {len(cells)} cells where a row of Clover's has 4 to {_WIDTH}"
            raise draft.refusal(place, cause)
        filled = cells[1:] + ["0"] * (_WIDTH - len(cells))
        _, x, y, z, yaw, pitch, roll = draft.numbers(place, filled, _WIDTH - 1)
        point = (x * draft.metres, y * draft.metres, z * draft.metres)
        draft.add(Landmark(place, cells[0], point, yaw=facing_along_z(roll, pitch, yaw)))
