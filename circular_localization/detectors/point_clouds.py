"""Reads the few named fields of a small sensor_msgs/PointCloud2."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.errors import InputError

MOST_POINTS = 1000  # more is a raw laser or depth cloud, not a list of landmarks
_WANTED = ("range", "bearing", "x", "y", "z", "id", "index", "class", "class_index", "yaw")
# By PointField's datatype.
_CODES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))


def read_fields(cloud: Any) -> dict[str, list[float]]:
    """Each landmark field's values, point by point. Raises InputError for a malformed cloud."""
    count = cloud.height * cloud.width
    if not count:
        return {}
    if count > MOST_POINTS:
        raise InputError(
            f"a cloud has {count:,} points, and a list of landmarks has at most {MOST_POINTS:,}"
        )
    fields = tuple((field.name, field.offset, field.datatype) for field in cloud.fields)
    layout = _layout(fields, cloud.point_step, bool(cloud.is_bigendian))
    row = cloud.width * cloud.point_step
    row_step = max(cloud.row_step, row)  # often left at zero
    needed = (cloud.height - 1) * row_step + row
    if len(cloud.data) < needed:
        raise InputError(f"a cloud has {len(cloud.data)} bytes where its layout needs {needed}")
    points: NDArray[Any] = np.ndarray(
        (cloud.height, cloud.width), layout, cloud.data, strides=(row_step, cloud.point_step)
    )
    return {name: points[name].ravel().tolist() for name in layout.names or ()}


@lru_cache(maxsize=64)
def _layout(
    fields: tuple[tuple[str, int, int], ...], point_step: int, big_endian: bool
) -> "np.dtype[Any]":
    wanted: dict[str, tuple[np.dtype[Any], int]] = {}
    for name, offset, datatype in fields:
        if name.lower() not in _WANTED:
            continue
        if datatype not in _CODES:
            raise InputError(f"a cloud's field {name} has the unknown datatype {datatype}")
        number = np.dtype((">" if big_endian else "<") + _CODES[datatype])
        if offset + number.itemsize > min(point_step, 1 << 20):
            raise InputError(f"a cloud's field {name} ends beyond its point_step, {point_step}")
        wanted[name.lower()] = (number, offset)
    has_point = {"range", "bearing"} <= wanted.keys() or {"x", "y"} <= wanted.keys()
    if not (
        has_point or (wanted.keys() & {"range", "bearing"} and wanted.keys() & {"id", "index"})
    ):
        found = ", ".join(repr(name[:40]) for name, _, _ in fields[:20]) or "none"
        raise InputError(
            "a cloud needs an id with a range or a bearing, or the fields range and bearing, "
            f"or x and y; it has {found}"
        )
    numbers, offsets = zip(*wanted.values(), strict=True)
    return np.dtype({"names": list(wanted), "formats": numbers, "offsets": offsets})
