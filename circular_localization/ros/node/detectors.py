"""Subscribes to each sensor's topic, with the type that its publisher has."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from circular_localization.core.errors import InputError, blaming
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import SensorSettings, Settings
from circular_localization.detectors.adapters import (
    APRILTAG_ROS,
    DETECTOR_TYPES,
    POINT_CLOUD,
    TF,
    detector_type,
)
from circular_localization.ros.common.clocks import steady_timer
from circular_localization.ros.common.graph import explain_silence, published_types, resolved
from circular_localization.ros.common.inbox import Inbox

Take = Callable[[str, str, Any], None]  # the sensor, the type's name, the message
_LOOK_PERIOD = 0.2  # s
_DEFAULT_TOPIC = SensorSettings().topic


class Detectors:
    def __init__(self, node: Any, inbox: Inbox, settings: Settings, take: Take) -> None:
        self._detectors = [
            _Detector(node, inbox, name, sensor, take) for name, sensor in settings.sensors.items()
        ]
        _refuse_shared_topics(self._detectors)
        self._timer = steady_timer(node, _LOOK_PERIOD, self.look_again)

    def look_again(self) -> None:
        """Call now and then: a detector may be replaced by one of another type."""
        found = [detector.look() for detector in self._detectors]
        if all(found):
            self._timer.cancel()

    def findings(self) -> list[Finding]:
        return [finding for detector in self._detectors if (finding := detector.finding())]


class _Detector:
    def __init__(
        self, node: Any, inbox: Inbox, name: str, settings: SensorSettings, take: Take
    ) -> None:
        self._node, self._inbox, self._take = node, inbox, take
        self.name = name
        self._is_automatic = settings.type == "auto"
        self._type: str | None = None
        self._missing_package: str | None = None
        self._subscriptions: list[Any] = []
        with blaming(f"parameter sensors.{name}.type"):
            type_name = None if self._is_automatic else detector_type(settings.type)
        self._topic = (
            "/tf" if (type_name, settings.topic) == (TF, _DEFAULT_TOPIC) else settings.topic
        )
        self.resolved_topic = resolved(node, self._topic, f"sensors.{name}.topic")
        if type_name is None and self._topic == _DEFAULT_TOPIC:
            type_name = POINT_CLOUD  # the likeliest, so that not even its first scan is missed
        if type_name:
            self._subscribe(type_name)

    def look(self) -> bool:
        """Whether its type is settled."""
        if not self._is_automatic:
            return True
        published = published_types(self._node, self.resolved_topic)
        types = [each for each in published if each in DETECTOR_TYPES]
        if types and self._type not in types:
            self._subscribe(types[0])
            self._node.get_logger().info(
                f"sensor {self.name!r}: {self.resolved_topic} is {types[0]}"
            )
        return bool(types)

    def finding(self) -> Finding | None:
        if self._missing_package:
            problem = (
                f"sensor {self.name!r} sends {self._type} on {self.resolved_topic}, but the "
                f"package {self._missing_package} is not found: install or source it, and restart"
            )
            return Finding(Level.ERROR, "missing_package", problem)
        if any(self._inbox.received[each.topic] for each in self._subscriptions):
            return None
        wanted = [self._type] if self._type and not self._is_automatic else DETECTOR_TYPES
        cause = explain_silence(self._node, self._topic, wanted, f"set sensors.{self.name}.topic")
        return Finding(Level.WARN, "no_sightings", f"Waiting for sensor {self.name!r} {cause}")

    def _subscribe(self, type_name: str) -> None:
        while self._subscriptions:
            self._inbox.unsubscribe(self._subscriptions.pop())
        self._type = type_name
        self._missing_package = self._listen(type_name, self._topic)
        if type_name == APRILTAG_ROS:  # its own message only says which camera is this sensor
            self._missing_package = self._listen(TF, "/tf")

    def _listen(self, type_name: str, topic: str) -> str | None:
        """Returns the name of the type's package if that is missing."""
        package, _, name = type_name.split("/")
        try:
            message_type = getattr(import_module(f"{package}.msg"), name)
        except (ImportError, AttributeError):
            return package
        take = partial(self._take, self.name, type_name)
        self._subscriptions.append(self._inbox.subscribe(message_type, topic, take))
        return None


def _refuse_shared_topics(detectors: list[_Detector]) -> None:
    """Each scan would count twice."""
    owners: dict[str, str] = {}
    for detector in detectors:
        topic = detector.resolved_topic
        owner = owners.setdefault(topic, detector.name)
        if owner != detector.name and not topic.endswith("/tf"):
            raise InputError(
                f"parameter sensors.{detector.name}.topic: {topic} is already the topic of "
                f"sensor {owner!r}; give each sensor its own"
            )
