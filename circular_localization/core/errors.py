"""The one error that users are meant to see."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A bad file, parameter or argument. The message names the file, the place and the cause."""


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Puts the file or parameter before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
