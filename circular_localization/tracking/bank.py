"""Hypothesis management: the odds of each, which one leads, and which are pruned or merged.

"Lost" competes too, and expects what is seen to lie anywhere. A lost robot would see a landmark
again just as predictably as a sound one, though, so until a doubt is over only first sightings
count against it. That is track confirmation.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.view import View
from circular_localization.tracking import creep, fix_errors, range_errors
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import KIDNAP, Errors, Hypothesis

MOST_HYPOTHESES = 8
STANDING = LIKELY + 0.3  # log-odds of a fault that can grow unnoticed, however well all fits
_MOST_WITNESSES = 256
_LEAD = 2.0  # log-odds by which a rival takes over; without it the pose would flicker
_WORSE = 3.0  # log-odds below those of a newborn, at which a rival is pruned
_AGEING = 1.0  # log-odds a second that an unlikely rival loses, so that none lingers
_MOST_LOST = 8.0  # log-odds; a sensor that sees only clutter cannot be told from a kidnap
_MISSED = 0.1  # the most often that a landmark which was in view a moment ago is not seen
_MOMENT = 0.5  # s
_SAME_PLACE = 0.2  # m, of a landmark that has moved
_CONSTELLATION = 3  # landmarks paired in one scan, beyond the number of its strays
_SAME_THINGS = 4.0  # s for which the strays in view are taken to be the same things


class Bank(NamedTuple):
    """The competing hypotheses, and the chance that none of them is right."""

    hypotheses: tuple[Hypothesis, ...]  # the leader first
    lost: float = KIDNAP  # the log-odds of being lost, against the leader
    least_doubt: float = -math.inf  # which holds even against a rival that has just been found

    @property
    def leader(self) -> Hypothesis:
        return self.hypotheses[0]

    @property
    def doubt(self) -> float:
        """The log-odds of being lost, against the best hypothesis."""
        return max(self.lost - max([each.odds for each in self.hypotheses]), self.least_doubt)

    def doubted(self, least: float) -> "Bank":
        """Raises the `doubt` to at least this."""
        best = max([each.odds for each in self.hypotheses])
        return Bank(self.hypotheses, max(self.lost, best + least), least)

    def without(self, is_refuted: Callable[[Hypothesis], bool]) -> "Bank":
        """Drops the rivals that this is true of."""
        leader, *rivals = self.hypotheses
        return self._replace(hypotheses=(leader, *[h for h in rivals if not is_refuted(h)]))

    def with_new_leader(self) -> "Bank":
        """Notes that the leader has had its turn."""
        leader, *rivals = self.hypotheses
        leader = leader._replace(cause=leader.cause._replace(has_led=True))
        return self._replace(hypotheses=(leader, *rivals))

    def likely_rivals(self) -> list[int]:
        """Returns the places of those that the published pose must allow for."""
        return [at for at, each in enumerate(self.hypotheses) if at and each.odds > LIKELY]


def novelty(seconds: float) -> float:
    """Returns the share of the strays in view that are new after so long."""
    return math.tanh(seconds / _SAME_THINGS)


def reweighted(
    bank: Bank, fits: Sequence[Fit], seconds: float, replaced: float, standing: Collection[str]
) -> tuple[list[Fit], float]:
    """Returns the fits that go on, the leader's first, and the odds of being lost.

    The first fits are those of the bank's own hypotheses, and the rest those of newborn rivals.
    Each fit's hypothesis gets its new odds. `seconds` have passed since the last measurement.
    `replaced` is how often a stray takes the place of a landmark while all is well. Rivals with
    the `standing` causes stay likely as long as they pair as much as the leader.
    """
    veterans, leader = len(bank.hypotheses), fits[0]
    odds = []
    for fit in fits:
        # A rival must earn its odds by what it pairs. To be too vague to tell is to be lost.
        score = fit.score if fit is leader or fit.pairs else min(fit.score, leader.score)
        if fit.hypothesis.has_met_the_view and len(fit.pairs) >= len(leader.pairs):
            score = leader.score
        is_ageing = fit.hypothesis.odds < LIKELY
        odds.append(fit.hypothesis.odds + score - _AGEING * min(seconds, 1.0) * is_ageing)

    for at, fit in enumerate(fits[1:], 1):
        if fit.hypothesis.cause.name in standing and len(fit.pairs) >= len(leader.pairs):
            odds[at] = max(odds[at], odds[0] + STANDING)

    newly_lost = max([each.odds for each in bank.hypotheses]) + KIDNAP
    lost = -math.inf
    if bank.lost > newly_lost:
        lost = bank.lost + _known_when_lost(fits[:veterans], odds[:veterans], novelty(seconds))
    if count := vanished(leader, seconds):
        newly_lost -= math.log(min(replaced, _MISSED)) + (count - 1) * math.log(_MISSED)
    is_afresh, lost = lost <= newly_lost, max(lost, newly_lost)

    odds[0] = max(odds[0], lost - _MOST_LOST)
    # A rival cannot lead on the measurement that made it.
    challengers = [at for at in range(1, veterans) if odds[at] > max(odds[0] + _LEAD, lost)]
    first = max(challengers, key=odds.__getitem__, default=0)
    best = max(*odds, lost - _MOST_LOST)
    others = [
        at
        for at, fit in enumerate(fits)
        if at != first and odds[at] - best > min(fit.hypothesis.birth_odds, KIDNAP + _LEAD) - _WORSE
    ]
    others.sort(key=lambda at: -odds[at])
    kept = [
        _with_odds(fits[at], odds[at] - odds[first], is_afresh)
        for at in [first, *others[: MOST_HYPOTHESES - 1]]
    ]
    return kept, lost - odds[first]


def merged(hypotheses: Sequence[Hypothesis], lost: float, size: int) -> Bank:
    """Joins each to an earlier one that says the same of the first `size` entries of the state."""
    kept: list[Hypothesis] = []
    for each in hypotheses:
        for at, other in enumerate(kept):
            if _are_one(each, other, size):
                if each.odds > other.odds:
                    kept[at] = other._replace(odds=each.odds, witnesses=each.witnesses)
                break
        else:
            kept.append(each)
    if gained := kept[0].odds:
        kept = [each._replace(odds=each.odds - gained) for each in kept]
    return Bank(tuple(kept), lost - gained)


def _with_odds(fit: Fit, odds: float, is_afresh: bool) -> Fit:
    hypothesis = fit.hypothesis
    witnesses = {
        answer.landmark: query.is_named and answer.landmark not in hypothesis.moved
        for query, answer in zip(fit.queries, fit.answers, strict=True)
        if answer.landmark is not None and isinstance(fit.subject, View)
    }
    if not is_afresh and len(hypothesis.witnesses) < _MOST_WITNESSES:
        witnesses = {**hypothesis.witnesses, **witnesses}
    hypothesis = hypothesis._replace(odds=odds, witnesses=witnesses, has_met_the_view=False)
    return fit._replace(hypothesis=hypothesis)


def vanished(fit: Fit, seconds: float) -> int:
    """Counts the landmarks that were in view a moment ago, and that other things have replaced."""
    view, hypothesis = fit.subject, fit.hypothesis
    has_strays = any(each.row < 0 and each.score < 0.0 for each in fit.answers)
    if not (has_strays and isinstance(view, View) and seconds < _MOMENT):
        return 0
    gone = hypothesis.witnesses.keys() - {each.landmark for each in fit.answers}
    gone -= set(view.scan.named)  # seen, however wildly
    gone = {each for each in gone if Errors(view.scan.sensor, each) in hypothesis.in_view}
    new = [each for each in fit.answers if each.landmark not in hypothesis.witnesses]
    return min(len(gone), len(new))


def _known_when_lost(fits: Sequence[Fit], odds: Sequence[float], news: float) -> float:
    """Returns the score that a robot which is lost already would give this measurement.

    It predicts a repeat as well as the best hypothesis does, or as any that pairs more.
    """
    if not isinstance(fits[0].subject, View):
        return 0.0
    scores = []
    for fit in fits:
        witnesses = fit.hypothesis.witnesses
        paired = [each for each in fit.answers if each.row >= 0]
        # Two ids leave no other place to be, and nor does a whole constellation.
        surplus = len(paired) - (len(fit.answers) - len(paired))
        is_confirmed = sum(witnesses.values()) >= 2 or surplus >= _CONSTELLATION
        repeats = [each for each in paired if each.landmark in witnesses and not is_confirmed]
        of_strays = fit.score - sum(each.score for each in paired)
        scores.append(sum(each.score for each in repeats) + (1.0 - news) * of_strays)
    best = int(np.argmax(odds))
    pairs = len(fits[best].pairs)
    return max(scores[at] for at, fit in enumerate(fits) if at == best or len(fit.pairs) > pairs)


def _are_one(one: Hypothesis, other: Hypothesis, size: int) -> bool:
    if (
        (one.wiring, one.slip, one.is_settled) != (other.wiring, other.slip, other.is_settled)
        or one.roughness != other.roughness
        or one.moved.keys() != other.moved.keys()
        or any(abs(one.moved[k][0] - other.moved[k][0]) > _SAME_PLACE for k in one.moved)
        or not fix_errors.are_alike(one.joint, other.joint)
        or not range_errors.are_alike(one, other)
        or creep.awake(one.joint) != creep.awake(other.joint)
        or one.noise is not other.noise
    ):
        return False
    gaps = one.joint.mean[:size] - other.joint.mean[:size]
    gaps[2] = wrap(gaps[2])
    variances = np.array([each.joint.covariance.diagonal()[:size] for each in (one, other)])
    least, most = variances.min(axis=0), variances.max(axis=0)
    return bool(np.all((gaps * gaps <= least + 1e-12) & (most <= 4.0 * least + 1e-12)))
