"""Which way the tags of WPILib's fields face. Their places are read as any other map's are."""

import math

from circular_localization.formats.columns import Column
from circular_localization.formats.documents import Document
from circular_localization.formats.maps.draft import Draft
from circular_localization.formats.maps.facing import facing

YAW_COLUMN = Column("yaw", "zrotation", {"deg": 1.0}, required=False, may_be_empty=True)


def has_yaw_column(titles: list[str]) -> bool:
    """The tables that FIRST publishes have `Z-Rotation`, in degrees."""
    return "z-rotation" in map(str.lower, titles)


def yaw_in(draft: Draft, place: str, record: Document) -> float:
    """From `pose.rotation.quaternion`, in which a tag's x axis leaves its face; else NaN."""
    for key in ("pose", "rotation", "quaternion"):
        record = record.get(key) if isinstance(record, dict) else None
    if not isinstance(record, dict):
        return math.nan
    parts = {name.lower(): value for name, value in record.items()}
    w, x, y, z = (draft.number(f"{place}, quaternion", parts.get(name)) for name in "wxyz")
    return facing(w * w + x * x - y * y - z * z, 2 * (x * y + w * z), 2 * (x * z - w * y))
