"""The coupled filter: the heading stays on the circle, and correlated with the position."""

import math

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import Fix
from circular_localization.filters import gaussian, pivot, quadrature
from circular_localization.filters.pivot import PivotBelief
from circular_localization.filters.protocol import Assessment, Measurement, Step

_WIDE_HEADING = 0.25  # rad²
_WIDE_FOR_A_FIX = 0.01  # rad²
_SHORT_MOVE = 0.01  # the variance that a move's swing may add, as a share


class CoupledFilter:
    def initial(self, start: Estimate) -> PivotBelief:
        return pivot.from_estimate(start)

    def anywhere(self, centre: complex, radius: float) -> PivotBelief:
        """A uniform heading, and a position whose σ on each axis is `radius`."""
        return PivotBelief(centre, 0j, 0j, 0j, 2.0 * radius * radius, 0j, 0j)

    def predict(self, belief: PivotBelief, step: Step) -> PivotBelief:
        return pivot.predict(belief, step)

    def assess(self, belief: PivotBelief, measurement: Measurement) -> Assessment:
        mode = pivot.about_mode(belief)
        innovation = gaussian.innovate(mode, measurement)
        linear = gaussian.judge(innovation, measurement)
        if _is_narrow(mode, innovation, measurement):
            return linear
        exact = quadrature.sight(belief, measurement._replace(repetition=(1.0, 1.0)), 1.0)
        return linear._replace(
            distance_squared=exact.distance_squared, log_likelihood=exact.log_likelihood
        )

    def update(
        self, belief: PivotBelief, measurement: Measurement, trust: float = 1.0
    ) -> PivotBelief:
        mode = pivot.about_mode(belief)
        innovation = gaussian.innovate(mode, measurement)
        if _is_narrow(mode, innovation, measurement):
            correction = gaussian.correct(mode.covariance, innovation, measurement, trust)
            return pivot.from_correction(mode.pose, correction)
        return quadrature.sight(belief, measurement, trust).belief

    def fix(self, belief: PivotBelief, fix: Fix) -> PivotBelief:
        mode = pivot.about_mode(belief)
        if mode.covariance.var_yaw < _WIDE_FOR_A_FIX:
            correction = gaussian.correct_directly(mode, fix)
            # The closed form adds the move to the arm, where a long one would tie the heading
            # to the position, and the next fix would seem to measure it.
            shift, _, after = correction
            if abs(shift) ** 2 * after.var_yaw < _SHORT_MOVE * min(after.var_x, after.var_y):
                return pivot.from_correction(mode.pose, correction)
        return quadrature.fix(belief, fix)

    def estimate(self, belief: PivotBelief) -> Estimate:
        return pivot.moments(belief)


def _is_narrow(mode: Estimate, innovation: gaussian.Innovation, measurement: Measurement) -> bool:
    """Whether the closed form serves: the update moves the robot too little to bend the range.

    What counts is how far this sighting can move the robot, not the belief's width. A long
    arc about a lone landmark is wide but is not moved, and quadrature would invent
    information about it.
    """
    if mode.covariance.var_yaw > _WIDE_HEADING:
        return False
    # A move of d across the line of sight changes the range by d² / 2r: allow half a σ.
    allowed = measurement.range * math.sqrt(measurement.range_variance)
    return gaussian.squared_move(innovation, measurement) < allowed
