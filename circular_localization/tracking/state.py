"""Everything that the localizer believes at one moment. Immutable, so it can be gone back to."""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from circular_localization.maths.se2 import Pose
from circular_localization.tracking.outliers import Key, Record
from circular_localization.tracking.search.constellation import Point, Reckoning
from circular_localization.tracking.search.matching import Search

TRUSTED_SUPPORT = 6  # sightings; a belief that rests on fewer gives way at once to a better one


class Phase(Enum):
    NOWHERE = "no belief"
    ADRIFT = "a belief that is only carried along until the robot is found"
    FINDING = "a belief of the coupled filter, still too wide to hand over"
    SETTLED = "a belief of the selected filter"


class Contradiction(NamedTuple):
    """A run of sightings that the belief cannot explain."""

    since: float
    misses: int
    position_variance: float  # what the estimate needs on top, if they are right
    yaw_variance: float
    lost: bool


class Recovery(NamedTuple):
    points: tuple[Point, ...] = ()
    search: Search | None = None  # under way
    next_search: float = -1e300  # s
    attempts: int = 0
    proposal: Pose | None = None  # the last search's winner, as the reckoning frame in the map
    ambiguous: bool = False
    contradiction: Contradiction | None = None


class Track(NamedTuple):
    phase: Phase = Phase.NOWHERE
    records: Mapping[Key, Record] = {}
    recovery: Recovery = Recovery()
    support: int = 0  # how many sightings the belief rests on
    stray_fixes: int = 0  # in a row


class State(NamedTuple):
    time: float
    belief: Any  # of the filter that the phase implies
    reckoning: Reckoning
    track: Track
