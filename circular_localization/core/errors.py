"""The one error that users are meant to see."""


class InputError(ValueError):
    """A bad file, parameter or argument. The message names the file, the place and the cause."""
