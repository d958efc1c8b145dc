"""The coupled filter's belief: the robot swings about a pivot as its heading varies.

Points are complex and u = exp(iθ):  p = pivot + arm·u + ε,  where ε has zero mean and is
uncorrelated with u. With no arm this is the paper's mixture. With a uniform heading and a
landmark for its pivot, it is the ring on which the robot must lie.
"""

import cmath
import math
from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.filters.gaussian import Correction
from circular_localization.filters.protocol import Step
from circular_localization.maths import von_mises
from circular_localization.maths.angles import angle_of
from circular_localization.maths.se2 import Pose, chord
from circular_localization.maths.von_mises import UNIFORM_VARIANCE

LEAST_HEADING_VARIANCE = 1e-12  # 1 − |E[u]|² has four digits left here


class PivotBelief(NamedTuple):
    pivot: complex
    arm: complex
    first: complex  # E[u]
    second: complex  # E[u²]
    size: float  # E|ε|²
    shape: complex  # E[ε²]; ε's covariance is ½ [[size + Re, Im], [Im, size − Re]]
    twist: complex  # E[ε·u], the part of the dependence on heading that an arm cannot hold


def heading_variance(belief: PivotBelief) -> float:
    """−2 ln |E[u]|, capped at that of a uniform heading."""
    variance = -2.0 * math.log(max(abs(belief.first), 1e-3))
    return min(max(variance, LEAST_HEADING_VARIANCE), UNIFORM_VARIANCE)


def predict(belief: PivotBelief, step: Step) -> PivotBelief:
    """All first and second moments of (p, u) are carried exactly."""
    pivot, arm, first, second, size, shape, twist = belief
    shift, turn, forward, lateral, turning, _ = step
    fade = math.exp(-0.5 * turning)
    rotation = cmath.rect(fade, turn)
    new_first = rotation * first
    new_second = rotation * rotation * (fade * fade) * second
    power = abs(first) ** 2
    spread = max(1.0 - power, LEAST_HEADING_VARIANCE)  # E|u − E[u]|²
    new_spread = spread + power * (1.0 - fade * fade)
    skew, new_skew = second - first * first, new_second - new_first * new_first

    reach = arm + shift
    new_arm = reach * rotation.conjugate() * (spread / new_spread)
    with_u = reach * skew + twist
    new_twist = rotation * with_u - new_arm * new_skew
    return PivotBelief(
        pivot + reach * first - new_arm * new_first,
        new_arm,
        new_first,
        new_second,
        size + forward + lateral + abs(reach) ** 2 * spread * (1.0 - fade * fade) / new_spread,
        shape
        + (forward - lateral) * second
        + reach * (with_u + twist)
        - new_arm * (new_arm * new_skew + 2.0 * new_twist),
        new_twist,
    )


def moments(belief: PivotBelief) -> Estimate:
    """The mean and covariance."""
    pivot, arm, first, second, size, shape, twist = belief
    length, yaw = abs(first), angle_of(first)
    variance = heading_variance(belief)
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
    """The Gaussian that touches the arc at the most likely heading."""
    pivot, arm, first, _, size, shape, _ = belief
    yaw, variance = angle_of(first), heading_variance(belief)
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
    return Estimate(
        Pose(position.real, position.imag, yaw),
        Covariance(
            0.5 * (size + shape.real),
            0.5 * shape.imag,
            with_yaw.real,
            0.5 * (size - shape.real),
            with_yaw.imag,
            variance,
        ),
    )


def from_correction(mode: Pose, correction: Correction) -> PivotBelief:
    """The belief after a Kalman update made about the mode.

    The pivot is found before the pose moves, and stays put. A rotation about a lone landmark,
    which no sighting of it can reveal, therefore stays a rotation about that landmark.
    """
    shift, turn, (xx, xy, xt, yy, yt, tt) = correction
    tt = max(tt, LEAST_HEADING_VARIANCE)
    swing = complex(xt, yt) / tt  # the position's slope on the heading
    heading = cmath.rect(1.0, mode.yaw + turn)
    fade = math.exp(-0.5 * tt)
    return PivotBelief(
        complex(mode.x, mode.y) + 1j * swing,
        (shift * chord(turn) - 1j * swing) * heading.conjugate(),
        heading * fade,
        heading * heading * fade**4,
        max(xx + yy - abs(swing) ** 2 * tt, 0.0),
        complex(xx - yy, 2.0 * xy) - swing * swing * tt,
        0j,
    )


def from_estimate(start: Estimate) -> PivotBelief:
    """A von Mises heading with κ = 1 / var_yaw, on the arc that the covariance implies."""
    pose, covariance = start
    kappa = 1.0 / max(covariance.var_yaw, LEAST_HEADING_VARIANCE)
    return from_correction(pose, Correction(0j, 0.0, covariance))._replace(
        first=cmath.rect(von_mises.mean_length(kappa), pose.yaw),
        second=cmath.rect(von_mises.second_moment(kappa), 2.0 * pose.yaw),
    )
