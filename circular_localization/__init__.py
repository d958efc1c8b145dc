"""Landmark localization for wheeled robots, with circular filters.

The names here are the whole public API. The modules below may change in any release.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from circular_localization.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Loads the API on first use, so that a launch file or --help does not wait for SciPy."""
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module(f"{__name__}.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
