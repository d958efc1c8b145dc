"""Adapters for the drivers of radio and ultrasound beacons, which give ranges alone."""

from typing import Any

from circular_localization.core.events import AnySighting
from circular_localization.detectors.context import Context, id_of
from circular_localization.detectors.frames import LevelFrame

_NOOPLOOP_TAG = 2  # the role of another robot's radio, whose id may be an anchor's too


def mrpt(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    return [context.beacon(frame, id_of(seen.id), seen.range) for seen in message.sensed_data]


def mrs(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    return [context.beacon(frame, id_of(seen.id), seen.range.range) for seen in message.ranges]


def marvelmind(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    return [context.beacon(frame, id_of(message.address_beacon), message.distance_m)]


def nooploop_nodes(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    anchors = (node for node in message.nodes if node.role != _NOOPLOOP_TAG)
    return [context.beacon(frame, id_of(anchor.id), anchor.dis) for anchor in anchors]


def nooploop_tag(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    """It has a place for each of the anchors 0 to 7, with a zero for one that is not heard."""
    heard = ((number, float(far)) for number, far in enumerate(message.dis_arr) if far)
    return [context.beacon(frame, str(number), distance) for number, distance in heard]
