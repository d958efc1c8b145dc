"""A map as it is being read, with the checks that every format shares."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import (
    FARTHEST_COORDINATE,
    MOST_LANDMARKS,
    LandmarkMap,
    unnamed,
)
from circular_localization.formats.documents import Document

Point = tuple[float, float, float]
_WIDEST_YAW = 2 * math.pi + 0.02  # rad; a whole turn, rounded up
_MOST_BAD = 0.25  # of a column's values; with more, it holds something else of that name


class Landmark(NamedTuple):
    place: str  # in the file, for messages
    id: str  # empty if it has none
    point: Point
    kind: str | None = None  # its class
    yaw: float = math.nan
    sigma: float = math.nan
    radius: float = math.nan


class Draft:
    def __init__(self, path: Path, metres: float) -> None:
        self.path = path
        self.metres = metres  # the unit of lengths for which the file names none
        self.landmarks: list[Landmark] = []
        self._notes: list[str] = []
        self._left_out: dict[str, list[str]] = {}
        self._unusable: dict[str, dict[int | None, InputError]] = {}

    def add(self, landmark: Landmark) -> None:
        place, name = landmark.place, landmark.id or unnamed(len(self.landmarks))
        if len(self.landmarks) == MOST_LANDMARKS:
            raise self.refusal("", f"has more than the limit of {MOST_LANDMARKS:,} landmarks")
        self.landmarks.append(landmark)
        for axis, value in zip("xyz", landmark.point, strict=True):
            if not abs(value) <= FARTHEST_COORDINATE:
                far = f"beyond {FARTHEST_COORDINATE:g} m"
                cause = far if math.isfinite(value) else "not finite"
                raise self.refusal(place, f"{axis} of landmark {name[:100]!r} is {cause}")
        if abs(landmark.yaw) > _WIDEST_YAW:
            cause = f"{landmark.yaw:g} rad is more than a turn; for degrees, name it yaw_deg"
            self.ignore("yaw", self.refusal(place, cause), len(self.landmarks) - 1)
        for trait, value in (("sigma", landmark.sigma), ("radius", landmark.radius)):
            if value < 0 or value > FARTHEST_COORDINATE:
                self.ignore(
                    trait,
                    self.refusal(place, f"{value:g} m is no {trait}"),
                    len(self.landmarks) - 1,
                )

    def ignore(self, trait: str, cause: InputError, index: int | None = None) -> None:
        """Does without an optional value of the landmark with this index, or of every landmark."""
        self._unusable.setdefault(trait, {}).setdefault(index, cause)

    def leave_out(self, place: str, reason: str) -> None:
        self._left_out.setdefault(reason, []).append(place)

    def note(self, place: str, text: str) -> None:
        self._notes.append(self._at(place, text))

    def tell_apart(self, families: Sequence[str]) -> None:
        """For formats in which ids may repeat. `families` has each landmark's tag family."""
        uses = Counter(landmark.id for landmark in self.landmarks)
        names = [
            f"{family}:{landmark.id}" if family else landmark.id
            for landmark, family in zip(self.landmarks, families, strict=True)
        ]
        uses_in_family, copies = Counter(names), Counter[str]()
        for index, (landmark, name) in enumerate(zip(self.landmarks, names, strict=True)):
            if landmark.id and uses[landmark.id] > 1:
                copies[name] += 1
                own = f"{name} ({copies[name]})" if uses_in_family[name] > 1 else name
                self.landmarks[index] = landmark._replace(id=own)

    def numbers(self, place: str, values: Document, count: int) -> list[float]:
        """A list of `count` finite numbers, as a program writes them."""
        if not isinstance(values, list) or len(values) != count:
            raise self.refusal(place, f"expected {count} numbers")
        return [self.number(place, value) for value in values]

    def number(self, place: str, value: Document) -> float:
        if not isinstance(value, str):
            raise self.refusal(place, "a number is missing")
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not abs(number) <= FARTHEST_COORDINATE:
            raise self.refusal(
                place, f"{value[:60]!r} is not a number within {FARTHEST_COORDINATE:g}"
            )
        return number

    def records(self, place: str, items: Document) -> list[tuple[str, dict[str, Document]]]:
        """Each mapping in a list, with its place."""
        if not items:
            return []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.refusal(place, "expected a list of records")
        return [(f"{place}[{index}]", item) for index, item in enumerate(items)]

    def id_in(self, place: str, record: dict[str, Document]) -> str:
        if not isinstance(name := record.get("id"), str) or not name.strip():
            raise self.refusal(place, "needs an id")
        return name.strip()

    def refusal(self, place: str, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(self._at(place, cause))

    def finished(self) -> LandmarkMap:
        left_out = [
            f"left out {places[0]}{f' and {len(places) - 1} more' * (len(places) > 1)}: {reason}"
            for reason, places in self._left_out.items()
        ]
        if not self.landmarks:
            raise self.refusal("", "; ".join(["has no landmarks", *left_out]))
        places: dict[str, str] = {}
        for index, (place, name, *_) in enumerate(self.landmarks):
            name = name or unnamed(index)
            if name in places:
                cause = f"the id {name[:100]!r} appears twice; also at {places[name]}"
                raise self.refusal(place, cause)
            places[name] = place
        _, _, points, classes, yaws, sigmas, radii = zip(*self.landmarks, strict=True)
        return LandmarkMap(
            places,
            points,
            classes=self._usable("class", classes, None),
            yaws=self._usable("yaw", yaws, math.nan),
            sigmas=self._usable("sigma", sigmas, math.nan),
            radii=self._usable("radius", radii, math.nan),
            notes=[*self._notes, *(self._at("", text) for text in left_out)],
        )

    def _usable(self, trait: str, values: Sequence[Any], unknown: object) -> Sequence[Any] | None:
        """Returns an optional column without its bad values, or None if too many are bad."""
        if not (bad := self._unusable.get(trait)):
            return values
        cause, others = next(iter(bad.values())), [v for n, v in enumerate(values) if n not in bad]
        good = sum(bool(value) and value == value for value in others)
        if None in bad or (len(bad) > _MOST_BAD * (len(bad) + good) and (len(bad) > 1 or good < 2)):
            self._notes.append(f"{cause}. No landmark's {trait} is used")
            return None
        more = f", nor {len(bad) - 1} more" if len(bad) > 1 else ""
        self._notes.append(f"{cause}. That {trait} is not used{more}")
        return [unknown if n in bad else value for n, value in enumerate(values)]

    def _at(self, place: str, text: str) -> str:
        """A place may hold the file's keys, which must not steer a terminal or forge a log line."""
        message = f"{', ' if place else ''}{place}: {text}"
        return f"{self.path}{''.join(c if c.isprintable() else ' ' for c in message)}"
