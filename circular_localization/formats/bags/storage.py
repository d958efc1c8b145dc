"""A bag's topics and raw messages, across its files."""

import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from circular_localization.core.errors import InputError
from circular_localization.formats.bags import zstd
from circular_localization.formats.bags.files import BagFiles
from circular_localization.formats.bags.salvage import CompletedMcap, DamagedSqlite

LARGEST_MESSAGE = 256 << 20  # bytes, once decompressed


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # the text of its .msg files; empty before Iron


class RawMessage(NamedTuple):
    topic: str
    recorded: float  # s on the recorder's clock
    data: bytes


class _Part(Protocol):
    """One file. Its methods raise whatever their library raises."""

    def survey(self) -> tuple[list[tuple[str, str, str]], float]:
        """The name, type and definition of each topic that has messages, and the duration."""

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]: ...


class _RosbagsPart:
    def __init__(self, kind: type[McapReader | Sqlite3Reader], path: Any) -> None:
        """`path` is a Path, or anything else with its `open`."""
        self._kind, self._path = kind, path

    def survey(self) -> tuple[list[tuple[str, str, str]], float]:
        with closing(self._opened()) as reader:
            used = (connection for connection in reader.connections if connection.msgcount)
            topics = [(each.topic, each.msgtype, each.msgdef.data) for each in used]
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
        reader.open()
        return reader


class Bag:
    """Gives what can be read of a damaged file, and says so in `notes`."""

    def __init__(self, files: BagFiles) -> None:
        self.path = files.path
        self.notes = list(files.notes)
        self.topics: dict[str, Topic] = {}
        self.duration = 0.0
        self._parts: list[tuple[str, _Part, set[str]]] = []
        failures = []
        for path in files.parts:
            try:
                self._add(path)
            except Exception as error:  # rosbags and its libraries raise many kinds
                failures.append(f"{path}: is cut short, damaged or not a bag: {_cause(error)}")
        if not self._parts:
            raise InputError(failures[0])
        self.notes += [f"warning: {failure}" for failure in failures]

    def note(self, note: str) -> None:
        """Once, however many passes find the same."""
        if note not in self.notes:
            self.notes.append(note)

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """In the order of recording. Other topics' messages are not kept in memory."""
        for name, part, present in self._parts:
            if present.isdisjoint(topics):
                continue
            try:
                for topic, recorded, data in part.messages(topics):
                    if data[:4] == zstd.MAGIC:  # a plain message starts with a zero
                        data = zstd.ZstdDecompressor().decompress(data, LARGEST_MESSAGE)
                    yield RawMessage(topic, recorded * 1e-9, data)
            except Exception as error:
                self.note(f"warning: {name} is read only up to its damage: {_cause(error)}")

    def _add(self, original: Path) -> None:
        path = self._readable(original)
        is_mcap = original.name.lower().removesuffix(".zstd").endswith(".mcap")
        part: _Part = _RosbagsPart(McapReader if is_mcap else Sqlite3Reader, path)
        try:
            if DamagedSqlite.has_journal(path):
                raise ValueError("it was not closed")
            topics, duration = part.survey()
        except Exception:
            part = _RosbagsPart(McapReader, CompletedMcap(path)) if is_mcap else DamagedSqlite(path)
            topics, duration = part.survey()
            if not topics:
                raise ValueError("no whole message is left") from None
            self.note(
                f"warning: {original.name} is cut short or was not closed; "
                f"the {duration:.1f} s that can be read are used"
            )
        for name, type_name, definition in topics:
            self.topics.setdefault(str(name), Topic(str(name), str(type_name), str(definition)))
        self.duration += duration
        self._parts.append((original.name, part, {name for name, _, _ in topics}))

    def _readable(self, path: Path) -> Path:
        """Decompressed, and under a name that rosbags can put in a URI unquoted."""
        is_compressed = path.suffix.lower() == ".zstd"
        if not is_compressed and set(str(path)).isdisjoint("?#%"):
            return path
        folder = tempfile.mkdtemp(prefix="circular_localization-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, "part")
        if not is_compressed:
            copy.symlink_to(path.resolve())
            return copy
        with zstd.ZstdFile(path) as packed, copy.open("wb") as plain:
            try:
                while block := packed.read1(1 << 20):
                    plain.write(block)
            except (EOFError, zstd.ZstdError):
                self.note(f"warning: {path.name} can be decompressed only in part")
        return copy


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
