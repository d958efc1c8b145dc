"""Data association: which candidate each measured thing is, and how likely that makes them all.

It works on innovations alone, so it serves sightings and fixes alike. A score is the log-odds
against chance, which is that the robot is lost and sees things that lie anywhere.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.maths.angles import TAU
from circular_localization.maths.chi_square import GATE, LIKELY, surprisal
from circular_localization.maths.cholesky import whitener

MOST_BRANCHES = 8
_SURE = 0.9  # the probability that a pairing needs, where it has no id


class Candidate(NamedTuple):
    landmark: int
    prior: float  # the log of its probability, over the density of the measurement by chance


class Query(NamedTuple):
    """What one measured thing could be."""

    sighting: int  # its index in the scan
    candidates: Sequence[Candidate]
    stray: float  # the score of its being none of them
    is_named: bool

    @property
    def is_undecidable(self) -> bool:
        """Whether the belief was too wide to tell, so that no answer counts for or against it."""
        return self.stray == 0.0


class Answer(NamedTuple):
    """What a query is taken to be."""

    row: int  # the first of the candidate's rows in the innovation, or −1 for a stray
    landmark: int | None
    score: float
    distance_squared: float  # given the earlier answers; for a stray, of its nearest candidate
    inflation: Sequence[float] = ()  # variances that put an outlier on the gate


class _Branch(NamedTuple):
    """Some answers, and the innovation of the remaining queries given those."""

    score: float
    answers: tuple[Answer, ...]
    residuals: FloatArray
    covariance: FloatArray


def associate(
    queries: Sequence[Query], residuals: FloatArray, covariance: FloatArray, size: int
) -> tuple[float, Sequence[Answer]]:
    """Returns the total score and the answers. Each candidate in turn has `size` rows.

    It is a beam search, in which each pairing narrows the innovation of the next.
    """
    if answers := _all_paired(queries, residuals, covariance, size):
        return sum([answer.score for answer in answers]), answers
    beam, row = [_Branch(0.0, (), residuals, covariance)], 0
    for query in queries:
        beam = _extended(beam, query, row, size)
        row += size * len(query.candidates)
    best = beam[0]
    weights = [math.exp(branch.score - best.score) for branch in beam]
    answers = []
    for depth, (query, answer) in enumerate(zip(queries, best.answers, strict=True)):
        agreeing = [branch.answers[depth].row == answer.row for branch in beam]
        is_sure = query.is_named or np.dot(weights, agreeing) >= _SURE * sum(weights)
        answers.append(answer if is_sure else answer._replace(row=-1, landmark=None))
    return best.score + math.log(sum(weights)), answers


def _all_paired(
    queries: Sequence[Query], residuals: FloatArray, covariance: FloatArray, size: int
) -> list[Answer] | None:
    """Answers the usual case by one factorization: each has one candidate at most, which fits."""
    landmarks = [each.landmark for query in queries for each in query.candidates]
    if not landmarks or len(set(landmarks)) < len(landmarks):
        return None
    whiten = whitener(covariance)
    whitened, scales = whiten.dot(residuals).tolist(), whiten.diagonal().tolist()
    answers, row = [], 0
    for _, candidates, stray, is_named in queries:
        if not candidates:
            answers.append(Answer(-1, None, stray, math.inf))
            continue
        rows = slice(row, row + size)
        squared = math.hypot(*whitened[rows]) ** 2
        score = candidates[0].prior + _log_peak(scales[rows]) - surprisal(squared)
        margin = 0.0 if is_named else math.log(_SURE / (1.0 - _SURE))
        if len(candidates) > 1 or squared > GATE or score < stray + margin:
            return None
        answers.append(Answer(row, candidates[0].landmark, score, squared))
        row += size
    return answers


def _extended(beam: list[_Branch], query: Query, row: int, size: int) -> list[_Branch]:
    """Answers one more query, whose candidates have the first rows that each branch has left."""
    choices = []
    for branch in beam:
        taken, nearest = {answer.landmark for answer in branch.answers}, math.inf
        for number, (landmark, prior) in enumerate(query.candidates):
            rows = slice(number * size, (number + 1) * size)
            whiten = whitener(branch.covariance[rows, rows])
            squared = math.hypot(*whiten.dot(branch.residuals[rows]).tolist()) ** 2
            nearest = min(nearest, squared)
            if landmark not in taken:
                score = prior + _log_peak(whiten.diagonal().tolist()) - surprisal(squared)
                choices.append((branch, Answer(row + rows.start, landmark, score, squared)))
        choices.append((branch, Answer(-1, None, query.stray, nearest)))
    choices.sort(key=lambda choice: -choice[0].score - choice[1].score)
    least = choices[0][0].score + choices[0][1].score + LIKELY
    rest = slice(size * len(query.candidates), None)
    return [
        _given(branch, answer, slice(answer.row - row, answer.row - row + size), rest)
        for branch, answer in choices[:MOST_BRANCHES]
        if not branch.score + answer.score < least
    ]


def _given(branch: _Branch, answer: Answer, rows: slice, rest: slice) -> _Branch:
    """Conditions the rest of the innovation on the answer's rows."""
    residuals, covariance = branch.residuals[rest], branch.covariance[rest, rest]
    if answer.row >= 0:
        own = branch.covariance[rows, rows]
        if answer.distance_squared > GATE:  # a hard gate could lock the filter out
            inflation = (answer.distance_squared / GATE - 1.0) * own.diagonal()
            answer, own = answer._replace(inflation=inflation.tolist()), own + np.diag(inflation)
        whiten = whitener(own)
        root = whiten.dot(branch.covariance[rows, rest])
        residuals = residuals - whiten.dot(branch.residuals[rows]).dot(root)
        covariance = covariance - root.T.dot(root)
    return _Branch(branch.score + answer.score, (*branch.answers, answer), residuals, covariance)


def _log_peak(scales: Sequence[float]) -> float:
    """Returns the log of a Gaussian's highest density, from the diagonal of its whitener."""
    return math.log(math.prod(scales)) - 0.5 * len(scales) * math.log(TAU)
