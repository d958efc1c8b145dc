"""Output that appears whole or not at all."""

import glob
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from circular_localization.core.errors import InputError


@contextmanager
def atomic_output(path: str | Path, mode: str = "w") -> Iterator[IO[Any]]:
    """A file, "w" (UTF-8) or "wb", that replaces `path` only if the block ends without an error.

    Missing folders are made. Failing to write is an InputError.
    """
    path = Path(path)
    options: dict[str, Any] = {}
    if "b" not in mode:
        options = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    try:
        if path.exists() and not path.is_file():  # such as /dev/null, which must not be replaced
            with path.open(mode, **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))  # writes through a link
        target.parent.mkdir(parents=True, exist_ok=True)
        stem = f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}"
        for stray in target.parent.glob(f"{glob.escape(stem)}.*.part"):  # of a run that was killed
            stray.unlink(missing_ok=True)
        draft = target.with_name(f"{stem}.{secrets.token_hex(4)}.part")
        try:
            with draft.open(mode, **options) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
