"""A bag's topics and raw messages, across its files."""

import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from circular_localization.core.errors import InputError
from circular_localization.formats.bags import zstd
from circular_localization.formats.bags.files import BagFiles
from circular_localization.formats.bags.parts import Part, Ros1Part, Ros2Part, Topic
from circular_localization.formats.bags.salvage import CompletedMcap, DamagedSqlite

__all__ = ["Bag", "RawMessage", "Topic"]

LARGEST_MESSAGE = 256 << 20  # bytes, once decompressed


class RawMessage(NamedTuple):
    topic: str
    recorded: float  # s on the recorder's clock
    data: bytes


class Bag:
    """Gives what can be read of a damaged file, and says so in `notes`."""

    def __init__(self, files: BagFiles) -> None:
        self.path = files.path
        self.notes = list(files.notes)
        self.topics: dict[str, Topic] = {}
        self.duration = 0.0
        self._parts: list[tuple[str, Part, set[str]]] = []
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
        part, topics, duration = self._surveyed(original)
        for topic in topics:
            self.topics.setdefault(topic.name, topic)
        self.duration += duration
        self._parts.append((original.name, part, {topic.name for topic in topics}))

    def _surveyed(self, original: Path) -> tuple[Part, list[Topic], float]:
        part: Part
        if original.suffix.lower() == ".bag":
            part = Ros1Part(original)
            return part, *part.survey()
        path = self._readable(original)
        is_mcap = original.name.lower().removesuffix(".zstd").endswith(".mcap")
        if not DamagedSqlite.has_journal(path):
            with suppress(Exception):  # rosbags also stops at a whole file's odd QoS or definition
                part = Ros2Part(McapReader if is_mcap else Sqlite3Reader, path)
                return part, *part.survey()
        salvage = CompletedMcap(path) if is_mcap else DamagedSqlite(path)
        part = Ros2Part(McapReader, salvage) if isinstance(salvage, CompletedMcap) else salvage
        topics, duration = part.survey()
        if not topics:
            raise ValueError("no whole message is left")
        if not salvage.is_whole:
            self.note(
                f"warning: {original.name} is cut short or was not closed; "
                f"the {duration:.1f} s that can be read are used"
            )
        return part, topics, duration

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
