"""The extended Kalman filter on (x, y, yaw)."""

from functools import reduce

from circular_localization.core.estimate import Estimate
from circular_localization.filters import gaussian
from circular_localization.filters.protocol import Filter
from circular_localization.maths.angles import wrap
from circular_localization.maths.kalman import Update
from circular_localization.maths.se2 import Pose
from circular_localization.models.measurement import Measurement
from circular_localization.models.motion import Step
from circular_localization.models.pose_fix import PoseFix


class Ekf(Filter[Estimate]):
    def initial(self, start: Estimate) -> Estimate:
        return start

    def predict(self, belief: Estimate, *steps: Step) -> Estimate:
        return reduce(gaussian.propagate, steps, belief)

    def update(self, belief: Estimate, measurement: Measurement) -> Estimate:
        return self.retract(belief.pose, gaussian.update(belief, measurement))

    def fix(self, belief: Estimate, fix: PoseFix) -> Estimate:
        # Linear in x, y and yaw, so adding is exact however far it moves. The Lie EKF adds too:
        # its exponential would turn a long move, and miss the fix.
        return Ekf.retract(belief.pose, gaussian.update(belief, fix))

    def estimate(self, belief: Estimate) -> Estimate:
        return belief

    @staticmethod
    def retract(pose: Pose, update: Update) -> Estimate:
        moved = Pose(
            pose.x + update.shift.real, pose.y + update.shift.imag, wrap(pose.yaw + update.turn)
        )
        return Estimate(moved, gaussian.positive_definite(*update.covariance))
