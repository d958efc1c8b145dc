"""Sends a service's reply again if the caller could not yet be reached.

Over Fast DDS a request can arrive before its sender is discovered. rclpy then drops the reply
with a warning, and a caller with no timeout, such as Nav2's BasicNavigator, waits for ever.
"""

import warnings
from functools import partial
from typing import Any

from circular_localization.ros.common.clocks import steady_timer

_PAUSE, _TRIES = 1.0, 10  # s, and a count; each failed try blocks the node for 0.1 s
_MOST_WAITING = 4


class PatientReplies:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._waiting: list[tuple[Any, Any, int, Any, Any]] = []
        self._timer = steady_timer(node, _PAUSE, self._send_again)
        self._timer.cancel()

    def cover_services(self) -> None:
        """Those that the node has by now."""
        for service in self._node.services:
            if not isinstance(service.send_response, partial):
                service.send_response = partial(self._send, service, service.send_response, _TRIES)

    def _send(self, service: Any, send: Any, tries: int, response: Any, header: Any) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            send(response, header)
        if not any("failed to send response" in str(warning.message) for warning in caught):
            return
        if tries > 1 and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((service, send, tries - 1, response, header))
            self._timer.reset()
        else:
            self._node.get_logger().warning(f"a caller of {service.srv_name} could not be reached")

    def _send_again(self) -> None:
        self._timer.cancel()
        waiting, self._waiting = self._waiting, []
        for service, *reply in waiting:
            if service in self._node.services:
                self._send(service, *reply)
