"""Reads what is left of a bag whose recorder lost power, which rosbags refuses."""

import io
import math
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import IO, Any

import lz4.frame  # type: ignore[import-untyped, unused-ignore]

from circular_localization.formats.bags import zstd
from circular_localization.formats.bags.parts import Topic

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode and length
_CHUNK_START = struct.Struct("<28xI")  # stamps, size and checksum; the compression's length
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
_LARGEST_CHUNK = 64 << 20  # bytes; rosbag2 writes under 1 MiB, or one large message
_SQLITE_HEADER = struct.Struct(">16xH10xI")  # the size of a page, and their number
_STAMPS = "SELECT id, topic_id, timestamp FROM messages NOT INDEXED"
_DEFINITIONS = "SELECT topic_type, encoded_message_definition FROM message_definitions"


class CompletedMcap:
    """Opens as an MCAP file's whole records followed by a footer, without copying it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
                raise ValueError("it does not start as an MCAP file does")
            self._length = _end_of_whole_records(file, path.stat().st_size)
            file.seek(self._length)
            rest = file.read(_LARGEST_CHUNK)
        self.is_whole = rest[:1] == bytes([_DATA_END]) and rest.endswith(_MCAP_MAGIC)
        last = _records_in_cut_chunk(rest)
        self._ending = last + _RECORD.pack(_FOOTER, 20) + bytes(20) + _MCAP_MAGIC

    def open(self, mode: str) -> IO[bytes]:
        return io.BufferedReader(_Spliced(self._path.open(mode), self._length, self._ending))


def _end_of_whole_records(file: IO[bytes], size: int) -> int:
    end = file.tell()
    while len(start := file.read(_RECORD.size)) == _RECORD.size:
        opcode, length = _RECORD.unpack(start)
        if opcode in (0, _FOOTER, _DATA_END) or end + _RECORD.size + length > size:
            break
        end = file.seek(length, io.SEEK_CUR)
    return end


def _records_in_cut_chunk(rest: bytes) -> bytes:
    name_start = _RECORD.size + _CHUNK_START.size
    if len(rest) < name_start or rest[0] != _CHUNK:
        return b""
    name_end = name_start + _CHUNK_START.unpack_from(rest, _RECORD.size)[0]
    compression, records = rest[name_start:name_end], rest[name_end + 8 :]
    if compression:
        kind = zstd.ZstdDecompressor if compression == b"zstd" else lz4.frame.LZ4FrameDecompressor
        try:
            records = kind().decompress(records, _LARGEST_CHUNK)
        except (zstd.ZstdError, RuntimeError):
            return b""
    return records[: _end_of_whole_records(io.BytesIO(records), len(records))]


class _Spliced(io.RawIOBase):
    """The first `length` bytes of a file, and then `ending`."""

    def __init__(self, file: IO[bytes], length: int, ending: bytes) -> None:
        self._file, self._length, self._ending = file, length, ending
        self._place = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._length + len(self._ending))[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        if self._place < self._length:
            self._file.seek(self._place)
            data = self._file.read(min(len(buffer), self._length - self._place))
        else:
            start = self._place - self._length
            data = self._ending[start : start + len(buffer)]
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


class DamagedSqlite:
    """Reads rows in the order of writing, which needs no index, until one cannot be read."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._last_row = 0
        self.is_whole = False  # known after `survey`

    @staticmethod
    def has_journal(path: Path) -> bool:
        """The newest messages are then in a write-ahead log, which rosbags does not read."""
        journal = Path(f"{path.resolve()}-wal")
        return journal.is_file() and journal.stat().st_size > 0

    def survey(self) -> tuple[list[Topic], float]:
        used, first, last = set(), math.inf, -math.inf
        definitions: dict[str, str] = {}
        with closing(self._connect()) as database:
            topics = database.execute("SELECT id, name, type FROM topics").fetchall()
            with suppress(sqlite3.DatabaseError):  # there are none before Iron
                definitions.update(database.execute(_DEFINITIONS))
            with suppress(sqlite3.DatabaseError):
                for row, topic, recorded in database.execute(_STAMPS):
                    if None in (row, topic, recorded):  # the missing end of a page reads so
                        break
                    self._last_row = row
                    first, last = min(first, recorded), max(last, recorded)
                    used.add(topic)
                else:
                    self.is_whole = not self.has_journal(self._path) and self._has_every_page()
        found = [
            Topic(str(name), str(type_name), str(definitions.get(type_name, "")))
            for key, name, type_name in topics
            if key in used
        ]
        return found, (last - first) * 1e-9

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        with closing(self._connect()) as database, suppress(sqlite3.DatabaseError):
            rows = database.execute("SELECT id, name FROM topics")
            names = {key: name for key, name in rows if name in topics}
            query = (
                "SELECT topic_id, timestamp, data FROM messages NOT INDEXED "
                f"WHERE id <= ? AND topic_id IN ({','.join('?' * len(names))})"
            )
            for key, recorded, data in database.execute(query, [self._last_row, *names]):
                yield names[key], recorded, data

    def _connect(self) -> sqlite3.Connection:
        access = "mode=ro" if self.has_journal(self._path) else "immutable=1"
        database = sqlite3.connect(f"{self._path.as_uri()}?{access}", uri=True)
        # Only so will SQLite open a file that is shorter than its header says. Nothing is written.
        database.execute("PRAGMA writable_schema = ON")
        return database

    def _has_every_page(self) -> bool:
        with self._path.open("rb") as file:
            page_size, pages = _SQLITE_HEADER.unpack(file.read(_SQLITE_HEADER.size))
        return bool(self._path.stat().st_size >= page_size * pages)
