"""Which landmark each sighting of a scan is, and how likely the scan is, given a belief.

Scores are log-odds against chance: that the robot is lost, and sees things that lie anywhere.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.coupled.pivot import PivotBelief
from circular_localization.filters.gaussian import Assessment, assess
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.sensor import Sighted

Pair = tuple[int, int]  # a sighting's index in its scan, and its landmark

GATE = 13.8  # χ² with 2 degrees of freedom, at 99.9%. Beyond it the tails are heavy
NEGLIGIBLE = 7.0  # log-odds behind the best
LIKELY = math.log(0.01)  # a rival with better odds is covered by the covariance and the bound
MOST_BRANCHES = 8
_JOINTLY = 4  # sightings that are paired jointly, at the least
_COUPLED = CoupledFilter()


class Option(NamedTuple):
    landmark: int
    measurement: Sighted
    prior: float  # log of its probability, over the sighting's density by chance


class Question(NamedTuple):
    """What one sighting could be."""

    sighting: int
    options: Sequence[Option]
    stray: float  # the score of its being none of them
    needed: float = 0.0  # the probability that an answer needs


class Answer(NamedTuple):
    option: Option | None
    fit: Assessment | None  # of that option, or else of the last that was tried


class Explanation(NamedTuple):
    score: float
    belief: Any  # an Estimate or a PivotBelief, after the answers that were given jointly
    answers: tuple[Answer, ...]


def surprisal(distance_squared: float) -> float:
    """−log of a density, from its peak: Gaussian within the gate, and a power law beyond."""
    if distance_squared <= GATE:
        return 0.5 * distance_squared
    return 0.5 * GATE * (1.0 + math.log(distance_squared / GATE))


def explain(belief: Estimate | PivotBelief, questions: Sequence[Question]) -> list[Explanation]:
    """The best explanation, and the next if that puts the robot elsewhere.

    A beam search: each pairing updates the belief against which the next one is judged. Once the
    branches agree on the pose, each further sighting is judged by itself.
    """
    beam, depth = [Explanation(0.0, belief, ())], 0
    for depth, question in enumerate(questions, 1):
        beam = _extend(beam, question, narrowing=depth < len(questions))
        if len(beam) == 1 and depth >= _JOINTLY:
            break
        if (
            depth >= _JOINTLY
            and not any(_conflict(beam[0], other) for other in beam[1:])
            and _is_firm(beam)
        ):
            break
    if len(beam) == 1 and depth == len(questions):
        return beam
    groups: list[list[Explanation]] = []
    for branch in beam:
        group = next((group for group in groups if not _conflict(group[0], branch)), None)
        group.append(branch) if group else groups.append([branch])
    if len(groups) > 2 and groups[2][0].score > beam[0].score - 0.5 * NEGLIGIBLE:
        unpaired = (Answer(None, None),) * len(questions)  # too many places fit to follow each
        return [Explanation(_total(beam), belief, unpaired)]
    return [extended(_agreed(group, questions), questions[depth:]) for group in groups[:2]]


def extended(explanation: Explanation, questions: Sequence[Question]) -> Explanation:
    """With these sightings too, each judged by itself."""
    score, belief, answers = explanation
    taken, more = {answer.option.landmark for answer in answers if answer.option}, []
    for question in questions:
        free = question._replace(
            options=[o for o in question.options if o.landmark not in taken] or question.options[:0]
        )
        beam = _extend([Explanation(0.0, belief, ())], free, narrowing=False)
        gain, _, (answer,) = _agreed(beam, [question]) if len(beam) > 1 else beam[0]
        taken.add(answer.option.landmark if answer.option else -1)
        score += gain
        more.append(answer)
    return Explanation(score, belief, (*answers, *more))


def _extend(beam: list[Explanation], question: Question, narrowing: bool) -> list[Explanation]:
    choices: list[tuple[float, Explanation, Option | None, Assessment | None]] = []
    for parent in beam:
        score, belief, answers = parent
        fit = None
        for option in question.options:
            if answers and option[0] in [a[0][0] for a in answers if a[0]]:
                continue
            judge = _COUPLED.assess if type(belief) is PivotBelief else assess
            fit = judge(belief, option.measurement)
            squared = fit.distance_squared
            likelihood = fit.log_likelihood + 0.5 * squared - surprisal(squared)
            choices.append((score + option.prior + likelihood, parent, option, fit))
        choices.append((score + question.stray, parent, None, fit))
    choices.sort(key=lambda choice: -choice[0])
    children = []
    for score, (_, belief, answers), chosen, fit in choices[:MOST_BRANCHES]:
        if score < choices[0][0] - NEGLIGIBLE:
            break
        if chosen and fit and narrowing and fit.distance_squared <= GATE:
            if type(belief) is PivotBelief:
                belief = _COUPLED.update(belief, chosen.measurement)
            else:
                belief = LieEkf.retract(belief.pose, fit.update)
        children.append(Explanation(score, belief, (*answers, Answer(chosen, fit))))
    return children


def _is_firm(beam: list[Explanation]) -> bool:
    """Whether every branch rests on two landmarks that the best one has too."""
    best = beam[0].answers
    return all(
        sum(bool(a.option and b.option) for a, b in zip(best, other.answers, strict=True)) >= 2
        for other in beam
    )


def _conflict(one: Explanation, other: Explanation) -> bool:
    """Whether they take some sightings for landmarks in different places, and agree on none."""
    pairs = [
        (a.option, b.option)
        for a, b in zip(one.answers, other.answers, strict=True)
        if a.option and b.option
    ]
    return bool(pairs) and not any(_same_place(a.measurement, b.measurement) for a, b in pairs)


def _same_place(one: Sighted, other: Sighted) -> bool:
    slack = one.point_variance if isinstance(one, RangeBearing) else 0.0
    return abs(one.landmark - other.landmark) ** 2 <= slack


def _agreed(group: list[Explanation], questions: Sequence[Question]) -> Explanation:
    """The best of them, with only the answers that are sure enough, and their total score."""
    best = group[0]
    weights = [math.exp(branch.score - best.score) for branch in group]
    answers = []
    for depth, answer in enumerate(best.answers):
        support = sum(
            w
            for w, branch in zip(weights, group, strict=True)
            if branch.answers[depth].option is answer.option
        )
        answers.append(
            answer if support >= questions[depth].needed * sum(weights) else Answer(None, None)
        )
    return Explanation(best.score + math.log(sum(weights)), best.belief, tuple(answers))


def _total(beam: list[Explanation]) -> float:
    return beam[0].score + math.log(sum(math.exp(branch.score - beam[0].score) for branch in beam))
