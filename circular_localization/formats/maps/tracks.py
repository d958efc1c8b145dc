"""Formula Student tracks from EUFS, FSSIM and PacSim. Cones have a colour and no id."""

import math
from collections.abc import Sequence

from circular_localization.formats.columns import Column
from circular_localization.formats.documents import Document
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.keys import COLUMNS
from circular_localization.formats.tables import read_table

_CLASSES = {  # by each simulator's word for them
    "blue": "blue",
    "cones_left": "blue",
    "yellow": "yellow",
    "cones_right": "yellow",
    "orange": "orange",
    "small-orange": "orange",
    "cones_orange": "orange",
    "big_orange": "big_orange",
    "big-orange": "big_orange",
    "cones_orange_big": "big_orange",
    "unknown": None,
    "unknown_color": None,
}
_NOT_CONES = ("car_start", "midpoint", "invisible", "timekeeping", "tk_device")
_VARIANCES = [Column(f"{axis}_variance", "", {"": 1.0}, False, True) for axis in "xy"]


def fits_eufs(tags: Sequence[str], other_titles: Sequence[str]) -> bool:
    """`tags` are the cells of what would be the id column. In other maps none repeats."""
    colours = [tag.lower() for tag in tags if tag.lower() in _CLASSES]
    has_its_columns = {"direction", "xy_covariance"} <= set(other_titles)
    return len(set(colours)) < len(colours) or (has_its_columns and bool(colours))


def read_eufs(draft: Draft, text: str) -> None:
    table = read_table(draft.path, text, (*COLUMNS, *_VARIANCES), draft.metres)
    variances = [table.numbers[c.name] for c in _VARIANCES if c.name in table.numbers]
    for row, line in enumerate(table.lines):
        variance = max([0.0, *(column[row] for column in variances)])
        position = (table.numbers["x"][row], table.numbers["y"][row])
        _add(draft, f"line {line}", table.texts["id"][row], position, math.sqrt(variance))


def fits_fssim(document: dict[str, Document]) -> bool:
    return {"cones_left", "cones_right"} <= document.keys()


def read_fssim(draft: Draft, document: dict[str, Document]) -> None:
    for key, cones in document.items():
        if cones and key.startswith(("cones", "tk_device")):
            if not isinstance(cones, list):
                raise draft.refusal(key[:100], "expected a list of [x, y]")
            for index, cone in enumerate(cones):
                place = f"{key[:100]}[{index}]"
                _add(draft, place, key, draft.numbers(place, cone, 2))


def fits_pacsim(document: dict[str, Document]) -> bool:
    track = document.get("track")
    return isinstance(track, dict) and all(
        isinstance(track.get(side), list) and all(isinstance(cone, dict) for cone in track[side])
        for side in ("left", "right")
    )


def read_pacsim(draft: Draft, document: dict[str, Document]) -> None:
    for key in ("left", "right", "time_keeping", "unknown"):
        for place, cone in draft.records(f"track.{key}", document["track"].get(key)):
            word = "timekeeping" if key == "time_keeping" else cone.get("class", "unknown")
            if not isinstance(word, str):
                raise draft.refusal(place, "a class must be text")
            _add(draft, place, word, draft.numbers(place, cone.get("position"), 3))


def _add(
    draft: Draft, place: str, word: str, position: Sequence[float], sigma: float = math.nan
) -> None:
    word = word.strip().lower()
    if word in _NOT_CONES:
        draft.leave_out(place, f"{word} is not a cone that a sensor sees")
    else:
        x, y, z = (*position, 0.0)[:3]
        draft.add(Landmark(place, "", (x, y, z), _CLASSES.get(word, word or None), sigma=sigma))
