"""Reads a landmark map in any format that is known: one module here for each."""

import re
from pathlib import Path

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import METRES_PER_UNIT
from circular_localization.formats.documents import parse_json, parse_yaml
from circular_localization.formats.maps import (
    clover,
    fiducials,
    lanelet2,
    layouts,
    limelight,
    table,
    tagslam,
    tracks,
)
from circular_localization.formats.maps.draft import Draft
from circular_localization.formats.text import UnknownFormatError, read_text

LARGEST_MAP = 64 << 20  # bytes
_FORMATS = (
    "CSV, YAML or JSON with id, x and y; fiducial_slam's map.txt; Clover's ArUco maps; TagSLAM's "
    "poses.yaml; Limelight's .fmap; WPILib's fields; EUFS, FSSIM and PacSim tracks; and "
    "Autoware's Lanelet2 .osm"
)
_KINDS = {".csv": "csv", ".tsv": "csv", ".yaml": "yaml", ".yml": "yaml", ".json": "json"}
_OTHER_SUFFIXES = (".txt", ".fmap", ".osm")
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_LOOKS_LIKE_YAML = re.compile(r"^(?:---|- |[\w\"']{1,100}:(?:\s*$| [\[{]))", re.MULTILINE)
_LOOKS_LIKE_XML = re.compile(r"\s*<(?:\?xml|!DOCTYPE|!--|osm\b)", re.IGNORECASE)


def read_map(path: str | Path, unit: str = "m") -> LandmarkMap:
    """`unit` is that of coordinates for which the file names none."""
    path = Path(path)
    if unit not in METRES_PER_UNIT:
        raise InputError(f"a map's unit is one of {', '.join(METRES_PER_UNIT)}, not {unit!r}")
    draft = Draft(path, METRES_PER_UNIT[unit])
    is_foreign = False
    try:
        # A map pasted from a web page brings no-break spaces, and one from a chat its fences.
        text = _FENCE.sub("", read_text(path, LARGEST_MAP).replace("\xa0", " "))
        is_foreign = path.suffix.lower() not in (*_KINDS, *_OTHER_SUFFIXES)
        _read(draft, text)
        return draft.finished()
    except InputError as error:
        if not draft.landmarks and (is_foreign or isinstance(error, UnknownFormatError)):
            raise InputError(f"{error}. The maps that are read: {_FORMATS}") from None
        raise


def _read(draft: Draft, text: str) -> None:
    kind = _kind_of(draft.path, text)
    if kind == "xml":
        lanelet2.read(draft, text)
    elif kind == "csv":
        _read_rows(draft, text)
    else:
        document = (parse_json if kind == "json" else parse_yaml)(draft.path, text)
        for fits, read in (
            (limelight.fits, limelight.read),
            (tagslam.fits, tagslam.read),
            (tracks.fits_fssim, tracks.read_fssim),
            (tracks.fits_pacsim, tracks.read_pacsim),
        ):
            if isinstance(document, dict) and fits(document):
                read(draft, document)
                return
        layouts.read(draft, document)


def _kind_of(path: Path, text: str) -> str:
    if kind := _KINDS.get(path.suffix.lower()):
        return kind
    if _LOOKS_LIKE_XML.match(text):
        return "xml"
    if text.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".fmap":
        return "json"
    return "yaml" if _LOOKS_LIKE_YAML.search(text[:4096]) else "csv"


def _read_rows(draft: Draft, text: str) -> None:
    """A header says what the columns are. Without one, only their number and kind can."""
    if clover.has_header(text):
        clover.read(draft, text)
        return
    try:
        table.read(draft, text)
    except InputError:
        if draft.landmarks:
            raise
        if fiducials.fits(text):
            fiducials.read(draft, text)
        elif clover.fits(text):
            clover.read(draft, text)
        else:
            raise
