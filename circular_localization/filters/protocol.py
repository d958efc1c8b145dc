"""What every filter offers. Beliefs are immutable and filters hold no state."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from circular_localization.core.estimate import Estimate
from circular_localization.filters.gaussian import Assessment, assess
from circular_localization.models.motion import Step
from circular_localization.models.pose_fix import PoseFix

Belief = TypeVar("Belief")


class Filter(Protocol[Belief]):
    def initial(self, start: Estimate) -> Belief: ...

    def predict(self, belief: Belief, *steps: Step) -> Belief: ...

    def update(self, belief: Belief, measurement: Any) -> Belief: ...

    def fix(self, belief: Belief, fix: PoseFix) -> Belief: ...

    def estimate(self, belief: Belief) -> Estimate: ...

    def assess(self, belief: Belief, measurement: Any) -> Assessment:
        return assess(self.estimate(belief), measurement)

    def phases(self, belief: Belief) -> Sequence[tuple[float, float]]:
        """(phase, κ) of each grid axis, if the belief is made of them."""
        return ()
