"""Adapters for detectors that say what kind of thing they saw."""

import cmath
import math
from itertools import combinations
from typing import Any

from circular_localization.core.events import AnySighting, Sighting
from circular_localization.detectors.context import Context
from circular_localization.detectors.frames import LevelFrame

_CONE_COLOURS = ("blue", "yellow", "orange", "big_orange")
_NO_CLASS = ("", "-1", "unknown")
_SURE = 10.0  # votes; no more are kept, so that it can still change its mind
_UNMAPPED_VOTE = 0.2  # two different numbers are likely of classes too
_COMPARED = 6  # detections of a message
_NOISE, _NOISE_PER_METRE = 0.5, 0.2  # m, m/m; of the distance between two detections


def cones(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    return [
        context.classed(frame.point(None, cone.point), colour)
        for colour in (*_CONE_COLOURS, None)
        for cone in getattr(message, f"{colour or 'unknown_color'}_cones")
    ]


def vision(message: Any, frame: LevelFrame, context: Context) -> list[AnySighting]:
    labelled = []
    for detection in message.detections:
        label, pose = "", detection.bbox.center
        if detection.results:
            best = max(detection.results, key=lambda result: result.hypothesis.score)
            label, position = best.hypothesis.class_id, best.pose.pose.position
            if position.x or position.y or position.z:  # many detectors fill only the box
                pose = best.pose.pose
        labelled.append(
            (None if label in _NO_CLASS and context.find(label) is None else label, pose)
        )
    if context.sensor.class_id_is == "auto":
        doubtful = [each for each in labelled if _may_be_id(each[0], context)][:_COMPARED]
        _vote([frame.point(label, pose.position) for label, pose in doubtful], context)
    return [
        context.tag(frame, label, pose.position, pose.orientation)
        if _is_id(label, context)
        else context.classed(frame.point(None, pose.position), label)
        for label, pose in labelled
    ]


def _may_be_id(label: str | None, context: Context) -> bool:
    if label is None or context.map_lacks_ids or label in context.classes:
        return False
    return any(map(str.isdigit, label)) or context.find(label) is not None


def _is_id(label: str | None, context: Context) -> bool:
    if context.sensor.class_id_is != "auto":
        return label is not None and context.sensor.class_id_is == "id"
    return context.class_votes <= 0 and _may_be_id(label, context)


def _vote(seen: list[Sighting], context: Context) -> None:
    """Two ids are as far apart as their landmarks, and no id is in two places at once."""
    votes = []
    for a, b in combinations((s for s in seen if math.isfinite(s.range + s.bearing)), 2):
        here, there = context.find(a.id), context.find(b.id)
        if a.id == b.id:
            mapped = 0.0
        elif context.landmarks and here is not None and there is not None:
            mapped = abs(context.landmarks.points[here] - context.landmarks.points[there])
        else:
            votes.append(0.0 if context.landmarks else -_UNMAPPED_VOTE)
            continue
        apart = abs(cmath.rect(*a[1:]) - cmath.rect(*b[1:]))
        allowed = _NOISE + _NOISE_PER_METRE * min(a.range, b.range, mapped)
        votes.append(1.0 if abs(apart - mapped) > allowed else -1.0)
    if votes:
        total = context.class_votes + sum(votes) / len(votes)
        context.class_votes = min(max(total, -_SURE), _SURE)
