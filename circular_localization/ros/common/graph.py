"""Asks the ROS 2 graph who publishes what."""

from collections.abc import Collection
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.validate_topic_name import validate_topic_name

from circular_localization.core.errors import InputError

_MOST_SUGGESTIONS = 5


def resolved(node: Any, topic: str, parameter: str) -> str:
    """The topic's full name, after remapping."""
    try:
        validate_topic_name(topic)
        return str(node.resolve_topic_name(topic))
    except (InvalidTopicNameException, RuntimeError, ValueError):
        raise InputError(f"parameter {parameter}: {topic[:200]!r} is not a topic's name") from None


def published_types(node: Any, topic: str) -> list[str]:
    """The types that others publish on a topic, whose name is already resolved."""
    own = (node.get_name(), node.get_namespace())
    return sorted(
        {
            publisher.topic_type
            for publisher in node.get_publishers_info_by_topic(topic)
            if (publisher.node_name, publisher.node_namespace) != own
        }
    )


def explain_silence(node: Any, topic: str, wanted: Collection[str], cure: str) -> str:
    """Why nothing has come on a topic, to follow "Waiting for ..."."""
    name = node.resolve_topic_name(topic)
    types = published_types(node, name)
    if any(each in wanted for each in types):
        return f"on {name}: it has a publisher, which has sent nothing yet"
    if types:
        return f"on {name}: its type is {types[0]}, and the node takes {', '.join(wanted)}"
    others = [
        other
        for other, other_types in node.get_topic_names_and_types()
        if any(each in wanted for each in other_types) and published_types(node, other)
    ]
    hint = f", perhaps to {' or '.join(others[:_MOST_SUGGESTIONS])}" if others else ""
    return f"on {name}: nothing publishes it. Start its driver, or {cure}{hint}"
