"""Keeps the record of how tracking has gone, from which faults are named."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.events import AnySighting
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.maths.chi_square import LIKELY
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.tracking.bank import Bank
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.jury import Jury
from circular_localization.tracking.surprise import Trend

_ELSEWHERE = 0.5  # m or rad; a smaller change of leader is only a correction
_SLIP_SPAN = 8.0  # s over which a slip is measured
_BRIEF_SLIP, _LONGEST_SLIP = 1.5, 15.0  # s
_REDUNDANT = 4  # landmarks, among which one that is off shows
_MEMORY = 60.0  # s, of slips and lapses
_MOST_COUNTED = 6.0  # lapses or patches, so that a long trouble is soon forgotten
_MOST_PATCHES, _PATCH_MEMORY = 2.5, 15.0  # and s
_OUTVOTED, _PATCHED = 1.0, -3.0  # log-odds of being lost
_VOUCHING = 3.0  # s for which a scan that fits outweighs any fixes


class Repeat(NamedTuple):
    """A sensor's last result, and when it first and last gave that."""

    sightings: tuple[AnySighting, ...]
    first: DeadReckoning
    last: DeadReckoning
    gap: float  # s between its last two scans


def with_repeat(
    repeats: Mapping[str, Repeat], scan: CheckedScan, now: DeadReckoning
) -> Mapping[str, Repeat]:
    before = repeats.get(scan.group)
    first = before.first if before and before.sightings == scan.sightings else now
    gap = now.seconds - before.last.seconds if before else math.inf
    return {**repeats, scan.group: Repeat(scan.sightings, first, now, gap)}


class Monitor(NamedTuple):
    """It starts anew whenever the pose is given, or found from nothing."""

    began: DeadReckoning = DeadReckoning()
    finds: int = 0  # how often the pose has been given, or found somewhere else
    verified: DeadReckoning | None = None  # when a measurement last fitted
    unmatched: int = 0  # sightings since then
    surprises: int = 0  # measurements in a row
    first_yaw: float | None = None  # once it was sure
    proof: tuple[float, float] = (0.0, 0.0)  # m and rad of calm driving, with this wiring
    jump: float = 0.0  # m; the farthest that a sound robot was found from its pose
    slipped: float = 0.0  # s, of late
    slip: tuple[DeadReckoning, Pose] | None = None  # a moment in this slip, and the pose then
    lapses: float = 0.0  # how often, of late, the pose had to be pulled back to the landmarks
    trend: Trend = Trend()
    jury: Jury = Jury()
    patches: float = 0.0  # how often, of late, the map or the corrections had to jump
    vouched: float = -math.inf  # s of the reckoning, when a scan fitted and none has misfit since

    @property
    def is_patchwork(self) -> bool:
        """Whether one jump follows another, as when the true fault is not in the table."""
        return self.patches > _MOST_PATCHES

    def least_doubt(self, leader: Hypothesis) -> float:
        """Returns the log-odds of being lost that the record calls for, whatever fits now."""
        if self.jury.rejects_the_map:
            return _OUTVOTED
        # Wheels that slip check nothing, and so few landmarks cannot check each other.
        is_unchecked = self.slip and self.slipped > _BRIEF_SLIP and self.jury.present < _REDUNDANT
        is_remapped = len(leader.moved) > 2 and self.jury.majority((), leader.moved) <= 0
        return _PATCHED if self.is_patchwork or is_unchecked or is_remapped else -math.inf

    def rests_on_landmarks(self, now: DeadReckoning) -> bool:
        return now.seconds - self.vouched < _VOUCHING

    @property
    def keeps_slipping(self) -> bool:
        """Whether the wheels have slipped for so long that this is how the robot drives."""
        return self.slipped > _LONGEST_SLIP

    def after(
        self,
        bank: Bank,
        now: DeadReckoning,
        seconds: float,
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
            if slip is None or now.seconds - slip[0].seconds > _SLIP_SPAN:
                slip = now, leader.joint.pose
        else:
            slipped, slip = slipped * fading, None
        return Monitor(
            self.began,
            self.finds,
            now if is_verified else self.verified,
            0 if is_verified else self.unmatched + len(accepted),
            surprises,
            first_yaw,
            (metres, radians),
            self.jump,
            slipped,
            slip,
            self.lapses * fading,
            self.trend.after(fit.hypothesis.joint.marginal, leader.joint.marginal, seconds),
            self.jury.after(verdicts, seconds),
            self.patches * math.exp(-seconds / _PATCH_MEMORY),
            (now.seconds if is_verified else -math.inf) if verdicts else self.vouched,
        )

    def after_takeover(self, old: Hypothesis, new: Hypothesis) -> "Monitor":
        """Notes that a rival has become the leader."""
        name, subject = new.fault
        is_patch = name in ("recalibrated", "turned") or (
            name == "moved" and subject not in old.moved
        )
        after = self._replace(trend=Trend(), patches=min(self.patches + is_patch, _MOST_COUNTED))
        elsewhere = after._replace(finds=self.finds + 1, first_yaw=None, jury=Jury())
        if new.wiring != old.wiring:
            return elsewhere._replace(proof=(0.0, 0.0), jury=self.jury.on_probation())
        if name in ("slipped", "slipping", "pushed"):
            after = after._replace(
                lapses=min(self.lapses + 1.0, _MOST_COUNTED), jury=self.jury.on_probation()
            )
        gap = old.joint.pose.between(new.joint.pose)
        if new.slip or max(abs(gap.position), abs(gap.yaw)) <= _ELSEWHERE:
            return after
        was_sound = old.is_settled and not old.slip
        jump = max(self.jump, abs(gap.position) * was_sound)
        return elsewhere._replace(jump=jump)
