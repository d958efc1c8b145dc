"""What every filter offers. Beliefs are immutable and filters hold no state."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from circular_localization.core.estimate import Estimate
from circular_localization.filters.coupled import pivot
from circular_localization.filters.gaussian import Assessment, assess
from circular_localization.models.motion import Step
from circular_localization.models.pose_fix import PoseFix

Belief = TypeVar("Belief")


class Filter(Protocol[Belief]):
    # Whether it takes any `Measurement`, and carries the correlations that learning needs.
    is_general: bool = True
    # m², of x and y together. Past this it learns next to nothing, and any sighting fits.
    widest_position: float = math.inf

    def initial(self, start: Estimate) -> Belief: ...

    def predict(self, belief: Belief, *steps: Step) -> Belief: ...

    def update(
        self, belief: Belief, measurement: Any, repetition: Sequence[float] = (), trust: float = 1.0
    ) -> Belief:
        """`repetition` says how many of each row are worth one with an independent error.

        A `trust` below 1 marks an outlier: its innovation covariance is divided by it.
        """

    def fix(self, belief: Belief, fix: PoseFix) -> Belief: ...

    def estimate(self, belief: Belief) -> Estimate: ...

    def assess(self, belief: Belief, measurement: Any) -> Assessment:
        return assess(self.estimate(belief), measurement)

    def mode(self, belief: Belief) -> Estimate:
        """The Gaussian about which a measurement is linearised."""
        return self.estimate(belief)

    def as_coupled(self, belief: Belief) -> pivot.PivotBelief:
        return pivot.from_estimate(self.estimate(belief))

    def adopt(self, found: pivot.PivotBelief, estimate: Estimate) -> Belief:
        """Takes over from a belief of the coupled filter, which has this estimate."""
        return self.initial(estimate)

    def phases(self, belief: Belief) -> Sequence[tuple[float, float]]:
        """(phase, κ) of each grid axis, if the belief is made of them."""
        return ()
