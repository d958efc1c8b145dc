"""What every filter offers. Beliefs are immutable and filters hold no state."""

from typing import NamedTuple, Protocol, TypeVar

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import Fix
from circular_localization.maths.se2 import Pose

Belief = TypeVar("Belief")


class Step(NamedTuple):
    """A short motion: a shift in the old base frame, and then a turn."""

    shift: complex  # m, forward + i·left
    turn: float  # rad
    forward_variance: float  # m²
    lateral_variance: float  # m²
    turn_variance: float  # rad²
    duration: float  # s


class Measurement(NamedTuple):
    """A sighting of a known landmark."""

    landmark: complex  # in the map frame
    range: float
    bearing: float
    range_variance: float
    bearing_variance: float
    mount: Pose = Pose()  # the sensor in the base frame
    # How many such ranges, and bearings, are worth one with an independent error.
    # Only `update` uses it.
    repetition: tuple[float, float] = (1.0, 1.0)


class Assessment(NamedTuple):
    """How well a measurement fits a belief."""

    distance_squared: float  # Mahalanobis
    log_likelihood: float  # of the density over (range, bearing)
    range_residual: float  # measured − predicted
    bearing_residual: float
    range_doubt: float  # the belief's variance over the sensor's
    bearing_doubt: float


class Filter(Protocol[Belief]):
    def initial(self, start: Estimate) -> Belief: ...

    def predict(self, belief: Belief, step: Step) -> Belief: ...

    def assess(self, belief: Belief, measurement: Measurement) -> Assessment: ...

    def update(self, belief: Belief, measurement: Measurement, trust: float = 1.0) -> Belief:
        """A `trust` below 1 marks an outlier: its innovation covariance is divided by it."""

    def fix(self, belief: Belief, fix: Fix) -> Belief: ...

    def estimate(self, belief: Belief) -> Estimate: ...
