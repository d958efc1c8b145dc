"""The adapter for a sensor_msgs/PointCloud2 of landmarks."""

import math
from collections.abc import Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.events import AnySighting, DetailedSighting, detailed
from circular_localization.detectors.context import Context, id_of
from circular_localization.detectors.frames import LevelFrame
from circular_localization.detectors.point_clouds import read_fields
from circular_localization.maths.angles import wrap

_FLOAT32, _INT32 = 7, 5
_PROJECTED = {"x", "y", "z", "intensity", "index"}  # laser_geometry's fields, and its optional ones
_ONLY_PROJECTED = {"distances", "stamps", "vp_x", "vp_y", "vp_z"}
_FEWEST_IN_STEP = 5  # points whose bearings follow their numbers, to show that these are beams'
_WIDEST_STEP = 0.04  # rad from one beam to the next
_ONE_THING = 0.15  # m between the points of neighbouring beams
_MOST_PROJECTED = 150  # points; more is a whole scan


class _Point(NamedTuple):
    x: float
    y: float
    z: float


def cloud(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    fields = read_fields(message)
    if not fields:
        return []
    count = message.height * message.width
    if "index" in fields and _has_beam_numbers(message, fields, context):
        return _projected(fields, frame, context)
    if "index" in fields:
        known = context.landmarks.ids if context.landmarks else ()
        ids = [_name_at(index, known, "index") for index in fields["index"]]
    else:
        ids = [id_of(number) for number in fields.get("id", [-1] * count)]
    seen: list[AnySighting]
    if "range" in fields and "bearing" in fields:
        seen = list(map(frame.polar, ids, fields["range"], fields["bearing"]))
    elif "x" in fields and "y" in fields:
        points = map(_Point, fields["x"], fields["y"], fields.get("z", repeat(0.0)))
        seen = list(map(frame.point, ids, points))
    elif "range" in fields:
        seen = list(map(context.beacon, repeat(frame), ids, fields["range"]))
    else:
        rays = map(frame.polar, ids, repeat(1.0), fields["bearing"])
        seen = [DetailedSighting(name, None, bearing) for name, _, bearing in rays]
    if "class_index" in fields:
        classes = [_name_at(index, context.classes, "class") for index in fields["class_index"]]
        seen = list(map(context.classed, seen, classes))
    elif "class" in fields:
        seen = list(map(context.classed, seen, map(id_of, fields["class"])))
    if "yaw" in fields and context.sensor.use_orientation:
        seen = list(map(_facing, seen, fields["yaw"], repeat(frame)))
    return seen


def is_whole_scan(message: Any, context: Context) -> bool:
    """Whether it is a laser's scan as laser_geometry projects it, walls and all."""
    if message.width * message.height <= _MOST_PROJECTED:
        return False
    try:
        fields = read_fields(message)
    except InputError:
        return False
    return "index" in fields and _has_beam_numbers(message, fields, context)


def _name_at(index: float, names: Sequence[str], kind: str) -> str | None:
    if not index >= 0:
        return None
    if index < len(names) and index % 1 == 0:
        return names[int(index)]
    return f"{kind} {id_of(index)}"  # in no map, so it is counted and named as unknown


def _facing(seen: AnySighting, yaw: float, frame: LevelFrame) -> AnySighting:
    if not math.isfinite(yaw):
        return seen
    return detailed(seen)._replace(yaw=frame.polar(None, 1.0, yaw).bearing)


def _has_beam_numbers(message: Any, fields: dict[str, list[float]], context: Context) -> bool:
    """A user's own cloud may have laser_geometry's layout too, so the numbers must show it."""
    kinds = {field.name: field.datatype for field in message.fields}
    layout = [kinds.get(name) for name in ("x", "y", "z", "index")]
    if layout != [_FLOAT32] * 3 + [_INT32] or kinds.keys() - _PROJECTED - _ONLY_PROJECTED:
        return False
    numbers = fields["index"]
    if not context.index_is_beam and all(0 <= a < b for a, b in pairwise(numbers)):
        mapped = len(context.landmarks) if context.landmarks else math.inf
        context.index_is_beam = (
            bool(kinds.keys() & _ONLY_PROJECTED)
            # One past the end is how a detector says that an id is not in the map.
            or 2 * sum(number > mapped for number in numbers) > max(len(numbers), 2)
            or _are_in_step(numbers, list(map(math.atan2, fields["y"], fields["x"])))
        )
    return context.index_is_beam


def _are_in_step(numbers: list[float], bearings: list[float]) -> bool:
    if len(numbers) < _FEWEST_IN_STEP or not math.isfinite(sum(bearings)):
        return False
    moves = [(b - a, q - p) for (a, p), (b, q) in pairwise(zip(numbers, bearings, strict=True))]
    beams, turn = min(moves)
    step = wrap(turn) / beams
    return 0 < abs(step) < _WIDEST_STEP and all(abs(wrap(t - n * step)) < 1e-3 for n, t in moves)


def _projected(
    fields: dict[str, list[float]], frame: LevelFrame, context: Context
) -> list[AnySighting]:
    """The beams that a filter has left of a scan. Neighbours are one landmark, with no id."""
    if len(fields["index"]) > _MOST_PROJECTED:
        raise InputError(
            "it is a whole scan from laser_geometry; name the LaserScan's topic instead"
        )
    groups: list[list[_Point]] = []
    for point in map(_Point, fields["x"], fields["y"], fields["z"]):
        if groups and math.dist(point, groups[-1][-1]) < _ONE_THING:
            groups[-1].append(point)
        else:
            groups.append([point])
    middles = (_Point(*(sum(axis) / len(g) for axis in zip(*g, strict=True))) for g in groups)
    depth = context.sensor.landmark_radius * math.pi / 4
    surfaces = (frame.point(None, middle) for middle in middles)
    return [seen._replace(range=seen.range + depth) for seen in surfaces]
