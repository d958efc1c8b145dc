"""Reads a text file in whatever encoding it was saved."""

import codecs
import io
from pathlib import Path

from circular_localization.core.errors import InputError

_MARKS = (  # UTF-32 first: its mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class UnknownFormatError(InputError):
    """The file is not of the kind that was tried, as opposed to one with a mistake in it."""


def read_bytes(path: Path, largest: int) -> bytes:
    """`largest` is in bytes, and a whole number of MiB."""
    content = io.BytesIO()
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            while size <= largest and (block := file.read(1 << 16)):
                content.write(block)
                size = content.tell()  # a pipe has no size until it is read
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if size > largest:
        raise InputError(f"{path}: is larger than the limit of {largest >> 20} MiB")
    return content.getvalue()


def read_text(path: Path, largest: int) -> str:
    content = read_bytes(path, largest)
    if content.startswith(_WORKBOOKS):
        raise UnknownFormatError(f"{path}: is a workbook or an archive; save the sheet as CSV")
    text = _decode(content).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnknownFormatError(f"{path}, line {line}: is not text: it has a zero byte")
    return text


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return content.decode(encoding, "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case: Windows and macOS do not keep names' case apart."""
    try:
        return {path.name.lower(): path for path in sorted(folder.iterdir())}
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
