"""The node's end of the bond by which Nav2's lifecycle manager knows that it lives.

Nav2's servers do nothing when the manager's end breaks, so this end only has to speak. bondpy
would also read every server's heartbeats, and beat from a thread while the node hangs.
"""

import uuid
from importlib.util import find_spec
from typing import Any

from circular_localization.ros.common.clocks import steady_timer

HAS_BOND = find_spec("bond") is not None
_TIMEOUT = 4.0  # s, as Nav2's servers announce
_FAREWELLS = 6  # the other end may queue one message, and overwrite it with its own beat


class Heartbeat:
    def __init__(self, node: Any, period: float) -> None:
        from bond.msg import Status

        self._node = node
        self._status = Status(
            id=node.get_name(), heartbeat_period=period, heartbeat_timeout=_TIMEOUT
        )
        self._publisher = node.create_publisher(Status, "bond", 5)
        self._timer = steady_timer(node, period, self._beat)
        self._timer.cancel()
        self._farewells = 0

    def start(self) -> None:
        self._status.instance_id = str(uuid.uuid4())  # a broken bond is never formed again
        self._status.active = True
        self._timer.reset()
        self._beat()

    def stop(self) -> None:
        if self._status.active:
            self._status.active, self._farewells = False, _FAREWELLS
            self._beat()

    def _beat(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)
        if not self._status.active:
            self._farewells -= 1
            if self._farewells <= 0:
                self._timer.cancel()
