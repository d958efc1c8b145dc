"""A narrow belief is updated in closed form, and a wide one by quadrature over the heading."""

from circular_localization.core.estimate import Estimate
from circular_localization.filters import gaussian
from circular_localization.filters.coupled import pivot, quadrature
from circular_localization.filters.coupled.pivot import PivotBelief
from circular_localization.filters.protocol import Filter
from circular_localization.models.measurement import Measurement
from circular_localization.models.pose_fix import PoseFix

_WIDE_HEADING = 0.25  # rad²
_WIDE_FOR_A_FIX = 0.01  # rad²
_SHORT_MOVE = 0.01  # the variance that a move's swing may add, as a share


class CoupledFilter(Filter[PivotBelief]):
    initial = staticmethod(pivot.from_estimate)
    predict = staticmethod(pivot.predict)
    estimate = staticmethod(pivot.moments)

    def anywhere(self, centre: complex, radius: float) -> PivotBelief:
        """A uniform heading, and a position whose σ on each axis is `radius`."""
        return PivotBelief(centre, 0j, 0j, 0j, 2.0 * radius * radius, 0j, 0j)

    def assess(self, belief: PivotBelief, measurement: Measurement) -> gaussian.Assessment:
        mode = pivot.about_mode(belief)
        if is_narrow(mode, measurement):
            return gaussian.assess(mode, measurement)
        _, log_likelihood, distance_squared = quadrature.update(belief, measurement)
        return gaussian.Assessment(distance_squared, log_likelihood)

    def update(self, belief: PivotBelief, measurement: Measurement) -> PivotBelief:
        mode = pivot.about_mode(belief)
        if is_narrow(mode, measurement):
            return pivot.updated(mode.pose, gaussian.update(mode, measurement))
        return quadrature.update(belief, measurement).belief

    def fix(self, belief: PivotBelief, fix: PoseFix) -> PivotBelief:
        mode = pivot.about_mode(belief)
        if mode.covariance.var_yaw < _WIDE_FOR_A_FIX:
            update = shift, _, (xx, _, _, yy, _, tt), _, _ = gaussian.update(mode, fix)
            # The closed form adds the move to the arm, where a long one would tie the heading
            # to the position, and the next fix would seem to measure it.
            if abs(shift) ** 2 * tt < _SHORT_MOVE * min(xx, yy):
                return pivot.updated(mode.pose, update)
        return quadrature.update(belief, fix).belief


def is_narrow(mode: Estimate, measurement: Measurement) -> bool:
    """Whether the closed form serves: the update moves the robot too little to bend the rows.

    What counts is how far this measurement can move the robot, not the belief's width. A long
    arc about a lone landmark is wide but is not moved, and quadrature would invent
    information about it.
    """
    xx, _, _, yy, _, tt = mode.covariance
    if tt > _WIDE_HEADING:
        return False
    allowed = measurement.straight_within
    if xx + yy < allowed:
        return True
    after = gaussian.update(mode, measurement).covariance
    return bool(xx + yy - after[0] - after[3] < allowed)
