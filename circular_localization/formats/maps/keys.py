"""What a map's columns and keys are called."""

import re

from circular_localization.formats.columns import Column, HeadingReader, coordinate
from circular_localization.formats.documents import Document
from circular_localization.formats.numbers import ANGLE, LENGTH

COLUMNS = (
    Column(
        "id",
        "ids | tagid markerid landmarkid reflectorid arucoid apriltagid fiducialid pointid "
        "| name names label tag marker landmark reflector point | no nr number #",
        required=False,
        may_be_empty=True,
    ),
    coordinate("x", "easting east"),
    coordinate("y", "northing north"),
    coordinate("z", "| height elevation", required=False),
)
# These are read apart from the others, so that nothing in them can move or refuse a landmark.
TRAITS = (
    Column("class", "classes | colour color", required=False, may_be_empty=True),
    Column("yaw", "yaws | facing", ANGLE, required=False, may_be_empty=True, forgives=True),
    Column("sigma", "sigmas", LENGTH, required=False, may_be_empty=True, forgives=True),
    Column("radius", "radii", LENGTH, required=False, may_be_empty=True, forgives=True),
)
KEYS = HeadingReader(
    (*COLUMNS, Column("position", "| translation xyz xy pos location coordinates | pose", LENGTH))
)
TRAIT_KEYS = HeadingReader(TRAITS)
_FAMILY = re.compile(r"\d{2}h\d{1,2}")
_SOME_ID = re.compile(r"(?i:(?!.*frame)(.*[\W_]|u?u)ids?)|(?!.*[Ff]rame).*[a-z]I[Dd]s?")


def names_an_id(title: str) -> bool:
    """Such as `network_id` or `anchorID`."""
    return len(title) <= 100 and bool(_SOME_ID.fullmatch(title.strip()))


def has_position(record: Document) -> bool:
    found = KEYS.locate(record) if isinstance(record, dict) else {}
    return "position" in found or {"x", "y"} <= found.keys()


def family_in(name: Document) -> str:
    """An AprilTag family as detectors spell it: `apriltag3_36h11_classic` is `tag36h11`."""
    match = _FAMILY.search(name) if isinstance(name, str) else None
    return f"tag{match[0]}" if match else ""
