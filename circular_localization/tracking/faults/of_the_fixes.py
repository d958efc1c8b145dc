"""Faults of the fixes: they go astray, come late, or are of another point or frame."""

from collections.abc import Iterator

from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.view import View
from circular_localization.tracking import dormant, fix_errors
from circular_localization.tracking.faults.trouble import PUSH, Jump, Trouble, nudged
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.hindsight import woken
from circular_localization.tracking.hypothesis import KIDNAP

_BACK = 0.3  # m from the pose, within which they may be right again
_LEVER, _LAG = 0.3, 0.25  # m and s; the σ of a lever arm and of a latency, if there is one
_LONG_LEVER = 0.7  # m; the σ of how much longer that of a large vehicle is
_SHIFTED, _SHIFT = -3.0, 0.5  # log-odds that their frame is not quite the map's, and its σ in m
_TURNED, _TURN = -2.0, 10.0  # log-odds that such a frame is turned too, and that σ in degrees
_ASKEW, _HEADING = -2.0, 1.0  # log-odds that their headings have an offset, and its σ in rad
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


def further_out(trouble: Trouble) -> Iterator[Jump]:
    """The antenna is further from the base than on most robots, and the pose has made up for it."""
    leader = trouble.leader
    if isinstance(trouble.fit.subject, PoseFix) and dormant.is_awake(leader.joint, OfFixes.LEVER):
        joint = fix_errors.with_wider_lever(leader.joint, _LONG_LEVER)
        yield None, leader._replace(joint=joint), 0.0


def followed(trouble: Trouble) -> Iterator[Jump]:
    """The pose has followed a false leap of the fixes, and now a landmark is in view again."""
    leader, leaps = trouble.leader, trouble.monitor.leaps
    if leaps and leaps.if_false and isinstance(trouble.fit.subject, View) and not leader.paper:
        rival = nudged(trouble, leader._replace(joint=fix_errors.astray(leader.joint)), 0.0, *PUSH)
        rival.joint.mean[:2] += leaps.if_false.real, leaps.if_false.imag
        yield None, rival, 0.0


def misplaced(trouble: Trouble) -> Iterator[Jump]:
    """The fixes have all along been of an antenna, of an earlier time, or of another frame."""
    leader, fix = trouble.fit.hypothesis, trouble.fit.subject
    if not (
        isinstance(fix, PoseFix) and leader.is_settled and (trouble.is_due or trouble.surprises)
    ):
        return
    of_a_lever = _OF_ANOTHER_FRAME if 2 in fix.measured else _OF_AN_ANTENNA
    flaws = [(OfFixes.LEVER, _LEVER, of_a_lever), (OfFixes.LATENCY, _LAG, _LATE)]
    if trouble.monitor.has_both_kinds(trouble.now):  # or else the fixes are what sets the frame
        flaws += [(OfFixes.DATUM, _SHIFT, _SHIFTED), (OfFixes.TURN, _TURN, _TURNED)]
    if 2 in fix.measured:
        flaws.append((OfFixes.HEADING, _HEADING, _ASKEW))
    for flaw, sigma, odds in flaws:
        joint, evidence = woken(leader.joint, [flaw], sigma)
        if flaw is OfFixes.TURN and not dormant.is_awake(joint, OfFixes.DATUM):  # about any point
            joint, more = woken(joint, [OfFixes.DATUM], _SHIFT)
            evidence += _SHIFTED + more
        if odds + evidence > (KIDNAP if trouble.surprises else LIKELY):
            # The corrections had taken up some of it, so their own hindsight is spent.
            yield flaw, leader._replace(joint=joint, is_pristine=False), odds + evidence
