"""The extended Kalman filter on SE(2).

The error is kept along the map's axes at the current pose. In that basis the prediction and
the gain equal the plain EKF's, and only the way a sighting's correction is applied differs.
"""

from circular_localization.core.estimate import Estimate
from circular_localization.filters import gaussian
from circular_localization.filters.ekf import Ekf
from circular_localization.maths.kalman import Update
from circular_localization.maths.se2 import Pose, chord


class LieEkf(Ekf):
    @staticmethod
    def retract(pose: Pose, update: Update) -> Estimate:
        """Moves by the exponential map, and resets the covariance by that move's adjoint.

        That is just what a step without noise does.
        """
        shift, turn, covariance, _, _ = update
        along_map = Estimate(Pose(pose.x, pose.y, 0.0), gaussian.positive_definite(*covariance))
        step = shift * chord(turn), pose.yaw + turn, 0.0, 0.0, 0.0, 0.0
        return gaussian.propagate(along_map, step)
