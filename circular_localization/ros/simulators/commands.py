"""Velocity commands on `cmd_vel`: a Twist or, as Nav2 sends from Kilted on, a TwistStamped."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from circular_localization.ros.common.clocks import steady_timer
from circular_localization.ros.common.graph import published_types
from circular_localization.ros.common.inbox import Inbox

TOPIC = "cmd_vel"
_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
_LOOK_EVERY = 0.25  # s


class Commands:
    """A process can give a topic just one type, so this follows the type that is published."""

    def __init__(self, node: Any, inbox: Inbox, take: Callable[[Any], None]) -> None:
        """`take` gets each command's Twist when `inbox` is read."""
        self._node, self._inbox, self._take = node, inbox, take
        self._subscription = self._subscribe(Twist)
        steady_timer(node, _LOOK_EVERY, self._follow_the_publishers)

    def _subscribe(self, message_type: Any) -> Any:
        return self._inbox.subscribe(
            message_type, TOPIC, lambda message: self._take(getattr(message, "twist", message))
        )

    def _follow_the_publishers(self) -> None:
        names = published_types(self._node, self._subscription.topic_name)
        published = [_TYPES[name] for name in names if name in _TYPES]
        if published and self._subscription.msg_type not in published:
            self._inbox.unsubscribe(self._subscription)
            self._subscription = self._subscribe(published[0])
