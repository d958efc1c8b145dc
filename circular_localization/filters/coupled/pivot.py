"""The coupled filter's belief: the robot swings about a pivot as its heading varies.

Points are complex and u = exp(iθ):  p = pivot + arm·u + ε,  where ε has zero mean and is
uncorrelated with u. With no arm this is the paper's mixture. With a uniform heading and a
landmark for its pivot, it is the ring on which the robot must lie.
"""

import cmath
import math
from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.filters.gaussian import positive_definite
from circular_localization.maths import von_mises
from circular_localization.maths.kalman import Update
from circular_localization.maths.se2 import Pose, chord
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.models.motion import Step

LEAST_HEADING_VARIANCE = 1e-12  # 1 − |E[u]|² has four digits left here
_UNIFORM_LENGTH = 1e-4  # |E[u]| of a heading that counts as uniform


class PivotBelief(NamedTuple):
    pivot: complex
    arm: complex
    first: complex  # E[u]
    second: complex  # E[u²]
    size: float  # E|ε|²
    shape: complex  # E[ε²]; ε's covariance is ½ [[size + Re, Im], [Im, size − Re]]
    twist: complex  # E[ε·u], the part of the dependence on heading that an arm cannot hold


def heading_variance(first: complex) -> float:
    """−2 ln |E[u]|, capped at that of a uniform heading."""
    variance = -2.0 * math.log(length) if (length := abs(first)) > 1e-3 else UNIFORM_VARIANCE
    if variance > UNIFORM_VARIANCE:
        return UNIFORM_VARIANCE
    return variance if variance > LEAST_HEADING_VARIANCE else LEAST_HEADING_VARIANCE


def predict(belief: PivotBelief, *steps: Step) -> PivotBelief:
    """Moves the belief by each step, whose noise is Gaussian."""
    for shift, turn, forward, lateral, turning, _ in steps:
        first, second = _wrapped_normal(turn, turning)
        motion = PivotBelief(shift, 0j, first, second, forward + lateral, forward - lateral, 0j)
        belief = compose(belief, motion)
    return belief


def compose(start: PivotBelief, motion: PivotBelief) -> PivotBelief:
    """Moves `start` by an independent `motion`, which is in its frame.

    All first and second moments of (p, u) are carried exactly.
    """
    power = abs(start.first) ** 2
    spread = max(1.0 - power, LEAST_HEADING_VARIANCE)  # E|u − E[u]|²
    added = power * (1.0 - abs(motion.first) ** 2)  # to that spread, by the motion
    share = spread / (spread + added)
    first, second = start.first * motion.first, start.second * motion.second

    # The motion's pivot swings with the old heading, of which the new one explains a share.
    reach = start.arm + motion.pivot
    arm = reach * motion.first.conjugate() * share
    with_old = reach * (start.second - start.first**2) + start.twist
    with_new = motion.first * with_old + start.second * motion.twist
    twist = with_new - arm * (second - first * first)
    unexplained = abs(reach) ** 2 * share * (1.0 - abs(motion.first) ** 2)
    shape = start.shape + start.second * motion.shape + reach * (with_old + start.twist)
    return PivotBelief(
        start.pivot + reach * start.first - arm * first,
        arm + motion.arm,
        first,
        second,
        start.size + motion.size + unexplained,
        shape - arm * (with_new + twist),
        twist,
    )


def moments(belief: PivotBelief) -> Estimate:
    """The mean and covariance."""
    pivot, arm, first, second, size, shape, twist = belief
    length, yaw = abs(first), math.atan2(first.imag, first.real)
    variance = heading_variance(first)
    spread, skew = max(1.0 - length * length, 0.0), second - first * first
    position = pivot + arm * first
    total = size + abs(arm) ** 2 * spread
    shape += arm * (arm * skew + 2.0 * twist)
    # The covariance with sin(θ − yaw) is known. Scale it to θ, but no further than keeps the
    # matrix positive definite.
    back = cmath.rect(1.0, -yaw)
    sine_variance = max(0.5 * (1.0 - (second * back * back).real), LEAST_HEADING_VARIANCE)
    ratio = variance / sine_variance
    with_sine = 0.5j * (arm * spread * back.conjugate() - (arm * skew + twist) * back)
    with_yaw = with_sine * min(length * ratio, math.sqrt(ratio))
    return _estimate(position, yaw, total, shape, with_yaw, variance)


def about_mode(belief: PivotBelief) -> Estimate:
    """Returns the Gaussian that touches the arc at the most likely heading.

    Its heading is a wrapped normal, whose variance has no cap, so that `from_mode` undoes this.
    """
    pivot, arm, first, _, size, shape, _ = belief
    yaw = math.atan2(first.imag, first.real)
    variance = max(-2.0 * math.log(max(abs(first), _UNIFORM_LENGTH)), LEAST_HEADING_VARIANCE)
    reach = arm * cmath.rect(1.0, yaw)
    return _estimate(
        pivot + reach,
        yaw,
        size + abs(reach) ** 2 * variance,
        shape - reach * reach * variance,
        1j * reach * variance,
        variance,
    )


def _estimate(
    position: complex, yaw: float, size: float, shape: complex, with_yaw: complex, variance: float
) -> Estimate:
    xx, yy = 0.5 * (size + shape.real), 0.5 * (size - shape.real)
    covariance = xx, 0.5 * shape.imag, with_yaw.real, yy, with_yaw.imag, variance
    return Estimate(Pose(position.real, position.imag, yaw), Covariance(*covariance))


def updated(mode: Pose, update: Update) -> PivotBelief:
    """The belief after a Kalman update made about the mode.

    The pivot is found before the pose moves, and stays put. A rotation about a lone landmark,
    which no sighting of it can reveal, therefore stays a rotation about that landmark.
    """
    (x, y, yaw), (shift, turn, covariance, _, _) = mode, update
    xx, xy, xt, yy, yt, tt = positive_definite(*covariance)
    tt = tt if tt > LEAST_HEADING_VARIANCE else LEAST_HEADING_VARIANCE
    swing = complex(xt, yt) / tt  # the position's slope on the heading
    heading = cmath.rect(1.0, yaw + turn)
    pivot, arm = complex(x, y) + 1j * swing, (shift * chord(turn) - 1j * swing) / heading
    size, shape = (
        abs(xx + yy - abs(swing) ** 2 * tt),
        complex(xx - yy, 2.0 * xy) - swing * swing * tt,
    )
    return PivotBelief(pivot, arm, *_wrapped_normal(yaw + turn, tt), size, shape, 0j)


def from_mode(mode: Estimate) -> PivotBelief:
    """Reads a Gaussian on the circle, where the position swings on the arc that it implies."""
    return updated(mode.pose, Update(0j, 0.0, mode.covariance, 0.0, 1.0))


def _wrapped_normal(mean: float, variance: float) -> tuple[complex, complex]:
    """Returns E[u] and E[u²]."""
    length = max(math.exp(-0.5 * variance), _UNIFORM_LENGTH)
    return cmath.rect(length, mean), cmath.rect(length**4, 2.0 * mean)


def from_estimate(start: Estimate) -> PivotBelief:
    """A von Mises heading with κ = 1 / var_yaw, on the arc that the covariance implies."""
    pose, covariance = start
    kappa = 1.0 / max(covariance.var_yaw, LEAST_HEADING_VARIANCE)
    return from_mode(start)._replace(
        first=cmath.rect(von_mises.mean_length(kappa), pose.yaw),
        second=cmath.rect(von_mises.second_moment(kappa), 2.0 * pose.yaw),
    )
