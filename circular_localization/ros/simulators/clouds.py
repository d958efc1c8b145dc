"""Builds the `landmarks` PointCloud2. `detectors.cloud_sightings` reads it."""

import math
import re
import struct
from array import array
from collections.abc import Sequence
from typing import Any

from sensor_msgs.msg import PointCloud2, PointField

from circular_localization.core.events import Scan, detailed
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors.context import class_names
from circular_localization.ros.common.messages import set_stamp

_FITS_ID_FIELD = re.compile(r"0|[1-9][0-9]{0,8}")
_UNKNOWN = -1
_DATATYPES = {"d": PointField.FLOAT64, "i": PointField.INT32}

_Field = tuple[str, str, Sequence[float]]  # its name, its code for `struct`, and its values


def cloud_of(scan: Scan, frame: str, landmarks: LandmarkMap) -> Any:
    """With a field for each thing that the scan's sightings say."""
    columns = tuple(zip(*map(detailed, scan.sightings), strict=True)) or ((),) * 5
    ids, ranges, bearings, classes, yaws = columns
    fields = [*_numbers("range", ranges), *_numbers("bearing", bearings)]
    fields = fields or [(name, "d", [math.nan] * len(ids)) for name in ("range", "bearing")]
    fields += [_ids(ids, landmarks), *_classes(classes, landmarks), *_numbers("yaw", yaws)]
    names, codes, values = zip(*fields, strict=True)
    point = struct.Struct("<" + "".join(codes))
    cloud = PointCloud2(
        height=1,
        width=len(ids),
        fields=[
            PointField(name=name, offset=offset, datatype=_DATATYPES[code], count=1)
            for place, (name, code) in enumerate(zip(names, codes, strict=True))
            for offset in [struct.calcsize("<" + "".join(codes[:place]))]
        ],
        point_step=point.size,
        row_step=point.size * len(ids),
        data=array("B", b"".join(map(point.pack, *values))),
    )
    cloud.header.frame_id = frame
    set_stamp(cloud.header.stamp, scan.time)
    return cloud


def _numbers(name: str, values: Sequence[float | None]) -> list[_Field]:
    if all(value is None for value in values):
        return []
    return [(name, "d", [math.nan if value is None else value for value in values])]


def _ids(ids: Sequence[str | None], landmarks: LandmarkMap) -> _Field:
    """`id` where they are plain numbers, else `index`.

    An id that is not in the map goes past its end, so that it is not taken for no id.
    """
    if all(name is None or _FITS_ID_FIELD.fullmatch(name) for name in ids):
        return "id", "i", [_UNKNOWN if name is None else int(name) for name in ids]
    places = (_UNKNOWN if name is None else landmarks.find(name) for name in ids)
    return "index", "i", [len(landmarks) if place is None else place for place in places]


def _classes(classes: Sequence[str | None], landmarks: LandmarkMap) -> list[_Field]:
    if not any(classes):
        return []
    places = {name: place for place, name in enumerate(class_names(landmarks))}
    numbers = [places.get(name, len(places)) if name else _UNKNOWN for name in classes]
    return [("class_index", "i", numbers)]
