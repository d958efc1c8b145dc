"""Keeps the record of how tracking has gone, from which faults are named."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Verdict
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.wiring import AS_CONFIGURED, STRAFE_REVERSED
from circular_localization.relocalization.look_alikes import ELSEWHERE, Audit, is_elsewhere
from circular_localization.tracking.bank import Bank
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.fix_errors import has_bias
from circular_localization.tracking.hypothesis import Block, Hypothesis
from circular_localization.tracking.jury import Jury
from circular_localization.tracking.leaps import Leaps, after_fix, explained
from circular_localization.tracking.parking import Stop, followed
from circular_localization.tracking.surprise import Trend

_SLIP_SPAN, _SLIP_PAUSE = 8.0, 0.5  # s over which a slip is measured, and for which it may pause
_BRIEF_SLIP, _LONGEST_SLIP = 1.5, 15.0  # s
_FITTING_ANYWHERE = 2  # landmarks without ids, once the map or the corrections may jump
PROOF = 1.5  # m or rad of calm driving that bear a wiring out
_REDUNDANT = 4  # landmarks, among which one that is off shows
_MEMORY = 60.0  # s, of slips and lapses
_MOST_COUNTED = 6.0  # lapses or patches, so that a long trouble is soon forgotten
_MOST_PATCHES, _PATCH_MEMORY = 2.5, 15.0  # and s
_SHOWING = 0.6  # m by which a wrong heading has led the pose astray, which would have shown
_NEW_LOAD = "load", ""  # the one jump of the corrections that lets the pose jump too
_NEXT_SCAN = 2.0  # s
_SAME_LENGTH = 0.2  # m
_OUTVOTED = 1.0  # log-odds of being lost, while the jury rejects the map
OBJECTED = -3.0  # and while the record has any other objection
LATELY = 10.0  # s within which scans and fixes count as coming together


class Slip(NamedTuple):
    """A stretch in which the wheels slip."""

    reckoning: DeadReckoning  # at its start
    pose: Pose  # the estimate then
    last: float  # s of the reckoning, when they last did


class Lapse(NamedTuple):
    """A jump of the pose back to the landmarks, or a run of them."""

    distance: float = -math.inf  # m of the reckoning, at its end
    frame: Pose = Pose()  # that of the reckoning in the map, before it

    def gap(self, pose: Pose, now: DeadReckoning) -> Pose:
        """Returns this pose, as seen from where the robot would be without the lapse."""
        return self.frame.compose(now.pose).between(pose)


class Monitor(NamedTuple):
    """The record since the pose was last given or found. Only `proof` and `finds` outlast that."""

    began: DeadReckoning = DeadReckoning()  # when it was last given, or found somewhere else
    finds: int = 0  # how often the pose has been given, or found somewhere else
    verified: DeadReckoning | None = None  # when a measurement last fitted
    unmatched: int = 0  # sightings since then
    surprises: int = 0  # measurements in a row
    first_yaw: float | None = None  # once it was sure
    proof: tuple[float, float] = (0.0, 0.0)  # m and rad of calm driving, with this wiring
    jump: float = 0.0  # m; the farthest that a sound robot was found from its pose
    slipped: float = 0.0  # s, of late
    slip: Slip | None = None  # the present one, or one that has only just ended
    lapses: float = 0.0  # how often, of late, the pose had to be pulled back to the landmarks
    trend: Trend = Trend()
    jury: Jury = Jury()
    patches: float = 0.0  # recent jumps of the map or the corrections, and scans from elsewhere
    last_fit: float = -math.inf  # s of the reckoning, when a scan last fitted
    last_fix: float = -math.inf  # and when a fix last came
    lapse: Lapse = Lapse()  # the last of them
    audit: Audit = Audit()
    is_given: bool = False  # the pose goes back to one that the user gave
    stop: Stop | None = None  # the present or the last one, while too few landmarks check it
    leaps: Leaps | None = None  # once a fix has come

    @property
    def is_patchwork(self) -> bool:
        """Whether one jump follows another, as when the true fault is not in the table."""
        return self.patches > _MOST_PATCHES

    @property
    def is_baffled(self) -> bool:
        """Whether patches follow each other and still leave surprises, or do not end."""
        return self.is_patchwork and (self.surprises > 1 or self.patches > 2.0 * _MOST_PATCHES)

    @property
    def is_young(self) -> bool:
        """Whether too little calm driving has borne out the map, the wiring and the start."""
        return self.proof[0] < PROOF

    @property
    def is_proven(self) -> bool:
        """Whether it has driven and turned enough, calmly, to bear out the corrections."""
        return min(self.proof) > 2.0 * PROOF

    def objection(self, leader: Hypothesis) -> str:
        """Returns the key of what the record holds against the leader, whatever fits now."""
        is_new = (self.verified or self.began).distance - self.began.distance < PROOF
        if self.is_patchwork or self.jury.is_split(leader.moved, self.is_young or is_new):
            return "unexplained"
        # Wheels that slip check nothing, and so few landmarks cannot check each other.
        if leader.slip and self.slipped > _BRIEF_SLIP and self.jury.present < _REDUNDANT:
            return "slipping"
        return "unconfirmed" if self.audit.is_awaited else ""

    def least_doubt(self, leader: Hypothesis) -> float:
        """Returns the log-odds of being lost that the record calls for."""
        if self.jury.rejects_the_map:
            return _OUTVOTED
        return OBJECTED if self.objection(leader) else -math.inf

    def has_just_lapsed(self, now: DeadReckoning) -> bool:
        """Says whether too little driving since the last lapse has shown that it was only that."""
        return now.distance - self.lapse.distance < 2.0 * PROOF

    def unproven_turn(self, pose: Pose, now: DeadReckoning) -> float:
        """Returns by how much the last lapse has turned this pose, until driving bears that out."""
        angle = wrap(self.lapse.gap(pose, now).yaw)
        would_show = abs(angle) * (now.distance - self.lapse.distance) > _SHOWING
        was_spun = self.is_young and abs(angle) > 0.25 * math.pi  # while it was off
        return angle if self.has_just_lapsed(now) and not (would_show or was_spun) else 0.0

    def shifts_by_fixes(self, now: DeadReckoning) -> list[complex]:
        """Returns where else the fixes may put the robot, unless the next scan is about to tell."""
        if self.leaps and (self.leaps.offset or now.seconds - self.last_fit > _NEXT_SCAN):
            return self.leaps.shifts(now)
        return []

    def has_both_kinds(self, now: DeadReckoning) -> bool:
        """Says whether landmarks have lately borne the pose out, and fixes have come too."""
        return now.seconds - min(self.last_fit, self.last_fix) < LATELY

    @property
    def keeps_slipping(self) -> bool:
        """Whether the wheels have slipped for so long that this is how the robot drives."""
        return self.slipped > _LONGEST_SLIP

    def after(
        self,
        bank: Bank,
        now: DeadReckoning,
        seconds: float,
        at_rest: float,
        fit: Fit,
        verdicts: Sequence[Verdict],
        surprises: int,
    ) -> "Monitor":
        """Takes in the leader's fit of a measurement, `seconds` after the one before."""
        leader, doubt = bank.leader, bank.doubt
        accepted = [each.accepted for each in verdicts] or [bool(fit.pairs)]
        is_verified, first_yaw = any(accepted) and doubt < 0.0, self.first_yaw
        if first_yaw is None and leader.is_settled and doubt < LIKELY:
            first_yaw = leader.joint.pose.yaw
        (metres, radians), then = self.proof, self.verified
        if is_verified and then and not surprises and now.seconds - then.seconds < 1.0:
            metres, radians = (
                metres + now.distance - then.distance,
                radians + now.turning - then.turning,
            )
        fading, slipped, slip = _MEMORY / (_MEMORY + seconds), self.slipped, self.slip
        if leader.slip:
            slipped += min(seconds, 1.0)
            if slip is None or now.seconds - slip.reckoning.seconds > _SLIP_SPAN:
                slip = Slip(now, leader.joint.pose, now.seconds)
            slip = slip._replace(last=now.seconds)
        else:
            slipped *= fading
            slip = slip if slip and now.seconds - slip.last < _SLIP_PAUSE else None
        # Scans that fit and that contradict by turns come from two places.
        is_upset = not (self.unmatched or any(accepted)) and _is_from_elsewhere(verdicts)
        patches = self.patches * math.exp(-seconds / _PATCH_MEMORY) + is_upset
        is_scan, jury = bool(verdicts), self.jury.after(verdicts, seconds)
        witnesses = 0 if leader.slip else jury.present + (now.seconds - self.last_fix < LATELY)
        is_checked = is_scan and is_verified and doubt < LIKELY
        leaps = after_fix(self.leaps, fit, leader.joint, now, bool(surprises))
        if is_checked and not any(each.suspect for each in verdicts):
            leaps = explained(leaps, leader.joint)
        return self._replace(
            verified=now if is_verified else self.verified,
            unmatched=0 if is_verified else self.unmatched + len(accepted),
            surprises=surprises,
            first_yaw=first_yaw,
            proof=(metres, radians),
            slipped=slipped,
            slip=slip,
            lapses=self.lapses * fading,
            lapse=self.lapse._replace(distance=now.distance) if leader.slip else self.lapse,
            trend=self.trend.after(fit.hypothesis.joint.marginal, leader.joint.marginal, seconds),
            jury=jury,
            stop=followed(self.stop, leader.joint, witnesses, at_rest, now.distance),
            patches=min(patches, _MOST_COUNTED),
            leaps=leaps,
            last_fit=now.seconds if is_checked else self.last_fit,
            last_fix=self.last_fix if is_scan else now.seconds,
        )

    def after_takeover(self, old: Hypothesis, new: Hypothesis, now: DeadReckoning) -> "Monitor":
        """Notes that a rival has become the leader."""
        block = new.cause.block
        is_patch = block is Block.CORRECTIONS or not new.moved.keys() <= old.moved.keys()
        # Two that are nearly tied take turns to lead, and each is one patch.
        is_new = is_patch and not new.cause.has_led
        patches, audit = min(self.patches + is_new, _MOST_COUNTED), self.audit
        if is_patch and len(new.witnesses) <= _FITTING_ANYWHERE:
            audit = Audit(is_awaited=True)
        elif block in (Block.POSE, None):
            audit = Audit(audit.is_awaited)
        lapse, is_found = self.lapse, block is None and bool(new.cause.name)  # by the search
        gap = old.joint.pose.between(new.joint.pose)
        is_slip = block is Block.POSE or new.cause.subject == _NEW_LOAD
        # A jump along the heading, however long, may be a step of a clock.
        if is_slip or (is_found and abs(gap.y) < ELSEWHERE):
            is_same = now.distance - lapse.distance < ELSEWHERE
            frame = old.joint.pose.compose(now.pose.inverse())
            lapse = Lapse(now.distance, lapse.frame if is_same else frame)
        elif block is Block.CORRECTIONS:  # it may leave the heading's jump open
            lapse = lapse if abs(lapse.gap(new.joint.pose, now).yaw) > ELSEWHERE else Lapse()
        elif block in (Block.WIRING, None):
            lapse = Lapse()
        leaps = self.leaps
        if block is Block.WIRING or (block is Block.FIXES and not has_bias(new.joint)):
            is_older = leaps and leaps.offset and now.seconds - leaps.when > LATELY
            leaps = leaps if is_older else explained(leaps, new.joint)
        after = self._replace(
            lapse=lapse,
            leaps=leaps,
            trend=Trend(),
            patches=patches,
            audit=audit,
            is_given=self.is_given and not is_found,
        )
        elsewhere = after._replace(
            began=now, finds=self.finds + 1, first_yaw=None, jury=Jury(), stop=None
        )
        if new.wiring != old.wiring:
            # What the driving has borne out still holds, if only the strafing's sign has changed.
            is_kept = {old.wiring, new.wiring} == {AS_CONFIGURED, STRAFE_REVERSED}
            proof = self.proof if is_kept else (0.0, 0.0)
            return elsewhere._replace(proof=proof, jury=self.jury.on_probation())
        if block is Block.POSE:
            after = after._replace(
                lapses=min(self.lapses + 1.0, _MOST_COUNTED), jury=self.jury.on_probation()
            )
        if new.slip or not is_elsewhere(gap):
            return after
        is_by_fixes = (
            leaps and (leaps.offset or leaps.present) and now.seconds - self.last_fit > _NEXT_SCAN
        )
        was_sound = old.is_settled and not (old.slip or is_by_fixes)  # each has its own finding
        jump = max(self.jump, abs(gap.position) * was_sound)
        # Only a pose that the search has found is a fresh start. Otherwise the dissent stands.
        return elsewhere._replace(jump=jump, jury=self.jury.on_probation() if block else Jury())


def _is_from_elsewhere(verdicts: Sequence[Verdict]) -> bool:
    """Says whether two tags both miss by far and yet keep their distance, as misread ids don't."""
    seen, expected = [], []
    for (_, distance, bearing, *_), landmark, _, along, across, *_ in verdicts:
        if landmark is not None and distance is not None and bearing is not None:
            seen.append(cmath.rect(distance, bearing))
            expected.append(cmath.rect(distance - along, bearing - across))
    if len(seen) < 2 or min(abs(a - b) for a, b in zip(seen, expected, strict=True)) < ELSEWHERE:
        return False
    return abs(abs(seen[0] - seen[1]) - abs(expected[0] - expected[1])) < _SAME_LENGTH
