"""Algorithm 2 of the paper: a von Mises heading and a Gaussian on each axis."""

from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.filters.paper import decoupled
from circular_localization.filters.protocol import Filter
from circular_localization.maths.se2 import Pose
from circular_localization.maths.von_mises import VonMises
from circular_localization.models.motion import Step
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing


class MixtureBelief(NamedTuple):
    heading: VonMises
    x: float
    var_x: float
    y: float
    var_y: float


class MixtureFilter(Filter[MixtureBelief]):
    def initial(self, start: Estimate) -> MixtureBelief:
        pose, covariance = start
        heading = decoupled.initial_heading(start)
        return MixtureBelief(heading, pose.x, covariance.var_x, pose.y, covariance.var_y)

    def predict(self, belief: MixtureBelief, *steps: Step) -> MixtureBelief:
        heading, x, var_x, y, var_y = belief
        for step in steps:
            heading, shift, noise = decoupled.move(heading, step)
            x, var_x, y, var_y = x + shift.real, var_x + noise, y + shift.imag, var_y + noise
        return MixtureBelief(heading, x, var_x, y, var_y)

    def update(
        self, belief: MixtureBelief, measurement: RangeBearing, repetition: float = 1.0
    ) -> MixtureBelief:
        heading, x, var_x, y, var_y = belief
        heading, seen, noise = decoupled.sight(
            heading, complex(x, y), var_x + var_y, measurement, repetition
        )
        return MixtureBelief(
            heading,
            *decoupled.fuse(x, var_x, seen.real, noise),
            *decoupled.fuse(y, var_y, seen.imag, noise),
        )

    def fix(self, belief: MixtureBelief, fix: PoseFix) -> MixtureBelief:
        heading, x, var_x, y, var_y = belief
        for axis, (value, noise) in fix.measured.items():
            if axis == 0:
                x, var_x = decoupled.fuse(x, var_x, value, noise)
            elif axis == 1:
                y, var_y = decoupled.fuse(y, var_y, value, noise)
            else:
                heading = heading.observed(value, 1.0 / noise)
        return MixtureBelief(heading, x, var_x, y, var_y)

    def estimate(self, belief: MixtureBelief) -> Estimate:
        heading, x, var_x, y, var_y = belief
        return Estimate(
            Pose(x, y, heading.mean), Covariance(var_x, 0.0, 0.0, var_y, 0.0, heading.variance)
        )
