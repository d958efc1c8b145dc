"""Reads a text file in whatever encoding it was saved."""

import codecs
import io
import json
import logging
from pathlib import Path

from bs4 import UnicodeDammit

from circular_localization.core.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# DOS's code page takes any bytes, so bs4 never asks chardet, which only some machines have.
_CODE_PAGES = ("windows-1252", "cp850")

# bs4 logs an empty file as one that it could not decode.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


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
    decoded = UnicodeDammit(
        content.removeprefix(codecs.BOM_UTF32_LE),  # Ubuntu 22.04's bs4 takes it for UTF-16's mark
        user_encodings=[json.detect_encoding(content), *_CODE_PAGES],  # UTF-16 may have no mark
    )
    text = (decoded.unicode_markup or "").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnknownFormatError(f"{path}, line {line}: is not text: it has a zero byte")
    return text


def files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case: Windows and macOS do not keep names' case apart."""
    try:
        return {path.name.lower(): path for path in sorted(folder.iterdir())}
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
