"""Finds where a constellation fits the map.

Two points, laid on two landmarks as far apart, give a pose, and the other points verify it.
A search is a value that is advanced a little with each scan, so it never holds up the output.
"""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray, Estimate, FloatArray
from circular_localization.maths.angles import TAU, wrap
from circular_localization.maths.chi_square import quantile
from circular_localization.maths.point_sets import Moments
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.relocalization.constellation import Point
from circular_localization.relocalization.pairs import IndexArray, PairIndex

MOST_CANDIDATES = 32  # distinct poses kept
DECISIVE = 9.0  # log-odds that no chance fit of clutter reaches
_MOST_POINTS = 16
_MOST_SEEDS, _MOST_TAGGED_SEEDS = 4, 10
_DEAREST_SEED = 6.0  # times the cheapest
_FIRST_CHECKS = 5  # points that rule out most poses cheaply
_REFITS = 2
_CHUNK = 300  # poses tried at once
_LONG_SEED = 2000  # poses
_CHUNK_OVERHEAD = 600  # its fixed cost, counted in look-ups
_GATE = quantile(2, 4.1e-3)  # of a point on its landmark
_SEPARATION_GATE = quantile(1, 2.7e-3)  # 3σ, of the distance between two points
_REAL_IF_SEEN_ONCE, _REAL_IF_SEEN_AGAIN = 0.6, 0.9
_KIDNAP_ODDS = 1e-3


class Candidate(NamedTuple):
    score: float  # log-odds against the points having nothing to do with the map
    pose: Pose  # of the robot when the search began
    landmarks: tuple[int, ...]  # for each of the search's points; −1 for none


class Search(NamedTuple):
    points: tuple[Point, ...]
    reckoning: DeadReckoning
    expected: Estimate | None  # the belief in doubt, which still favours poses near it
    seeds: tuple[tuple[int, int], ...]  # pairs of points still to try
    tried: int = 0  # landmark pairs, for the first seed
    candidates: tuple[Candidate, ...] = ()  # best first
    density: float = 0.0  # landmarks per m² for every place alike; by default, each has its own


def begin(
    index: PairIndex,
    points: Sequence[Point],
    now: DeadReckoning,
    expected: Estimate | None,
    attempt: int,
    is_exhaustive: bool = False,
) -> Search:
    """Starts a search, whose seeds come only from points that the belief rejects.

    With no belief it waits for enough points to place the robot, unless it `is_exhaustive`.
    """

    def is_solid(point: Point) -> bool:
        return point.seen > 1 or point.named is not None

    if sum(map(is_solid, points)) >= 4:
        points = [point for point in points if is_solid(point)]
    # Tagged ones come first, however far off: one id can settle a symmetric map.
    chosen = sorted(points, key=lambda p: (p.named is None, p.seen == 1, p.variance(now)))[
        :_MOST_POINTS
    ]
    tagged, untagged = [], []
    for (i, a), (j, b) in itertools.combinations(enumerate(chosen), 2):
        if a.accepted or b.accepted:
            continue
        ids = {a.named, b.named}
        separation = abs(a.position - b.position)
        if None not in ids:
            if len(ids) == 2:
                tagged.append((-min(a.seen, b.seen), -separation, i, j))
        elif (
            _SEPARATION_GATE * (a.variance(now) + b.variance(now)) < separation**2 < index.reach**2
        ):
            # So many pairs of landmarks are as far apart, within the slack.
            cost = separation * math.sqrt(a.variance(now) + b.variance(now))
            untagged.append((len(ids) == 1, i + j, i, j, cost))
    seeds = [(i, j) for _, _, i, j in sorted(tagged)[:_MOST_TAGGED_SEEDS]]
    most = _DEAREST_SEED * min((pair[-1] for pair in untagged), default=0.0)
    if expected or tagged or is_exhaustive or promise(index, chosen, now) > 0.0:
        seeds += _spread_out(
            [(i, j) for _, _, i, j, cost in sorted(untagged) if cost <= most], attempt
        )
    return Search(tuple(chosen), now, expected, tuple(seeds))


def promise(index: PairIndex, points: Sequence[Point], now: DeadReckoning) -> float:
    """Returns roughly the score that the true pose would have, with no belief to go by."""
    if any(point.named is not None for point in points):
        return math.inf
    gains = sorted(
        (-math.log(TAU * p.variance(now) * index.usual_density) - 1.0 for p in points), reverse=True
    )
    return sum(gain for gain in gains[:_MOST_POINTS] if gain > 0.0) - math.log(TAU * index.area)


def _spread_out(pairs: list[tuple[int, int]], attempt: int) -> list[tuple[int, int]]:
    """Chooses pairs that share few points and differ by attempt, as any point may be clutter."""
    start = attempt % 4 * len(pairs) // 8
    pairs = pairs[start:] + pairs[:start]
    uses = [0] * _MOST_POINTS
    seeds: list[tuple[int, int]] = []
    while pairs and len(seeds) < _MOST_SEEDS:
        i, j = min(pairs, key=lambda pair: uses[pair[0]] + uses[pair[1]])
        pairs.remove((i, j))
        seeds.append((i, j))
        uses[i] += 1
        uses[j] += 1
    return seeds


def advance(index: PairIndex, search: Search, budget: int) -> Search:
    """Works for about `budget` look-ups in the map. The search is over when it has no seeds."""
    matcher = Matcher(index, search)
    seeds, tried, found = search.seeds, search.tried, list(search.candidates)
    # Tagged seeds are few, and give one pose each: waiting for the next scan would only lose time.
    while seeds and (matcher.work < budget or matcher.is_tagged(*seeds[0])):
        firsts, seconds = matcher.landmark_pairs(*seeds[0])
        chunk = slice(tried, tried + _CHUNK)
        if len(firsts[chunk]):
            found += matcher.try_poses(seeds[0], firsts[chunk], seconds[chunk])
        tried += _CHUNK
        if tried >= len(firsts):
            # A seed may hold clutter, so others look for a rival, unless that takes long.
            is_over = len(firsts) > _LONG_SEED and any(each.score > DECISIVE for each in found)
            seeds, tried = () if is_over else seeds[1:], 0
    return search._replace(seeds=seeds, tried=tried, candidates=tuple(_distinct(found)))


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Returns the best candidates, counting as one those that share half their pairings."""
    kept: list[tuple[Candidate, set[tuple[int, int]]]] = []
    for candidate in sorted(candidates, key=lambda c: -c.score):
        pairs = {pair for pair in enumerate(candidate.landmarks) if pair[1] >= 0}
        needed = max(2, (len(pairs) + 1) // 2)
        if all(len(pairs & other) < needed for _, other in kept):
            kept.append((candidate, pairs))
            if len(kept) == MOST_CANDIDATES:
                break
    return [candidate for candidate, _ in kept]


class _Fit(NamedTuple):
    """These are least-squares poses, with how firmly the points hold each about their centre."""

    position: ComplexArray
    rotation: ComplexArray
    centre: ComplexArray
    total: FloatArray  # 1 / m²
    inertia: FloatArray  # 1 / rad²


class Matcher:
    """Tries many poses at once, in arrays with a row for each pose and a column for each point."""

    def __init__(self, index: PairIndex, search: Search, sharpness: float = 1.0):
        """`sharpness` multiplies the variance of each point."""
        self.work = 0
        self._index, self._expected, self._density = index, search.expected, search.density
        points, now = search.points, search.reckoning
        self._local = np.array([p.position - now.position for p in points]) * cmath.rect(
            1, -now.yaw
        )
        self._variance = sharpness * np.array([p.variance(now) for p in points])
        self._ids = np.array([-1 if p.named is None else p.named for p in points])
        self._classes = [p.class_name for p in points]
        self._real = np.array(
            [_REAL_IF_SEEN_AGAIN if p.seen > 1 else _REAL_IF_SEEN_ONCE for p in points]
        )

    def is_tagged(self, i: int, j: int) -> bool:
        return bool(self._ids[i] >= 0 and self._ids[j] >= 0)

    def landmark_pairs(self, i: int, j: int) -> tuple[IndexArray, IndexArray]:
        separation = abs(self._local[i] - self._local[j])
        slack = math.sqrt(_SEPARATION_GATE * (self._variance[i] + self._variance[j]))
        low, high = separation - slack, separation + slack
        first, second = self._ids[i], self._ids[j]
        if first < 0 and second < 0:
            return self._index.separated_by(low, high)
        if first >= 0 and second >= 0:
            actual = abs(self._index.points[first] - self._index.points[second])
            count = int(low < actual < high)
            return np.full(count, first), np.full(count, second)
        others = self._index.around(max(first, second), low, high)
        known = np.full(len(others), max(first, second))
        return (known, others) if first >= 0 else (others, known)

    def try_poses(
        self, seed: tuple[int, int], firsts: IndexArray, seconds: IndexArray
    ) -> list[Candidate]:
        self.work += _CHUNK_OVERHEAD
        everyone = list(range(len(self._local)))
        paired = np.full((len(firsts), len(everyone)), -1)
        paired[:, seed[0]], paired[:, seed[1]] = firsts, seconds
        checks = [column for column in everyone if column not in seed][:_FIRST_CHECKS]
        if checks:
            paired[:, checks] = votes = self._nearest(paired, list(seed), checks)
            if len(checks) == _FIRST_CHECKS and len(paired) > 1:
                paired = paired[(votes >= 0).sum(axis=1) >= 2]
        if checks and len(paired):
            paired = self._nearest(paired, [*seed, *checks], everyone)
            paired = paired[(paired >= 0).sum(axis=1) >= 2]
        return self.scored(paired, MOST_CANDIDATES) if len(paired) else []

    def paired_at(self, poses: Sequence[Pose]) -> IndexArray:
        """Pairs the points with landmarks near each of these poses, by iterated closest points."""
        everyone = list(range(len(self._local)))
        where = np.array([[pose.apply(point) for point in self._local] for pose in poses])
        nearest = self._index.nearest(where.ravel(), math.inf).reshape(where.shape)
        miss = np.abs(self._index.points[nearest] - where) ** 2
        # The better half is kept in any case, so that every row has a fit.
        usual = np.median(miss, axis=1, keepdims=True)
        paired = np.where(miss <= np.maximum(_GATE * self._variance, 2.0 * usual), nearest, -1)
        for _ in range(_REFITS):
            again = self._nearest(paired, everyone, everyone)
            paired = np.where((again >= 0).any(axis=1, keepdims=True), again, paired)
        return paired

    def _fit(self, paired: IndexArray, columns: list[int] | slice) -> _Fit:
        paired, local = paired[:, columns], self._local[columns]
        weights = (paired >= 0) / self._variance[columns]
        total, centre, target, correlation, inertia = Moments.of(
            local, self._index.points[paired], weights
        )
        rotation = np.exp(1j * np.angle(correlation))
        return _Fit(target - rotation * centre, rotation, centre, total, inertia + 1.0 / TAU)

    def _nearest(self, paired: IndexArray, fitted: list[int], columns: list[int]) -> IndexArray:
        """Returns the landmarks on which the points `columns` fall, in the poses from `fitted`."""
        position, rotation, centre, total, inertia = self._fit(paired, fitted)
        looseness = 1.0 / total + np.abs(self._local[columns] - centre) ** 2 / inertia
        where = position + rotation * self._local[columns]
        found = np.broadcast_to(self._ids[columns], where.shape).copy()
        allowed = _GATE * (self._variance[columns] + looseness)
        untagged = found < 0
        if untagged.any():
            reach = math.sqrt(allowed[untagged].max())
            found[untagged] = self._index.nearest(where[untagged], reach)
        self.work += where.size
        miss = np.abs(self._index.points[found] - where) ** 2
        return np.where(miss < allowed, found, -1)

    def scored(self, paired: IndexArray, most: int | None = None) -> list[Candidate]:
        """Returns a candidate for each row; or for the `most` best that pair two points."""
        position, rotation, _, total, inertia = self._fit(paired, slice(None))
        volume = np.log(TAU / total * np.sqrt(TAU / inertia))[:, 0]  # of the poses that fit as well
        miss = np.abs(self._index.points[paired] - position - rotation * self._local) ** 2
        fit = np.exp(-0.5 * miss / self._variance) / (TAU * self._variance)
        if any(self._classes):
            fit *= self._index.class_odds(self._classes, paired)
        # By chance a point lies near some landmark, but seldom near the one that it names.
        density = self._density or self._index.density[paired]
        chance = np.where(self._ids < 0, density, 1.0 / self._index.area)
        # A point that lies on the same landmark as a better one does not count.
        counted = (paired >= 0) & ~np.tril(paired[:, :, None] == paired[:, None, :], -1).any(axis=2)
        scores = np.log(self._real * counted * fit / chance + 1.0 - self._real).sum(axis=1)
        yaw = np.angle(rotation[:, 0])
        scores += volume + self._log_prior(position[:, 0], yaw)
        rows = np.arange(len(paired))
        if most:
            rows = np.argsort(-scores)[:most]
            rows = rows[counted[rows].sum(axis=1) >= 2]
        return [
            Candidate(
                float(scores[row]),
                Pose(float(position[row, 0].real), float(position[row, 0].imag), float(yaw[row])),
                tuple(np.where(counted[row], paired[row], -1).tolist()),
            )
            for row in rows
        ]

    def _log_prior(self, position: ComplexArray, yaw: FloatArray) -> FloatArray:
        anywhere = -math.log(TAU * self._index.area)
        if self._expected is None or np.count_nonzero(self._ids >= 0) >= 2:
            return np.full(len(yaw), anywhere)
        pose, covariance = self._expected
        # Twice as wide as claimed, and wider by the match's own error.
        variance = 4.0 * max(covariance.var_x, covariance.var_y) + float(self._variance.mean())
        yaw_variance = 4.0 * covariance.var_yaw + 0.01
        turn = wrap(yaw - pose.yaw)
        miss = np.abs(position - pose.position) ** 2 / variance + turn**2 / yaw_variance
        near = -0.5 * miss - math.log(TAU * variance * math.sqrt(TAU * yaw_variance))
        return np.asarray(np.logaddexp(near, anywhere + math.log(_KIDNAP_ODDS)))
