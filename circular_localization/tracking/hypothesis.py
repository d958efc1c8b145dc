"""One account of where the robot is and how it behaves."""

import math
from enum import Enum
from typing import Any, NamedTuple

from circular_localization.core.estimate import FloatArray
from circular_localization.models.motion import MotionModel, Travel
from circular_localization.models.wiring import AS_CONFIGURED, Wiring
from circular_localization.tracking.learning.learner import Learned


class Story(Enum):
    STEADY = "the odometry holds"
    SLIPPING = "the odometry does not say how the robot moves"
    CHANGED = "the robot is not as it was learned"


STEADY, SLIPPING, CHANGED = Story


class Foothold(NamedTuple):
    """All that a loosened or doubted belief has to stand on, until enough landmarks fit.

    A lost robot would see one landmark again and again just as well, so that proves nothing.
    Without ids neither do two, since some pair on the map lies as far apart.
    """

    landmarks: frozenset[int] = frozenset()
    lost: float = -math.inf  # its log-odds at first sight of a tag, or else the worst so far


class Hypothesis(NamedTuple):
    belief: Any
    sway: FloatArray | None  # of the pose with the corrections; None while that is not followed
    travel: Travel  # since the sway was brought up to date
    learned: Learned
    is_settled: bool = True  # the belief is the selected filter's, and no longer the finder's
    story: Story = STEADY
    wiring: Wiring = AS_CONFIGURED
    foothold: Foothold | None = None
    past: float = 0.0  # log-odds from before the last scan, against the leader's
    last: float = 0.0  # the last scan's score

    @property
    def odds(self) -> float:
        return self.past + self.last

    @property
    def motion(self) -> MotionModel:
        return self.learned.motion.slipping() if self.story is SLIPPING else self.learned.motion
