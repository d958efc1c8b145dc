"""Builds the `landmarks` PointCloud2. `detectors.adapters` reads it."""

import re
import struct
from array import array
from typing import Any

from sensor_msgs.msg import PointCloud2, PointField

from circular_localization.core.events import Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.ros.common.messages import set_stamp

_POINT = struct.Struct("<ddi")
_FITS_ID_FIELD = re.compile(r"0|[1-9][0-9]{0,8}")
_UNKNOWN = -1


def cloud_of(scan: Scan, frame: str, landmarks: LandmarkMap) -> Any:
    """With an `id` field where the scan's ids are plain numbers, else with an `index`."""
    ids = [sighting.id for sighting in scan.sightings]
    if all(name is None or _FITS_ID_FIELD.fullmatch(name) for name in ids):
        label, numbers = "id", [_UNKNOWN if name is None else int(name) for name in ids]
    else:
        label, numbers = "index", [_index(name, landmarks) for name in ids]
    points = (
        _POINT.pack(sighting.range, sighting.bearing, number)
        for sighting, number in zip(scan.sightings, numbers, strict=True)
    )
    cloud = PointCloud2(
        height=1,
        width=len(ids),
        fields=[
            PointField(name="range", offset=0, datatype=PointField.FLOAT64, count=1),
            PointField(name="bearing", offset=8, datatype=PointField.FLOAT64, count=1),
            PointField(name=label, offset=16, datatype=PointField.INT32, count=1),
        ],
        point_step=_POINT.size,
        row_step=_POINT.size * len(ids),
        data=array("B", b"".join(points)),
    )
    cloud.header.frame_id = frame
    set_stamp(cloud.header.stamp, scan.time)
    return cloud


def _index(name: str | None, landmarks: LandmarkMap) -> int:
    """An id that is not in the map goes past its end, so that it is not taken for no id."""
    if name is None:
        return _UNKNOWN
    place = landmarks.find(name)
    return len(landmarks) if place is None else place
