"""Reads Nav2's occupancy map: a YAML file, and the image that it names."""

import io
import math
import warnings
from pathlib import Path

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import FARTHEST_COORDINATE
from circular_localization.core.walls import Walls
from circular_localization.formats.documents import parse_yaml
from circular_localization.formats.text import read_bytes, read_text
from circular_localization.maths.se2 import Pose

MOST_PIXELS = 25_000_000
_LARGEST_YAML, _LARGEST_IMAGE = 1 << 20, 128 << 20  # bytes
_UNKNOWN_GREY = 205  # as map_saver writes it


def read_walls(path: Path) -> tuple[Walls, Path]:
    """Also gives the image's path."""
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: is the image; give the .yaml file that names it")
    document = parse_yaml(path, read_text(path, _LARGEST_YAML))
    if not isinstance(document, dict) or not isinstance(image := document.get("image"), str):
        raise InputError(f"{path}: is not an occupancy map, which has image, resolution and origin")
    origin = document.get("origin")
    if not isinstance(origin, list) or len(origin) != 3:
        raise InputError(f"{path}: origin must be [x, y, yaw]")

    def number(name: str, text: object, low: float, high: float) -> float:
        try:
            value = float(str(text))
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            raise InputError(f"{path}: {name} must be a number from {low:g} to {high:g}")
        return value

    corner = Pose(*(number("origin", n, -FARTHEST_COORDINATE, FARTHEST_COORDINATE) for n in origin))
    resolution = number("resolution", document.get("resolution"), 0.001, 10.0)
    occupied_above = number("occupied_thresh", document.get("occupied_thresh", 0.65), 0.0, 1.0)
    free_below = number("free_thresh", document.get("free_thresh", 0.196), 0.0, 1.0)
    grey, is_opaque = _image(path.parent / image)
    if str(document.get("mode")).lower() == "raw":
        occupancy = np.where(grey <= 100, grey / 100, np.nan)
    elif str(document.get("negate")).lower() in ("1", "true"):
        occupancy = grey / 255
    else:
        # map_saver's free_thresh of 0.25 would make a floor of all that was never explored.
        occupancy = np.where(grey == _UNKNOWN_GREY, np.nan, 1 - grey / 255)
    occupancy[is_opaque < 1] = np.nan
    walls = Walls(occupancy > occupied_above, occupancy < free_below, resolution, corner)
    if not walls.free.any():
        raise InputError(f"{path}: no pixel of {image!r} is free; check negate and free_thresh")
    return walls, path.parent / image


def _image(path: Path) -> tuple[FloatArray, FloatArray]:
    """Grey from 0 to 255 and opacity from 0 to 1, with the bottom row first."""
    from PIL import Image, UnidentifiedImageError  # Matplotlib brings it

    content = io.BytesIO(read_bytes(path, _LARGEST_IMAGE))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a size that is refused below
            image = Image.open(content, formats=("PPM", "PNG", "BMP", "JPEG"))
        if image.width * image.height > MOST_PIXELS:
            raise ValueError(f"it has more than the limit of {MOST_PIXELS:,} pixels")
        if image.mode.startswith("I"):  # 16 bits
            deep = np.asarray(image)[::-1] / 257
            return deep.round(), np.ones_like(deep)
        pixels = np.asarray(image.convert("RGBA"))[::-1]
    except UnidentifiedImageError:
        raise InputError(f"{path}: is not a PGM, PNG, BMP or JPEG image") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: cannot be read as an image: {error}") from None
    return pixels[..., :3].mean(axis=2), pixels[..., 3] / 255
