"""What one hypothesis makes of a scan: which landmarks it saw, and how much each one counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import AnySighting, Sighting, sighting_of
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.filters import gaussian
from circular_localization.filters.coupled.pivot import PivotBelief
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.maths import kalman
from circular_localization.models.partial import Range
from circular_localization.models.range_bearing import BEARING, RANGE, RangeBearing
from circular_localization.models.sensor import NO_NEWS, Sighted
from circular_localization.tracking import association
from circular_localization.tracking.association import GATE, Answer, Question
from circular_localization.tracking.follower import Follower, Outlook
from circular_localization.tracking.hypothesis import SLIPPING, Hypothesis
from circular_localization.tracking.learning.pace import Pace
from circular_localization.tracking.questions import Asker
from circular_localization.tracking.records import News, Records, Sight, beyond_map_error
from circular_localization.tracking.view import Use

MOST_WEIGHED = 12  # sightings of a scan by which hypotheses are compared
_LEAST_OTHERS, _MOST_OTHERS = 3, 6  # that place the robot by themselves
_EVIDENCE_TIME = 0.6  # s for which whatever misleads a sighting is taken to last
_STRAY_FADING = 0.1  # a thing that is not on the map says the same for much longer
_WIDE = (1.0, 0.05)  # m² and rad²; a belief beyond either may be an arc, and not an ellipse
_SURPRISING = 9.2  # χ² with 2 degrees of freedom, at 99%
_MISLABELLED = -0.9  # the score of a sighting that lies on another landmark than its id says
_EXCHANGED = 12.0  # what two of those gain if they are each other, since that is one lasting fault
_PARKED_SHARE = 0.5  # of one sighting's variance: as sure as a parked robot gets


class Account(NamedTuple):
    """One way in which a hypothesis explains the sightings that are weighed."""

    score: float
    outlook: Outlook
    questions: Sequence[Question]
    explanation: association.Explanation


class Judge:
    """Serves one scan."""

    def __init__(
        self, follower: Follower, asker: Asker, scan: CheckedScan, records: Records, pace: Pace
    ):
        self._follower, self._asker, self._landmarks = follower, asker, follower.landmarks
        self._scan, self._records, self._pace = scan, records, pace
        self._weighed: Sequence[int] = range(len(scan.named))
        self._rest: Sequence[int] = ()
        if records.moved or len(scan.named) > MOST_WEIGHED:
            aside = {
                i
                for i, named in enumerate(scan.named)
                if named in records.moved and records.is_set_aside(scan, named)
            }
            order = sorted(
                self._weighed,
                key=lambda i: (i in aside, scan.named[i] is None, scan.sightings[i][1] or 0.0),
            )
            count = min(MOST_WEIGHED, len(order) - len(aside))
            self._weighed, self._rest = order[:count], order[count:]

    def accounts(self, hypothesis: Hypothesis) -> list[Account]:
        """The best, and a second if there is one that puts the robot elsewhere."""
        follower, asker = self._follower, self._asker
        outlook = follower.outlook(hypothesis, self._scan, self._pace)
        hypothesis, view, _, whole, sway, doubts = outlook
        questions = asker.ask(view, self._weighed, whole, doubts, self._records)
        belief: Estimate | PivotBelief = whole
        xx, _, _, yy, _, tt = whole.covariance
        if xx + yy > _WIDE[0] or tt > _WIDE[1]:
            own = follower.filter(hypothesis).as_coupled
            belief = own(hypothesis.belief) if sway is None else follower.finder.initial(whole)
        accounts = []
        for explanation in association.explain(belief, questions):
            score = explanation.score + (
                self._excuse(questions, explanation, whole) if belief is whole else 0.0
            )
            accounts.append(tuple.__new__(Account, (score, outlook, questions, explanation)))
        return accounts

    def _excuse(
        self,
        questions: Sequence[Question],
        explanation: association.Explanation,
        estimate: Estimate,
    ) -> float:
        """What the score gains where the belief puts a stray with an id on another landmark."""
        gain, taken_for = 0.0, {}
        for question, (option, _) in zip(questions, explanation.answers, strict=True):
            if option or self._scan.named[question.sighting] is None:
                continue
            named, seen, _ = question.options[0]
            if isinstance(seen, RangeBearing):
                where = estimate.pose.apply(seen.point)
                distance, nearest = self._landmarks.tree.query((where.real, where.imag))
                if nearest != named and distance**2 < GATE * seen.point_variance:
                    taken_for[named] = nearest
                    gain += max(_MISLABELLED - question.stray, 0.0)
        is_exchange = len(taken_for) == 2 and set(taken_for) == set(taken_for.values())
        return gain + _EXCHANGED * is_exchange

    def news(self, account: Account) -> list[News]:
        """Of each sighting that was weighed."""
        scan, records, (_, view, _, whole, _, _) = self._scan, self._records, account.outlook
        news = []
        for question, (option, fit) in zip(
            account.questions, account.explanation.answers, strict=True
        ):
            landmark = option.landmark if option else scan.named[question.sighting]
            if landmark is not None:
                novelty = _novelty(scan.time - records.of(scan, landmark).seen)
                news.append(tuple.__new__(News, (novelty, True if question.needed else None, None)))
            elif isinstance(seen := view.measure(question.sighting, None), RangeBearing):
                point = whole.pose.apply(seen.point)
                is_told = question.needed and (fit or not question.options)
                novelty = _novelty(
                    _STRAY_FADING * (scan.time - records.stray_seen(point, seen.point_variance))
                )
                news.append(News(novelty, False if is_told else None, point))
        return news

    def is_surprising(self, account: Account) -> bool:
        """Whether it is worth asking if something else explains the scan better."""
        total = paired = open_ = 0.0
        for question, (option, fit) in zip(
            account.questions, account.explanation.answers, strict=True
        ):
            if option and fit:
                total, paired = total + fit.distance_squared, paired + 1
            elif self._scan.named[question.sighting] is None:
                open_ += question.stray < 0.0
            elif fit and isinstance(question.options[0].measurement, Range) and fit.rows[0][0] > 0:
                open_ += 1  # a blocked path is no surprise, unless most are
            else:
                return True
        too_few = paired < 0.5 * self._records.matched_share * (paired + open_)
        return too_few or total > 2.0 * paired + (_SURPRISING - 2.0) * math.sqrt(paired)

    def completed(self, account: Account) -> Account:
        """With the sightings that were not weighed."""
        if not self._rest:
            return account
        score, outlook, questions, explanation = account
        more = self._asker.ask(
            outlook.view, self._rest, outlook.whole, outlook.doubts, self._records
        )
        return Account(score, outlook, [*questions, *more], association.extended(explanation, more))

    def uses(self, account: Account) -> list[Use]:
        (hypothesis, view, mode, *_), scan, records = account.outlook, self._scan, self._records
        is_parked = self._pace.at_rest > view.sensor.correlation_time > 0.0
        uses = []
        for question, (option, fit) in zip(
            account.questions, account.explanation.answers, strict=True
        ):
            if not (option and fit) or (
                records.moved and records.is_set_aside(scan, option.landmark)
            ):
                continue
            used = records.of(scan, option.landmark).used
            # Slipping wheels leave nothing of the last sighting, so the next is no repeat.
            each = view.sensor.repetition(
                math.inf if hypothesis.story is SLIPPING else scan.time - used
            )
            repetition = [each[channel] for channel in option.measurement.channels]
            has_range = option.measurement.channels[0] == RANGE
            if has_range and not self._pace.drives and _is_forgotten(mode, fit.rows[0]):
                repetition[0] = 1.0  # or wheels that creep at rest would drag the pose
            if is_parked and used > -math.inf and hypothesis.story is not SLIPPING:
                # From one spot the error never changes, so looking again only undoes the drift.
                rows = view.measure(question.sighting, option.landmark).rows(
                    mode.pose.position, mode.pose.yaw
                )
                for index, row in enumerate(rows):
                    if kalman.predicted_variance(mode.covariance, row) < _PARKED_SHARE * row[1]:
                        repetition[index] = NO_NEWS
            trust = GATE / fit.distance_squared if fit.distance_squared > GATE else 1.0
            uses.append(tuple.__new__(Use, (question.sighting, option.landmark, repetition, trust)))
        return uses

    def verdicts(
        self, account: Account, uses: Sequence[Use]
    ) -> tuple[tuple[Verdict, ...], list[Sight]]:
        """Of each sighting, in the scan's order; and of each landmark that was in question."""
        scan, records, (_, view, _, whole, _, _) = self._scan, self._records, account.outlook
        verdicts: list[Verdict] = [None] * len(scan.named)  # type: ignore[list-item]
        sights, used = [], {use[0] for use in uses}
        for question, answer in zip(account.questions, account.explanation.answers, strict=True):
            index, named = question.sighting, scan.named[question.sighting]
            option = answer.option or (question.options[0] if question.options else None)
            seen = option.measurement if option else view.measure(index, None)
            landmark = answer.option.landmark if answer.option else named
            fit = answer.fit or (gaussian.assess(whole, seen) if named is not None else None)
            is_aside = (
                bool(records.moved)
                and landmark is not None
                and records.is_set_aside(scan, landmark)
            )
            verdicts[index] = _verdict(
                scan.sightings[index][0], seen, landmark, Answer(answer.option, fit), is_aside
            )
            if option:
                position = whole.pose.position
                squared = fit.distance_squared if fit else math.inf
                novelty = _novelty(scan.time - records.of(scan, option.landmark).seen)
                sight = (
                    option.landmark,
                    complex(position - seen.fitting(position, whole.pose.yaw)),
                    seen.range,
                    squared,
                    novelty,
                    landmark is not None,
                    index in used,
                )
                sights.append(tuple.__new__(Sight, sight))
        odd = [
            each
            for each in sights
            if each.is_paired and beyond_map_error(each.offset, each.distance)
        ]
        if odd:
            worst = max(odd, key=lambda each: abs(each.offset))
            index = [verdict.landmark for verdict in verdicts].index(worst.landmark)
            judged = self._against_the_others(worst, index, account, uses)
            sights[sights.index(worst)] = judged
            if worst.is_used and not judged.is_used:
                verdicts[index] = verdicts[index]._replace(accepted=False)
        return tuple(verdicts), sights

    def _against_the_others(
        self, sight: Sight, index: int, account: Account, uses: Sequence[Use]
    ) -> Sight:
        """A landmark that has moved drags the pose along, so it is judged from the others alone."""
        _, view, belief, *_ = account.outlook
        seen = view.measure(index, sight.landmark)
        if not isinstance(seen, RangeBearing):
            return sight  # a few ranges alone, or bearings alone, do not hold the pose
        others = [use for use in uses if use.landmark != sight.landmark][:_MOST_OTHERS]
        if len(others) >= _LEAST_OTHERS:
            belief = gaussian.widened(belief, *_WIDE)
            for use in others:
                fit = gaussian.assess(belief, view.measure(use.sighting, use.landmark))
                belief = LieEkf.retract(belief.pose, fit.update)
        offset, fit = belief.pose.apply(seen.point) - seen.landmark, gaussian.assess(belief, seen)
        is_outvoted = len(others) >= _LEAST_OTHERS and fit.distance_squared > GATE
        return sight._replace(
            offset=offset,
            distance_squared=fit.distance_squared,
            is_used=sight.is_used and not is_outvoted,
        )


def _is_forgotten(belief: Estimate, row: kalman.Row) -> bool:
    """Whether drift has undone all that the earlier readings told, so this one is news again."""
    return bool(kalman.predicted_variance(belief.covariance, row) > row[1])


def _novelty(elapsed: float) -> float:
    return math.tanh(0.5 * elapsed / _EVIDENCE_TIME)


def _verdict(
    name: str | None, seen: Sighted, landmark: int | None, answer: Answer, is_aside: bool
) -> Verdict:
    channels, (option, fit) = seen.channels, answer
    sighting: AnySighting
    if len(channels) == 2:
        sighting = tuple.__new__(Sighting, (name, seen.range, seen.bearing))
    else:
        sighting = sighting_of(
            name,
            seen.range if RANGE in channels else None,
            seen.bearing if BEARING in channels else None,
        )
    if landmark is None or fit is None:
        return Verdict(sighting, None, False)
    residuals = [0.0, 0.0]
    for channel, row in zip(channels, fit.rows, strict=True):
        residuals[channel] = row[0]
    accepted = option is not None and fit.distance_squared <= GATE and not is_aside
    return tuple.__new__(
        Verdict, (sighting, landmark, accepted, *residuals, fit.distance_squared, is_aside)
    )
