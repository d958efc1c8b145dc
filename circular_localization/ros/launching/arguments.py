"""Reads launch arguments. An InputError ends a launch with its message, before anything starts."""

import os
from pathlib import Path
from typing import Any

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)

from circular_localization.core.errors import InputError

PACKAGE = "circular_localization"


def shipped(path: str, package: str = PACKAGE) -> str:
    return str(Path(get_package_share_directory(package), path))


def text(context: Any, name: str) -> str:
    return str(context.launch_configurations[name])


def flag(context: Any, name: str) -> bool:
    value = text(context, name)
    if value.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false, not {value[:80]!r}")
    return value.lower() in ("true", "1")


def existing_file(path: str, name: str, beside: Path | None = None) -> str:
    """As an absolute path. A relative one starts at the working folder, or else `beside` a file.

    Shells do not expand the ~ in `name:=~/file`.
    """
    file = Path(path).expanduser().absolute()
    if beside and not file.is_file() and (beside.parent / path).is_file():
        file = beside.parent / path
    if not file.is_file():
        raise InputError(f"{name}: there is no file {file}")
    return str(file)


def require(*packages: str) -> None:
    missing = [package for package in packages if not is_installed(package)]
    if missing:
        distro = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        debians = " ".join(f"ros-{distro}-{package.replace('_', '-')}" for package in missing)
        raise InputError(f"not installed: {', '.join(missing)}. Run: sudo apt install {debians}")


def is_installed(package: str) -> bool:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        return False
    return True
