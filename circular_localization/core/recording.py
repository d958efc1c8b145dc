"""A drive, whatever file it came from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding


@dataclass(frozen=True)
class Recording:
    name: str
    # Each call starts a new pass, in stamp order, odometry first within one stamp.
    events: Callable[[], Iterator[Event]]
    duration: float  # s, roughly; for progress bars
    landmarks: LandmarkMap | None = None
    # Rows of time, x, y, yaw; the yaw is NaN throughout if it was not measured. A function, so
    # that what must not read the truth never loads it.
    truth: Callable[[], FloatArray | None] = lambda: None
    # What the file itself says, such as a sensor's mount. The user's parameters override it.
    parameters: Mapping[str, object] = field(default_factory=dict)
    # For the user: what the reader chose, and its warnings. A pass may add to them.
    notes: list[str] = field(default_factory=list)
    # Whether the format says that the wheels measured it. Otherwise it may be commands.
    odometry_is_measured: bool = False
    # What is wrong with its messages, as of the last whole pass.
    findings: list[Finding] = field(default_factory=list)
