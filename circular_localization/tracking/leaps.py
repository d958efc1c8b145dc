"""Fixes that leap away from the odometry while no landmark is in view.

A false fix then looks just like a robot that was moved, so the bounds must cover both places.
Only wheels that spin or lock can be told from it: the robot then keeps to its way, and no faster.
"""

import cmath
import math
from typing import NamedTuple

from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.angles import unit
from circular_localization.maths.chi_square import GATE
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.tracking import fix_errors
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.hypothesis import Hypothesis

_BRAKING = 1.0  # m/s², at least, of a robot that skids
_KNOWN_LEVER = 0.15  # m; a σ of the lever arm that makes no leap
_SLIGHT = 0.1  # of a fix's noise; a step that is less sure than that is not judged
_LONGEST = 120.0  # s; a false fix seldom lasts longer


class Leap(NamedTuple):
    """How far a run of surprising fixes has gone beyond the odometry, in the map frame."""

    surplus: complex = 0j
    off_the_way: complex = 0j  # the part of that which no slip of the wheels explains
    longest: float = 0.0  # m, of one step's surplus

    def after(self, step: complex, driven: complex, reach: complex) -> "Leap":
        """Takes in the step from one fix to the next, the odometry's, and the longest possible."""
        on_the_way = reach and reach * min(max((step / reach).real, 0.0), 1.0)
        return self._replace(
            surplus=self.surplus + step - driven,
            off_the_way=self.off_the_way + step - on_the_way,
            longest=max(self.longest, abs(step - driven)),
        )

    @property
    def suspect(self) -> complex:
        """The surplus, unless it has built up step by step and mostly as by a slip."""
        is_slip = max(abs(self.off_the_way), self.longest) < 0.5 * abs(self.surplus)
        return 0j if is_slip else self.surplus


class Leaps(NamedTuple):
    """The last fix, and how far the fixes have leapt since a landmark last checked them."""

    point: complex
    reckoning: DeadReckoning
    speed: float = 0.0  # m/s that the robot may still have, if its wheels have locked
    present: Leap | None = None
    offset: complex = 0j  # of the fixes, if the leaps that are over were false
    when: float = -math.inf  # s of the reckoning, when that last changed
    # From the estimate to the robot: if the last fix is right, and if the leaps were false.
    if_right: complex = 0j
    if_false: complex = 0j

    def shifts(self, now: DeadReckoning) -> list[complex]:
        """Returns the ways from the estimate to the other places where the robot may be."""
        since = self.reckoning.seconds if self.present else self.when
        shifts = (self.if_right, self.if_false) if now.seconds - since < _LONGEST else ()
        return [each for each in shifts if each]


def after_fix(
    leaps: Leaps | None, fit: Fit, updated: JointGaussian, now: DeadReckoning, is_surprise: bool
) -> Leaps | None:
    """Takes in the leader's fit of a measurement, if that is a fix of the position."""
    fix, joint = fit.subject, fit.hypothesis.joint
    if not (isinstance(fix, PoseFix) and {0, 1} <= fix.measured.keys()):
        return leaps
    (x, var_x), (y, var_y) = fix.measured[0], fix.measured[1]
    point, noise = complex(x, y), math.sqrt(GATE * max(var_x, var_y))
    if leaps is None:
        return Leaps(point, now)
    then, present, when = leaps.reckoning, leaps.present, leaps.when
    if _doubt_of_the_step(fit.hypothesis, then, now) > _SLIGHT * noise:
        return leaps._replace(point=point, reckoning=now)
    offset = leaps.offset if now.seconds - when < _LONGEST else 0j

    lever, seconds = fix_errors.value(joint, OfFixes.LEVER), now.seconds - then.seconds
    driven = (now.pose.apply(lever) - then.pose.apply(lever)) * unit(joint.pose.yaw - now.yaw)
    speed = max(seconds and abs(driven) / seconds, leaps.speed - _BRAKING * seconds)
    reach = cmath.rect(speed * seconds, cmath.phase(driven) if driven else joint.pose.yaw)
    if is_surprise or present:  # the step after a lone outlier takes it back
        present = (present or Leap()).after(point - leaps.point, driven, reach)
    leapt = offset + (present.suspect if present else 0j)
    if not is_surprise:
        least = math.sqrt(2.0) * noise  # of the difference of two fixes
        if abs(leapt - offset) > least:
            offset, when = leapt if abs(leapt) > least else 0j, now.seconds
        present, leapt = None, offset

    miss = complex(*fit.innovation.residuals[:2]) + joint.pose.position - updated.pose.position
    if_right = miss if is_surprise else 0j
    if_false = leapt and miss + fix_errors.value(joint, OfFixes.BIAS) - leapt
    shifts = [each if abs(each) > noise else 0j for each in (if_right, if_false)]
    return Leaps(point, now, speed, present, offset, when, *shifts)


def explained(leaps: Leaps | None, joint: JointGaussian) -> Leaps | None:
    """Starts anew from a state that knows how far the fixes are off, as once a scan has fitted."""
    bias = fix_errors.value(joint, OfFixes.BIAS)
    return leaps and Leaps(leaps.point, leaps.reckoning, offset=bias, when=leaps.reckoning.seconds)


def _doubt_of_the_step(leader: Hypothesis, then: DeadReckoning, now: DeadReckoning) -> float:
    """Returns the metres by which an unknown heading or lever arm leaves the step open."""
    arm = leader.joint.layout.get(OfFixes.LEVER)
    sigma = math.sqrt(abs(leader.joint.covariance[arm, arm].trace())) if arm else 0.0
    swing = max(sigma - _KNOWN_LEVER, 0.0) * (now.turning - then.turning)
    return swing + (0.0 if leader.is_settled else now.distance - then.distance)
