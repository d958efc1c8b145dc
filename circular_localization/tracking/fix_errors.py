"""How the fixes differ from the pose, as variables of the joint state.

Every source has errors that last, in proportion to its stated σ. Its lever arm and its latency
begin with a variance too tiny to matter, and hindsight tells whether they are there. A bias that
wanders is there only under the hypothesis that the fixes have gone astray.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from circular_localization.core.estimate import Covariance, FloatArray
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking.hindsight import in_hindsight


class OfFixes(Enum):
    """The keys of those variables."""

    PASSING = auto()  # in x, y and yaw, as a share of the stated σ
    STAYING = auto()
    LEVER = auto()  # m, in the base frame
    LATENCY = auto()  # s
    BIAS = auto()  # in x, y and yaw


# The share of the stated σ, and the seconds: a lidar localizer's errors, and a satellite fix's.
_LASTING = {OfFixes.PASSING: (0.5, 5.0), OfFixes.STAYING: (1.0, 120.0)}
_FLAWS = {OfFixes.LEVER: (0.3, 0.3), OfFixes.LATENCY: (0.25,)}  # the σ, if there is one
_TINY = 1e-5**2
_JUMP = np.array([2.0, 2.0, 0.3]) ** 2  # m² and rad², of the bias
_WALK = np.array([0.15, 0.15, 0.03]) ** 2  # the same, each second
_SAME_BIAS = 0.2  # m


def admitted(joint: JointGaussian) -> JointGaussian:
    """Adds the variables that every source has, unless they are there."""
    if OfFixes.LEVER not in joint.layout:
        tiny = {key: np.full(len(sigmas), _TINY) for key, sigmas in _FLAWS.items()}
        joint = joint.augment({key: (0.0 * each, each) for key, each in tiny.items()})
    if OfFixes.STAYING not in joint.layout:
        joint = joint.augment(dict.fromkeys(_LASTING, (np.zeros(3), np.ones(3))))
    return joint


def forgotten(joint: JointGaussian) -> JointGaussian:
    """Drops the errors, which were measured against a pose that is being given up."""
    return joint.marginalize({*_LASTING, OfFixes.BIAS})


def astray(joint: JointGaussian) -> JointGaussian:
    """Gives the fixes a new bias."""
    return joint.marginalize({OfFixes.BIAS}).augment({OfFixes.BIAS: ((0.0, 0.0, 0.0), _JUMP)})


def carried(joint: JointGaussian, seconds: float) -> JointGaussian:
    """Lets the errors fade, and the bias wander."""
    if OfFixes.STAYING in joint.layout:
        kept = np.ones(len(joint.mean))
        for key, (_, lasts) in _LASTING.items():
            kept[joint.layout[key]] = math.exp(-seconds / lasts)
        joint = joint.decay(kept)
    if entries := joint.layout.get(OfFixes.BIAS):
        joint = joint.jump(entries, _WALK * seconds)
    return joint


def flawed(joint: JointGaussian, flaw: OfFixes) -> tuple[JointGaussian, float]:
    """Returns the state had a lever arm or a latency been allowed for, and the evidence for it."""
    if flaw not in joint.layout or has(joint, flaw):
        return joint, -math.inf
    sigmas = np.array([_FLAWS[flaw]])
    weights = np.eye(sigmas.size, len(joint.mean), joint.layout[flaw].start) / _TINY
    tested = in_hindsight(joint, 0.0, weights[None], 0.0 * sigmas, sigmas)
    return tested.applied(joint, 0), tested.evidence.item()


def has(joint: JointGaussian, flaw: OfFixes) -> bool:
    """Says whether a state allows for a lever arm, a latency or a bias."""
    entries = joint.layout.get(flaw)
    return bool(entries and joint.covariance.item(entries.start, entries.start) > 2.0 * _TINY)


def value(joint: JointGaussian, flaw: OfFixes) -> complex:
    """Returns the lever arm or the bias as x + iy, or the latency."""
    entries = joint.layout.get(flaw)
    return complex(*joint.mean[entries][:2].tolist()) if entries else 0j


def flaws(joint: JointGaussian) -> list[OfFixes]:
    """Returns which of a lever arm and a latency a state allows for."""
    return [each for each in _FLAWS if has(joint, each)]


def are_alike(one: JointGaussian, other: JointGaussian) -> bool:
    """Says whether two states tell the same story of the fixes."""
    return (
        flaws(one) == flaws(other)
        and has(one, OfFixes.BIAS) == has(other, OfFixes.BIAS)
        and abs(value(one, OfFixes.BIAS) - value(other, OfFixes.BIAS)) <= _SAME_BIAS
    )


def offset(
    joint: JointGaussian, fix: PoseFix, by_lag: Sequence[float] = (0.0, 0.0, 0.0)
) -> tuple[FloatArray, FloatArray]:
    """Returns how far the fix is expected from the pose at its time, and the Jacobian of that."""
    jacobian, layout = np.zeros((3, len(joint.mean))), joint.layout
    sigmas = np.sqrt([fix.measured.get(axis, (0.0, 0.0))[1] for axis in range(3)])
    for key, (share, _) in _LASTING.items():
        if key in layout:
            jacobian[:, layout[key]] = np.diag(share * sigmas)
    if OfFixes.BIAS in layout:
        jacobian[:, layout[OfFixes.BIAS]] = np.eye(3)
    ahead = unit(joint.pose.yaw)
    if OfFixes.LEVER in layout:
        jacobian[:2, layout[OfFixes.LEVER]] = (ahead.real, -ahead.imag), (ahead.imag, ahead.real)
    expected, arm = jacobian.dot(joint.mean), value(joint, OfFixes.LEVER) * ahead
    jacobian[:2, 2] = -arm.imag, arm.real
    if OfFixes.LATENCY in layout:
        jacobian[:, layout[OfFixes.LATENCY].start] = by_lag
    return expected, jacobian


def of_the_source(joint: JointGaussian, fix: PoseFix) -> JointGaussian:
    """Replaces the pose with the one that the fixes scatter about."""
    return _offset_by(joint, fix, 1.0)


def of_the_base(joint: JointGaussian, fix: PoseFix) -> JointGaussian:
    """Undoes `of_the_source`."""
    return _offset_by(joint, fix, -1.0)


def _offset_by(joint: JointGaussian, fix: PoseFix, sign: float) -> JointGaussian:
    expected, jacobian = offset(joint, fix)
    x, y, yaw = (joint.mean[POSE] + sign * expected).tolist()
    jacobian = np.eye(*jacobian.shape) + sign * jacobian
    return joint.propagate(Pose(x, y, wrap(yaw)), jacobian, Covariance(*[0.0] * 6))
