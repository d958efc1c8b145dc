"""Faults of the fixes: they go astray, come late, or are of another point or frame."""

from collections.abc import Iterator

from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking import fix_errors
from circular_localization.tracking.faults.trouble import Jump, Trouble
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.hindsight import woken
from circular_localization.tracking.hypothesis import KIDNAP

_BACK = 0.3  # m from the pose, within which they may be right again
_LEVER, _LAG = 0.3, 0.25  # m and s; the σ of a lever arm and of a latency, if there is one
_SHIFTED, _SHIFT = -3.0, 0.5  # log-odds that their frame is not quite the map's, and its σ in m
_LATE = -3.0  # log-odds of a latency
_OF_AN_ANTENNA, _OF_ANOTHER_FRAME = -2.0, -5.0  # and of a lever arm, without a heading and with one


def astray(trouble: Trouble) -> Iterator[Jump]:
    """The fixes get a bias that wanders.

    They can drift off without a surprise, so one such rival stands by while landmarks could tell.
    """
    leader, joint = trouble.leader, trouble.leader.joint
    has_bias = fix_errors.has_bias(joint)
    if has_bias or trouble.monitor.has_both_kinds(trouble.now):
        if trouble.surprises and isinstance(trouble.fit.subject, PoseFix):
            yield "jump", leader._replace(joint=fix_errors.astray(joint)), 0.0
        elif not has_bias:
            yield "drift", leader._replace(joint=fix_errors.astray(joint)), 0.0


def recovered(trouble: Trouble) -> Iterator[Jump]:
    """Fixes that had gone astray are right again."""
    leader, joint = trouble.leader, trouble.leader.joint
    if fix_errors.has_bias(joint) and abs(fix_errors.value(joint, OfFixes.BIAS)) < _BACK:
        yield None, leader._replace(joint=joint.marginalize({OfFixes.BIAS})), 0.0


def misplaced(trouble: Trouble) -> Iterator[Jump]:
    """The fixes have all along been of an antenna, of an earlier time, or of another datum."""
    leader, fix = trouble.fit.hypothesis, trouble.fit.subject
    if not (
        isinstance(fix, PoseFix) and leader.is_settled and (trouble.is_due or trouble.surprises)
    ):
        return
    of_a_lever = _OF_ANOTHER_FRAME if 2 in fix.measured else _OF_AN_ANTENNA
    flaws = [(OfFixes.LEVER, _LEVER, of_a_lever), (OfFixes.LATENCY, _LAG, _LATE)]
    if trouble.monitor.has_both_kinds(trouble.now):  # or else the fixes are what sets the frame
        flaws.append((OfFixes.DATUM, _SHIFT, _SHIFTED))
    for flaw, sigma, odds in flaws:
        joint, evidence = woken(leader.joint, [flaw], sigma)
        if odds + evidence > (KIDNAP if trouble.surprises else LIKELY):
            yield flaw, leader._replace(joint=joint), odds + evidence
