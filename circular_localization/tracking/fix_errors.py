"""How the fixes differ from the pose, as variables of the joint state.

Every source has errors that last, in proportion to its stated σ. Its lever arm, its latency,
the shift and the turn of its frame, and the offset of its headings are `dormant`. A bias that
wanders is there only under the hypothesis that it has gone astray.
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
from circular_localization.tracking import dormant


class OfFixes(Enum):
    """The keys of those variables."""

    PASSING = auto()  # in x, y and yaw, as a share of the stated σ
    STAYING = auto()
    LEVER = auto()  # m, in the base frame
    LATENCY = auto()  # s
    PIVOT = auto()  # where the robot was at the first fix
    DATUM = auto()  # m, in the map frame, at that place
    TURN = auto()  # about it; in degrees, or its tiny variance would count on a long drive
    HEADING = auto()  # rad
    BIAS = auto()  # in x, y and yaw


# The share of the stated σ, and the seconds: a lidar localizer's errors, and a satellite fix's.
_LASTING = {OfFixes.PASSING: (0.5, 5.0), OfFixes.STAYING: (1.0, 120.0)}
_FLAWS = {  # with their numbers of entries
    OfFixes.LEVER: 2,
    OfFixes.LATENCY: 1,
    OfFixes.DATUM: 2,
    OfFixes.TURN: 1,
    OfFixes.HEADING: 1,
}
_JUMP = np.array([2.0, 2.0, 0.3]) ** 2  # m² and rad², of the bias
_WALK = np.array([0.15, 0.15, 0.03]) ** 2  # the same, each second
_SAME_BIAS = 0.2  # m


def admitted(joint: JointGaussian) -> JointGaussian:
    """Adds the variables that every source has, unless they are there."""
    for key, size in _FLAWS.items():
        joint = dormant.added(joint, key, size)
    if OfFixes.PIVOT not in joint.layout:
        joint = joint.augment({OfFixes.PIVOT: (joint.mean[:2], [dormant.TINY] * 2)})
    if OfFixes.STAYING not in joint.layout:
        joint = joint.augment(dict.fromkeys(_LASTING, (np.zeros(3), np.ones(3))))
    return joint


def forgotten(joint: JointGaussian) -> JointGaussian:
    """Drops the errors, which were measured against a pose that is being given up."""
    return joint.marginalize({*_LASTING, OfFixes.BIAS})


def astray(joint: JointGaussian) -> JointGaussian:
    """Gives the fixes a new bias."""
    return joint.marginalize({OfFixes.BIAS}).augment({OfFixes.BIAS: ((0.0, 0.0, 0.0), _JUMP)})


def with_wider_lever(joint: JointGaussian, sigma: float) -> JointGaussian:
    """Adds this σ to the lever arm's. The antenna keeps its place, and the base moves."""
    directions = np.zeros((2, len(joint.mean)))
    directions[:, :2] = -_times(unit(joint.pose.yaw)).T
    directions[:, joint.layout[OfFixes.LEVER]] = np.eye(2)
    return joint.shifted(directions, np.zeros(2), sigma**2 * np.eye(2))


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


def has_bias(joint: JointGaussian) -> bool:
    return OfFixes.BIAS in joint.layout


def value(joint: JointGaussian, flaw: OfFixes) -> complex:
    """Returns a shift as x + iy, or a single number as the real part."""
    entries = joint.layout.get(flaw)
    return complex(*joint.mean[entries][:2].tolist()) if entries else 0j


def flaws(joint: JointGaussian) -> list[OfFixes]:
    """Returns which of the dormant variables a state allows for."""
    return [key for key in _FLAWS if dormant.is_awake(joint, key)]


def are_alike(one: JointGaussian, other: JointGaussian) -> bool:
    """Says whether two states tell the same story of the fixes."""
    return (
        flaws(one) == flaws(other)
        and has_bias(one) == has_bias(other)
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
    if OfFixes.PIVOT not in layout:
        return jacobian.dot(joint.mean), jacobian
    ahead, angle = unit(joint.pose.yaw), math.radians(value(joint, OfFixes.TURN).real)
    jacobian[:2, layout[OfFixes.DATUM]], jacobian[2, layout[OfFixes.HEADING]] = np.eye(2), 1.0
    jacobian[:2, layout[OfFixes.LEVER]] = _times(ahead)
    arm, radius = (
        value(joint, OfFixes.LEVER) * ahead,
        joint.pose.position - value(joint, OfFixes.PIVOT),
    )
    chord, tangent = radius * (unit(angle) - 1.0), 1j * radius * unit(angle)
    expected = jacobian.dot(joint.mean) + np.array([chord.real, chord.imag, angle])
    jacobian[:2, :2], jacobian[:2, 2] = _times(unit(angle) - 1.0), (-arm.imag, arm.real)
    jacobian[:, layout[OfFixes.TURN].start] = np.radians([tangent.real, tangent.imag, 1.0])
    jacobian[:, layout[OfFixes.LATENCY].start] = by_lag
    return expected, jacobian


def of_the_source(joint: JointGaussian, fix: PoseFix) -> JointGaussian:
    """Replaces the pose with the one that the fixes scatter about."""
    return _offset_by(joint, *offset(joint, fix))


def of_the_base(joint: JointGaussian, fix: PoseFix) -> JointGaussian:
    """Undoes `of_the_source`. It takes a Newton step, since the offset depends on the pose."""
    expected, jacobian = offset(joint, fix)
    back = -np.linalg.inv(np.eye(POSE.stop) + jacobian[:, POSE])
    return _offset_by(joint, back.dot(expected), back.dot(jacobian))


def _offset_by(joint: JointGaussian, step: FloatArray, jacobian: FloatArray) -> JointGaussian:
    x, y, yaw = (joint.mean[POSE] + step).tolist()
    jacobian = np.eye(*jacobian.shape) + jacobian
    return joint.propagate(Pose(x, y, wrap(yaw)), jacobian, Covariance(*[0.0] * 6))


def _times(factor: complex) -> FloatArray:
    """Returns the matrix that multiplies x + iy by this."""
    return np.array([(factor.real, -factor.imag), (factor.imag, factor.real)])
