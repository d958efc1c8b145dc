"""One file of a bag, read through rosbags."""

from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader, Schema
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # the text of its .msg files; empty before Iron
    is_ros1: bool = False


class Part(Protocol):
    """Its methods raise whatever their library raises."""

    def survey(self) -> tuple[list[Topic], float]:
        """Each topic that has messages, and the duration."""

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]: ...


class _Schemas(dict[int, Schema]):
    """rosbag2 writes the encoding `unknown` for a type that it cannot find, and rosbags stops."""

    def __setitem__(self, key: int, schema: Schema) -> None:
        if schema.encoding != "ros2msg":
            schema = schema._replace(encoding="ros2msg", data="")
        super().__setitem__(key, schema)


class Ros2Part:
    def __init__(self, kind: type[McapReader | Sqlite3Reader], path: Any) -> None:
        """`path` is a Path, or anything else with its `open`."""
        self._kind, self._path = kind, path

    def survey(self) -> tuple[list[Topic], float]:
        with closing(self._opened()) as reader:
            used = (connection for connection in reader.connections if connection.msgcount)
            topics = [Topic(str(c.topic), str(c.msgtype), str(c.msgdef.data)) for c in used]
            return topics, reader.metadata.duration * 1e-9

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        with closing(self._opened()) as reader:
            wanted = [each for each in reader.connections if each.topic in topics]
            # Without an index, `messages` refuses a file whose stamps are a little out of order.
            if isinstance(reader, McapReader) and not any(c.channel_count for c in reader.chunks):
                messages = reader.messages_scan(wanted)
            else:
                messages = reader.messages(wanted)
            with closing(messages):
                for connection, recorded, data in messages:
                    yield connection.topic, recorded, data

    def _opened(self) -> McapReader | Sqlite3Reader:
        reader = self._kind(self._path)
        if isinstance(reader, McapReader):
            reader.schemas = _Schemas()
        reader.open()
        return reader


class Ros1Part:
    def __init__(self, path: Path) -> None:
        self._path = path

    def survey(self) -> tuple[list[Topic], float]:
        with rosbag1.Reader(self._path) as reader:
            used = (connection for connection in reader.connections if connection.msgcount)
            topics = [Topic(_rooted(c.topic), c.msgtype, c.msgdef.data, True) for c in used]
            return topics, reader.duration * 1e-9

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        with rosbag1.Reader(self._path) as reader:
            wanted = [each for each in reader.connections if _rooted(each.topic) in topics]
            for connection, recorded, data in reader.messages(wanted):
                yield _rooted(connection.topic), recorded, data


def _rooted(topic: str) -> str:
    """`rosbag record odom` keeps the name as it was typed."""
    return f"/{topic.lstrip('/')}"
