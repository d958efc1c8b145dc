"""Settings from several sources, each of which overrides those before it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.errors import blaming
from circular_localization.core.settings import Settings


class Layer(NamedTuple):
    source: str  # for messages
    values: Mapping[str, object]


def layered(layers: Sequence[Layer], skip_unknown_sensors: bool = False) -> Settings:
    settings = Settings()
    for source, values in layers:
        with blaming(source):
            if "sensor_names" in values:
                settings = settings.updated({"sensor_names": values["sensor_names"]})
            if skip_unknown_sensors:
                known = tuple(f"sensors.{name}." for name in settings.sensor_names)
                values = {
                    name: value
                    for name, value in values.items()
                    if name.startswith(known) or not name.startswith("sensors.")
                }
            settings = settings.updated(values)
    return settings
