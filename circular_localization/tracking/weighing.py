"""Which hypotheses there are, and which one leads.

Every story predicts the next scan, so the scans decide among them. The last scan counts in full.
Earlier ones count as far as they differ from the next, since a fault repeats itself. Rivals are
born only when the leader is surprised, so they cost nothing while all is well.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Estimate
from circular_localization.core.outcomes import CheckedScan
from circular_localization.filters import gaussian
from circular_localization.maths.angles import wrap
from circular_localization.models.motion import Reckoning
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.wiring import AS_CONFIGURED, Wiring
from circular_localization.tracking.association import LIKELY
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.hypothesis import (
    CHANGED,
    SLIPPING,
    STEADY,
    Foothold,
    Hypothesis,
)
from circular_localization.tracking.learning.learner import Learned
from circular_localization.tracking.view import Use

# Log-odds that each thing has happened by the next scan.
KIDNAP = -9.0
_SLIP = -7.0
_MISWIRED = -10.0  # and no rival with worse odds is kept
_GRIP = -2.0  # that a slip has ended

_LEAD = 2.0  # by which a rival takes over; without it the pose would flicker between equals
_MOST_LOST = 8.0  # a sensor that sees only clutter cannot be told from a kidnap
MOST_HYPOTHESES = 8
_ONSET = 0.3  # s for which a slip may go on before it surprises
LONGEST_SLIP = 15.0  # s; then the robot itself may have changed
_LARGEST_CHANGE = 5.0  # spreads of a correction's prior; more is a slip after all
_USUAL_COST = 2.5  # of a scan, which the next one has too since the belief widens again
_ELSEWHERE = 0.5  # m or rad; a smaller change of leader is only a correction


class Field(NamedTuple):
    """The hypotheses, and the odds that none of them is right."""

    hypotheses: tuple[Hypothesis, ...] = ()  # the leader first
    lost_past: float = KIDNAP

    @property
    def lost(self) -> float:
        """Log-odds against the best. A lost robot's scans score nothing."""
        best, *rivals = self.hypotheses
        return self.against(max(self.hypotheses, key=lambda each: each.odds) if rivals else best)

    def against(self, hypothesis: Hypothesis) -> float:
        """Log-odds of being lost, were this the only one."""
        lost = self.lost_past - hypothesis.odds
        return max(lost, hypothesis.foothold.lost) if hypothesis.foothold else lost

    def likely_rivals(self) -> list[tuple[Hypothesis, float]]:
        """Each with its log-odds against the leader."""
        leader = self.hypotheses[0].odds
        return [
            (rival, rival.odds - leader)
            for rival in self.hypotheses[1:]
            if rival.odds - leader > LIKELY
        ]


class Trouble(NamedTuple):
    """What decides which rivals are born."""

    unchecked: tuple[Reckoning, Reckoning]  # when a measurement last fitted, and now
    sound: Learned  # from before the trouble began
    slipped: float  # s, of late
    wirings: Sequence[Wiring]  # to be tried now
    has_fitted: bool  # whether anything has, since the pose was given


def rivals_born(
    follower: Follower, field: Field, trouble: Trouble
) -> Iterator[tuple[Hypothesis, float]]:
    """Each with the log-odds of its having sprung from the leader just now."""
    leader, *rivals = field.hypotheses
    loose, born = leader, []
    if leader.story is SLIPPING:
        born.append((leader._replace(story=STEADY), _GRIP))
        if trouble.slipped > LONGEST_SLIP and follower.learner.is_on:
            born.append((follower.unlearned(leader)._replace(story=CHANGED), _GRIP))
    else:
        loose = follower.loosened(leader, *_slip_variances(leader, *trouble.unchecked))
        loose = loose._replace(learned=trouble.sound, foothold=leader.foothold or Foothold())
        born += [(loose, _SLIP), (loose._replace(story=SLIPPING), _SLIP)]  # it slipped; it slips
    if leader.wiring != AS_CONFIGURED:
        born.append((_rewired(follower, leader, loose, AS_CONFIGURED, trouble), _SLIP))
    is_strained = follower.is_strained(leader)  # which is as unlikely as a reversed turn
    born += [
        (
            _rewired(follower, leader, loose, each, trouble),
            0.0 if is_strained and each.turn < 0.0 else _MISWIRED,
        )
        for each in trouble.wirings
        # Once the pose rests on sightings, to face back is the same as to drive backwards.
        if each != leader.wiring and not (trouble.has_fitted and each.name == "faces_back")
    ]
    for newborn, prior in born:
        kin = (r for r in rivals if r.story is newborn.story and r.wiring == newborn.wiring)
        if not any(rival.odds - leader.odds > prior for rival in kin):
            yield newborn, prior


def ranked(follower: Follower, field: Field, veterans: int) -> list[int]:
    """The indices of those that go on, the leader's first.

    Only the first `veterans` can take over, and only by being likelier than that the robot is lost.
    """
    hypotheses, lost_past = field
    able = [index for index in range(veterans) if not index or hypotheses[index].odds > lost_past]
    best = max(able, key=lambda index: hypotheses[index].odds - _LEAD * (index > 0))
    leader, kept = hypotheses[best], [best]
    for index in sorted(range(len(hypotheses)), key=lambda index: -hypotheses[index].odds):
        rival = hypotheses[index]
        is_alive = max(rival.odds - leader.odds, rival.past - leader.past) > _MISWIRED + 1e-9
        if index == best or len(kept) == MOST_HYPOTHESES or not (is_alive and _is_plausible(rival)):
            continue
        if index >= veterans or not any(_are_one(follower, rival, hypotheses[k]) for k in kept):
            kept.append(index)
    return kept


def rebased(hypotheses: Sequence[Hypothesis], lost_past: float) -> Field:
    """With the odds counted from the leader's, and kept within what a change of fortune allows."""
    leader, *rivals = hypotheses
    if leader.story is CHANGED:
        leader = leader._replace(story=STEADY)
    zero = max(leader.past, lost_past - _MOST_LOST)
    # What the leader is forgiven must not come back as a gain, where a fit was charged to its past.
    last = min(leader.last, max(leader.odds - zero, 0.0))
    kept = [tuple.__new__(Hypothesis, (*leader[:-2], 0.0, last))]
    kept += [each._replace(past=each.past - zero) for each in rivals]
    return tuple.__new__(Field, (tuple(kept), max(lost_past - zero, KIDNAP)))


def footed(
    after: Hypothesis, before: Hypothesis, scan: CheckedScan, uses: Sequence[Use], lost_past: float
) -> Hypothesis:
    """A hypothesis `after` these uses, with the odds that the scan gave it and its new foothold."""
    foothold, lost = before.foothold, lost_past - before.odds
    if foothold or (not uses and lost > LIKELY):
        held, doubt = foothold or Foothold()
        landmarks = held | {use.landmark for use in uses}
        if all(named is None for named in scan.named):
            foothold = Foothold(landmarks, max(doubt, lost)) if len(landmarks) < 3 else None
        elif len(landmarks) < 2:
            foothold = Foothold(landmarks, doubt if landmarks == held else lost)
        else:
            foothold = None
    return tuple.__new__(Hypothesis, (*after[:-3], foothold, before.past, before.last))


def charged(hypothesis: Hypothesis, before: Estimate, after: Estimate) -> Hypothesis:
    """A belief that a scan has narrowed will fit its repeats better, and that is no evidence.

    So what the fit cost, Occam's factor, is charged for good.
    """
    exactly = PoseFix({axis: (value, 1e-12) for axis, value in enumerate(after.pose)})
    cost = (
        gaussian.assess(after, exactly).log_likelihood
        - gaussian.assess(before, exactly).log_likelihood
    )
    if not cost > _USUAL_COST:
        return hypothesis
    cost -= _USUAL_COST
    return hypothesis._replace(past=hypothesis.past - cost, last=hypothesis.last + cost)


def is_elsewhere(follower: Follower, one: Hypothesis, other: Hypothesis) -> bool:
    gap = follower.pose(one).between(follower.pose(other))
    return max(abs(gap.position), abs(gap.yaw)) > _ELSEWHERE


def _slip_variances(leader: Hypothesis, then: Reckoning, now: Reckoning) -> tuple[float, float]:
    """What slipping wheels would have added since the pose was last borne out."""
    seconds, motion = now.seconds - then.seconds, leader.learned.motion.slipping()
    longer = 1.0 + _ONSET / max(seconds, 0.02)
    metres, radians = now.distance - then.distance, now.turning - then.turning
    position = motion.forward_noise**2 * seconds + motion.forward_noise_per_metre**2 * metres
    yaw = (
        motion.turn_noise**2 * seconds
        + motion.turn_noise_per_metre**2 * metres
        + motion.turn_noise_per_radian**2 * radians
    )
    return 0.5 * longer * position, longer * yaw


def _rewired(
    follower: Follower, leader: Hypothesis, loose: Hypothesis, wiring: Wiring, trouble: Trouble
) -> Hypothesis:
    """A pose that was given stands. One that rests on sightings keeps the sensor where it is."""
    if wiring.sensor and not trouble.has_fitted:
        loose = leader
    elif turn := leader.wiring.bearing_shift - wiring.bearing_shift:
        belief = follower.filter(loose).predict(loose.belief, (0j, turn, 0.0, 0.0, 0.0, 0.0))
        loose = loose._replace(belief=belief)
    loose = loose._replace(story=STEADY, wiring=wiring, learned=trouble.sound)
    return follower.relearning(loose) if wiring.turn != leader.wiring.turn else loose


def _is_plausible(hypothesis: Hypothesis) -> bool:
    return (
        hypothesis.story is not CHANGED
        or np.abs(hypothesis.learned.corrections.mean).max() < _LARGEST_CHANGE
    )


def _are_one(follower: Follower, one: Hypothesis, other: Hypothesis) -> bool:
    if one.story is not other.story or one.wiring != other.wiring or one.belief is other.belief:
        return False
    (here, spread), (there, _) = (
        follower.filter(each).estimate(each.belief) for each in (one, other)
    )
    is_near = abs(here.position - there.position) ** 2 < spread.var_x + spread.var_y
    return is_near and wrap(here.yaw - there.yaw) ** 2 < 2.0 * spread.var_yaw
