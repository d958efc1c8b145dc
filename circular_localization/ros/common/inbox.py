"""Subscriptions that are read in one batch before each output.

rclpy's executor rebuilds its wait set for every message, which costs many times more than
filtering it. Nothing is published between outputs, so reading only then adds no delay.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from circular_localization.core.outcomes import Finding, Level
from circular_localization.ros.common.qos_events import NO_SUBSCRIPTION_EVENTS

QUEUE_DEPTH = 2000  # messages of one topic between two reads
# A best-effort subscription hears publishers of both kinds.
ANY_PUBLISHER = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=QUEUE_DEPTH)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _NeverExecuted(CallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, entity: object) -> bool:
        return False

    def beginning_execution(self, entity: object) -> bool:
        return False

    def ending_execution(self, entity: object) -> None:
        pass


class Inbox:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._group = _NeverExecuted()
        self._subscriptions: list[Any] = []
        self.received: Counter[str] = Counter()  # by topic
        self._unreadable: Counter[str] = Counter()
        self._last_error: dict[str, str] = {}

    def subscribe(
        self,
        message_type: Any,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile = ANY_PUBLISHER,
        raw: bool = False,
    ) -> Any:
        subscription = self._node.create_subscription(
            message_type, topic, lambda message: callback(message), qos,
            callback_group=self._group, raw=raw, event_callbacks=NO_SUBSCRIPTION_EVENTS,
        )  # fmt: skip
        self._subscriptions.append(subscription)
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        self._subscriptions.remove(subscription)
        self._node.destroy_subscription(subscription)

    def read(self) -> None:
        """Hands each waiting message to its callback, in the order of subscribing."""
        for subscription in self._subscriptions:
            with subscription.handle:
                for _ in range(QUEUE_DEPTH):
                    if not self._read_one(subscription):
                        break

    def findings(self) -> list[Finding]:
        return [
            Finding(
                Level.WARN,
                "unreadable_message",
                f"dropped {count} unreadable message(s) on {self._node.resolve_topic_name(topic)}, "
                f"the last for {self._last_error[topic]}",
            )
            for topic, count in self._unreadable.items()
        ]

    def _read_one(self, subscription: Any) -> bool:
        try:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return False
            self.received[subscription.topic] += 1
            subscription.callback(taken[0])
        except Exception as error:  # nothing that arrives on a topic may stop the node
            self._unreadable[subscription.topic] += 1
            self._last_error[subscription.topic] = f"{type(error).__name__}: {error}"[:300]
        return True
