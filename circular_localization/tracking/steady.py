"""Spreads corrections over time, for controllers that cannot take a jump."""

from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.outcomes import Protection
from circular_localization.core.settings import Settings
from circular_localization.filters.gaussian import positive_definite
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose


class Shown(NamedTuple):
    """The pose that was last given out."""

    time: float
    pose: Pose
    finds: int


def steadied(
    settings: Settings, carried: Pose, elapsed: float, protection: Protection
) -> Protection:
    """From the last pose, `carried` here by the odometry, as far towards the estimate as allowed.

    What is still owed goes into the covariance and the bounds.
    """
    (pose, covariance), bound, yaw_bound, cause = protection
    owed, turn = pose.position - carried.position, wrap(pose.yaw - carried.yaw)
    owed *= _unpaid(abs(owed), settings.correction_speed, elapsed)
    turn *= _unpaid(abs(turn), settings.correction_turn_rate, elapsed)
    x, y = owed.real, owed.imag
    gap = x * x, x * y, x * turn, y * y, y * turn, turn * turn
    wider = positive_definite(*(own + more for own, more in zip(covariance, gap, strict=True)))
    shown = Estimate(Pose(pose.x - x, pose.y - y, wrap(pose.yaw - turn)), wider)
    cause = "catching_up" if abs(owed) > bound else cause
    return Protection(shown, bound + abs(owed), yaw_bound + abs(turn), cause)


def _unpaid(amount: float, rate: float, elapsed: float) -> float:
    """Returns the share of an amount that is still owed. A rate of 0 pays at once."""
    return max(1.0 - rate * elapsed / amount, 0.0) if rate and amount else 0.0
