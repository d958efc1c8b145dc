"""Everything that the localizer believes at one moment. Immutable, so it can be gone back to."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from circular_localization.models.preintegration import DeadReckoning
from circular_localization.relocalization.recovery import Recovery
from circular_localization.tracking.bank import Bank
from circular_localization.tracking.excitation import Excitation
from circular_localization.tracking.gating import OutlierRates
from circular_localization.tracking.hypothesis import Leg
from circular_localization.tracking.monitor import Monitor
from circular_localization.tracking.remounts import StatedMount
from circular_localization.tracking.repeats import Repeats, Run
from circular_localization.tracking.residual_window import ResidualWindow


class Mode(Enum):
    WAITING = "there is no pose yet, so the leader holds only the corrections"
    ADRIFT = "the pose was given up, and is only carried along until the robot is found"
    LOCATED = "measurements update the pose"


class Posterior(NamedTuple):
    """What was known just after the last measurement."""

    bank: Bank
    mode: Mode = Mode.WAITING
    reckoning: DeadReckoning = DeadReckoning()
    excitation: Excitation = Excitation()
    rates: OutlierRates = OutlierRates()
    window: ResidualWindow = ResidualWindow()
    monitor: Monitor = Monitor()
    recovery: Recovery = Recovery()
    repeats: Mapping[str, Repeats] = {}  # by sensor
    mounts: Mapping[str, StatedMount] = {}
    stall: Run | None = None  # the view that has stood still, while the odometry has not


class State(NamedTuple):
    """The last posterior, and each hypothesis's odometry from then to `time`."""

    time: float
    posterior: Posterior
    legs: tuple[Leg, ...]  # the odometry since, for each hypothesis

    @property
    def reckoning(self) -> DeadReckoning:
        return self.posterior.reckoning.after(self.legs[0].motion)
