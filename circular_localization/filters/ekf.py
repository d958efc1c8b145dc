"""The extended Kalman filter on (x, y, yaw)."""

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import Fix
from circular_localization.filters import gaussian
from circular_localization.filters.gaussian import Correction
from circular_localization.filters.protocol import Assessment, Measurement, Step
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose


class Ekf:
    def initial(self, start: Estimate) -> Estimate:
        return start

    def predict(self, belief: Estimate, step: Step) -> Estimate:
        return gaussian.propagate(belief, step)

    def assess(self, belief: Estimate, measurement: Measurement) -> Assessment:
        return gaussian.judge(gaussian.innovate(belief, measurement), measurement)

    def update(self, belief: Estimate, measurement: Measurement, trust: float = 1.0) -> Estimate:
        innovation = gaussian.innovate(belief, measurement)
        correction = gaussian.correct(belief.covariance, innovation, measurement, trust)
        return self._retract(belief.pose, correction)

    def fix(self, belief: Estimate, fix: Fix) -> Estimate:
        # Linear in x, y and yaw, so adding is exact however far it moves. The Lie EKF adds too:
        # its exponential would turn a long move, and miss the fix.
        return _add(belief.pose, gaussian.correct_directly(belief, fix))

    def estimate(self, belief: Estimate) -> Estimate:
        return belief

    def _retract(self, pose: Pose, correction: Correction) -> Estimate:
        return _add(pose, correction)


def _add(pose: Pose, correction: Correction) -> Estimate:
    shift, turn, covariance = correction
    moved = Pose(pose.x + shift.real, pose.y + shift.imag, wrap(pose.yaw + turn))
    return Estimate(moved, covariance)
