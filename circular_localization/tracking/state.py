"""Everything that the localizer believes at one moment. Immutable, so it can be gone back to."""

from collections.abc import Mapping
from typing import NamedTuple

from circular_localization.core.events import AnySighting
from circular_localization.models.motion import Reckoning
from circular_localization.tracking.course import Course
from circular_localization.tracking.exposure import Exposure
from circular_localization.tracking.learning.learner import Learned
from circular_localization.tracking.learning.pace import Pace
from circular_localization.tracking.learning.stretch import Stretch
from circular_localization.tracking.records import Records
from circular_localization.tracking.search.recovery import Recovery
from circular_localization.tracking.weighing import Field


class Lessons(NamedTuple):
    """What is kept back from learning, so that a fault which shows late can be unlearned."""

    sound: Learned  # a moment ago
    newer: Learned
    since: float = 0.0  # on the reckoning's clock
    stretch: Stretch = Stretch()


class Repeat(NamedTuple):
    """A sensor's last result, and when it first and last gave that."""

    sightings: tuple[AnySighting, ...]
    first: Reckoning
    last: Reckoning


class Track(NamedTuple):
    """What changes only with a measurement."""

    lessons: Lessons
    records: Records
    course: Course = Course()
    pace: Pace = Pace()
    exposure: Exposure = Exposure()
    recovery: Recovery = Recovery()
    repeats: Mapping[str, Repeat] = {}


class State(NamedTuple):
    time: float
    field: Field
    reckoning: Reckoning
    track: Track

    @property
    def learned(self) -> Learned:
        hypotheses = self.field.hypotheses
        return hypotheses[0].learned if hypotheses else self.track.lessons.sound
