"""RViz markers of the landmarks, the sightings and the true path."""

import cmath
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from circular_localization.core.events import AnySighting, detailed
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import ScanOutcome
from circular_localization.evaluation.summary import printable
from circular_localization.maths.se2 import Pose

Colour = tuple[float, float, float, float]
MOST_LANDMARKS_SHOWN = 500  # the nearest
MOST_LABELS = 60
_LONGEST_LABEL = 60
_REDRAW_DISTANCE = 1.0  # m
_LANDMARK, _LABEL = (1.0, 0.75, 0.1, 1.0), (1.0, 1.0, 1.0, 1.0)
_ACCEPTED, _REJECTED = (0.1, 0.9, 0.2, 1.0), (1.0, 0.15, 0.15, 1.0)
_SEEN = (1.0, 0.2, 1.0, 1.0)
_LONE_BEARING = 5.0  # m of ray
_RING = [cmath.rect(1.0, cmath.tau * step / 48) for step in range(49)]
_TRUTH = (0.85, 0.85, 0.85, 1.0)


def point(place: complex) -> Any:
    return Point(x=place.real, y=place.imag)


def marker(
    namespace: str, kind: int, colour: Colour, size: float, points: Iterable[Any] = ()
) -> Any:
    """`size` is a line's width, a sphere's diameter or a text's height."""
    made = Marker(ns=namespace, type=kind, points=list(points))
    made.color.r, made.color.g, made.color.b, made.color.a = colour
    if kind != Marker.TEXT_VIEW_FACING:
        made.scale.x = size
    if kind == Marker.SPHERE_LIST:
        made.scale.y = size
    if kind in (Marker.SPHERE_LIST, Marker.TEXT_VIEW_FACING):
        made.scale.z = size
    elif len(made.points) < 2:
        made.action = Marker.DELETE
    return made


class LandmarkMarkers:
    """They are rebuilt only when the robot has moved on through a large map."""

    def __init__(self, landmarks: LandmarkMap) -> None:
        self._landmarks = landmarks
        self._centre = landmarks.points[0]
        self._markers: list[Any] = []

    def near(self, position: complex | None) -> list[Any]:
        is_partial = len(self._landmarks) > MOST_LABELS
        if is_partial and position is not None and abs(position - self._centre) > _REDRAW_DISTANCE:
            self._centre, self._markers = position, []
        if not self._markers:
            places = self._nearest() if is_partial else range(len(self._landmarks))
            points = [point(self._landmarks.points[place]) for place in places]
            self._markers = [marker("landmarks", Marker.SPHERE_LIST, _LANDMARK, 0.2, points)]
            self._markers += map(self._label, range(MOST_LABELS), places)
        return self._markers

    def _nearest(self) -> Sequence[int]:
        count = min(len(self._landmarks), MOST_LANDMARKS_SHOWN)
        _, places = self._landmarks.tree.query([self._centre.real, self._centre.imag], count)
        return list(np.ravel(places))

    def _label(self, number: int, place: int) -> Any:
        label = marker("landmark_ids", Marker.TEXT_VIEW_FACING, _LABEL, 0.25)
        label.id, label.text = number, printable(self._landmarks.ids[place][:_LONGEST_LABEL])
        label.pose.position = point(self._landmarks.points[place] + 0.25j)
        label.pose.position.z = 0.3
        return label


def rays(scans: Iterable[ScanOutcome]) -> list[Any]:
    """From the sensor to where it saw each landmark. A range alone is a ring about the sensor."""
    ends: dict[bool, list[Any]] = {True: [], False: []}
    for scan in scans:
        if scan.estimate is None:
            continue
        sensor = scan.estimate.pose.compose(scan.mount)
        for verdict in scan.verdicts:
            line = [sensor.apply(place) for place in _outline(verdict.sighting)]
            if cmath.isfinite(sum(line)):
                is_sound = verdict.accepted and not verdict.suspect
                ends[is_sound] += (point(end) for pair in pairwise(line) for end in pair)
    return [
        marker("accepted", Marker.LINE_LIST, _ACCEPTED, 0.02, ends[True]),
        marker("rejected", Marker.LINE_LIST, _REJECTED, 0.02, ends[False]),
    ]


def _outline(sighting: AnySighting) -> list[complex]:
    _, distance, bearing, _, _ = detailed(sighting)
    if bearing is None:
        return [(distance or 0.0) * way for way in _RING]
    return [0j, cmath.rect(_LONE_BEARING if distance is None else distance, bearing)]


def seen(scans: Iterable[ScanOutcome], on_map: bool) -> Any:
    """Where the sensors found landmarks: on the map, or else in the base frame."""
    places = []
    for scan in scans:
        base = scan.estimate.pose if on_map and scan.estimate else Pose()
        for _, distance, bearing, _, _ in (detailed(each.sighting) for each in scan.verdicts):
            if distance is not None and bearing is not None and (scan.estimate or not on_map):
                places.append(base.compose(scan.mount).apply(cmath.rect(distance, bearing)))
    points = [point(place) for place in places if cmath.isfinite(place)]
    for each in points:
        each.z = 0.2  # above the map's own dots
    made = marker("seen", Marker.SPHERE_LIST, _SEEN, 0.12, points)
    made.action = Marker.ADD if points else Marker.DELETE
    return made


def true_path(points: Iterable[Any]) -> Any:
    return marker("true_path", Marker.LINE_STRIP, _TRUTH, 0.02, points)
