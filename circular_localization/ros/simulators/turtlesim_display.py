"""A second turtle, which draws the landmarks and then shows the estimate."""

import math
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose

_TURTLE = "estimate"
_SIDE = 11.089  # of the window
_MOST_DOTS = 50  # each takes four calls
_DOT = {"r": 255, "g": 190, "b": 25, "width": 14}
_TRAIL = {"r": 255, "g": 70, "b": 70, "width": 1}
_LONGEST_LINE = 1.0  # the pen is lifted over a longer jump
_CALL_PERIOD = 0.03  # s
_PATIENCE = 2.0  # s; an answer can be lost while the nodes discover each other

_Call = tuple[Any, dict[str, object]]


def interface(kind: str) -> Any:
    """turtlesim's `msg` or `srv` module, which has its own package from Kilted on."""
    return import_module(
        f"{'turtlesim_msgs' if find_spec('turtlesim_msgs') else 'turtlesim'}.{kind}"
    )


class TurtlesimDisplay:
    def __init__(self, node: Any, landmarks: LandmarkMap) -> None:
        self.estimate: Pose | None = None
        services = interface("srv")
        self._spawn = node.create_client(services.Spawn, "spawn")
        self._pen = node.create_client(services.SetPen, f"{_TURTLE}/set_pen")
        self._move = node.create_client(services.TeleportAbsolute, f"{_TURTLE}/teleport_absolute")
        self._calls = self._script(landmarks)
        self._next = next(self._calls)
        self._answer: Any = None
        self._called_at = -math.inf

    def update(self, time: float) -> None:
        """Makes one call at a time, as their order matters."""
        is_waiting = self._answer is not None and not self._answer.done()
        if time - self._called_at < (_PATIENCE if is_waiting else _CALL_PERIOD):
            return
        if self._next:
            client, fields = self._next
            if not client.service_is_ready():
                return
            self._answer = client.call_async(client.srv_type.Request(**fields))
            self._called_at = time
        self._next = next(self._calls)

    def _script(self, landmarks: LandmarkMap) -> Iterator[_Call | None]:
        yield self._spawn, {"name": _TURTLE}
        visible = [point for point in landmarks.points if point == _in_window(point)]
        for point in visible[:_MOST_DOTS]:
            yield from self._jump(point, 0.0, _DOT)
            yield self._line_to(point + 0.01, 0.0)
        place = complex(math.inf)
        while True:
            if self.estimate is None:
                yield None
                continue
            last, place, yaw = place, _in_window(self.estimate.position), self.estimate.yaw
            if abs(place - last) > _LONGEST_LINE:
                yield from self._jump(place, yaw, _TRAIL)
            else:
                yield self._line_to(place, yaw)

    def _jump(self, place: complex, yaw: float, pen: dict[str, int]) -> Iterator[_Call]:
        yield self._pen, {"off": 1}
        yield self._line_to(place, yaw)
        yield self._pen, {**pen}

    def _line_to(self, place: complex, yaw: float) -> _Call:
        return self._move, {"x": place.real, "y": place.imag, "theta": yaw}


def _in_window(point: complex) -> complex:
    return complex(min(max(point.real, 0.0), _SIDE), min(max(point.imag, 0.0), _SIDE))
