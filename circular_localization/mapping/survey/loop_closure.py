"""Closes loops: finds the landmarks without ids that are one, and makes them one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph, Tie
from circular_localization.mapping.solver import IntArray, pseudo_huber, student_t
from circular_localization.mapping.survey import registration
from circular_localization.mapping.survey.pairing import alike, kinds_of, squared_distances
from circular_localization.mapping.survey.registration import ARMS, NONE, tree_of
from circular_localization.mapping.survey.traits import classes_of
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.point_sets import as_rows

_DRAWS = 32
_CAUTION = 2.0  # times the fit's variances, since real errors are not Gaussian
_NEAREST, _MOST_SEEDS, _MOST_CANDIDATES = 8, 150, 300
_LONELY = 3.0  # m to the next landmark, at most, that a lack of seen ones can show
_A_WHILE = 6.0  # s, in which the odometry keeps a pattern's shape
_MOST_ROUNDS = 25


def close_loops(graph: FactorGraph) -> bool:
    """Merges the landmarks that are one, and returns whether there were any.

    It works in rounds, as each loop that is closed makes others plain.
    """
    for done in range(_MOST_ROUNDS):
        graph.keep(graph.counts() > 0)
        if len(graph.landmarks) < 2:
            return done > 0
        candidates = _Candidates(graph)
        pairs = candidates.plain_pairs()
        if len(pairs) < 0.1 * len(graph.landmarks):
            pairs += _verified(graph, candidates.constellation_pairs(), candidates.blur)
        if not _merge(graph, pairs, candidates.together):
            return done > 0
        graph.solve(pseudo_huber, 1e-1, 3)
    return True


class _Candidates:
    """Proposes pairs of landmarks that may be one, by their marginal covariances."""

    def __init__(self, graph: FactorGraph):
        self._points = points = graph.points.copy()
        self._errors = np.hstack(
            [graph.points_of(each) for each in noise.draw_errors(graph, _DRAWS)]
        )
        self._kinds = kinds_of(classes_of(graph))
        self._unnamed = graph.unnamed
        self.together = _seen_together(graph, 0.0)
        sigmas = [np.sqrt(d.sighting_variances(graph.rows(d))[:, 0]) for d in graph.trajectories]
        # A landmark has a body, and seems to be elsewhere from another side.
        self.blur = max(float(np.median(np.concatenate(sigmas))), 0.03)
        self._neighbours = np.full((len(points), 2 * ARMS), NONE)
        self._room = np.full(len(points), max(_LONELY, 10 * self.blur))
        for place, others in enumerate(_seen_together(graph, _A_WHILE)):
            away = {other: abs(points[other] - points[place]) for other in others}
            apart = [away[other] for other in others & self.together[place]]
            self._room[place] = min([self._room[place], *apart])
            near = [n for n in sorted(others, key=away.__getitem__) if away[n] > 4 * self.blur][
                : 2 * ARMS
            ]
            self._neighbours[place, : len(near)] = near
        self._arms = np.append(points, np.nan)[self._neighbours] - points[:, None]

    def plain_pairs(self) -> list[tuple[int, int]]:
        """Returns the pairs that are surely too close to be neighbours, the best first."""
        points, ranks = self._points, np.arange(2, min(_NEAREST + 1, len(self._points)) + 1)
        second = tree_of(points).query(as_rows(points), ranks)[1].ravel()
        first = np.repeat(np.arange(len(points)), len(ranks))
        squares, sigmas = self._apart(first, second)
        reach = np.abs(points[first] - points[second]) + 3.0 * sigmas
        plain = (squares < GATE) & (reach < np.minimum(self._room[first], self._room[second]))
        order = np.flatnonzero(plain)[np.argsort(reach[plain])]
        return list(zip(first[order].tolist(), second[order].tolist(), strict=True))

    def constellation_pairs(self) -> list[tuple[int, int]]:
        """Returns the pairs from each landmark whose neighbours fit just one other place."""
        seeds = np.flatnonzero(self._unnamed & (self._neighbours[:, 2] != NONE))
        seeds = np.random.default_rng(len(self._points)).permutation(seeds)[:_MOST_SEEDS]
        return [pair for seed in seeds.tolist() for pair in self._match(seed)]

    def _match(self, seed: int) -> list[tuple[int, int]]:
        everyone = np.arange(len(self._points))
        squares = self._apart(np.array([seed]), everyone)[0]
        squares[[seed, *self.together[seed]]] = np.inf
        others = np.argsort(squares)[: min(np.count_nonzero(squares < GATE), _MOST_CANDIDATES)]
        own = self._neighbours[seed, :ARMS]
        own, tolerance = own[own != NONE], 4.0 * self.blur
        arms = self._arms[seed, : len(own)]
        rows, turns, matches = registration.overlays(arms, self._arms[others], tolerance, 0.0)
        if not len(rows):
            return []
        places = others[rows]
        partners = np.where(matches == NONE, NONE, self._neighbours[places[:, None], matches])
        counts = ((partners != NONE) & (partners != own)).sum(axis=1)
        counts[np.abs(np.angle(turns)) > 4.0 * self._twist(seed, places) + 0.1] = 0
        best = int(counts.argmax())
        # A second place that fits is no rival if it may be the first again, from another visit.
        rivals = (self._apart(places[best : best + 1], places)[0] > GATE) | (
            (places == places[best]) & (np.abs(turns - turns[best]) > 0.3)
        )
        rivals |= np.isin(places, list(self.together[places[best]]))
        if counts[best] < max(3, 0.4 * len(own), 2 * counts[rivals].max(initial=0)):
            return []
        pairs = zip([seed, *own.tolist()], [places[best], *partners[best].tolist()], strict=True)
        return [(a, b) for a, b in pairs if b not in (NONE, a) and self._unnamed[[a, b]].all()]

    def _apart(self, first: IntArray, second: IntArray) -> tuple[FloatArray, FloatArray]:
        """Returns each pair's squared Mahalanobis distance, and the widest σ of its offset.

        The distance is infinite if the two cannot be one.
        """
        covariances = _CAUTION * noise.covariances(self._errors[first] - self._errors[second])
        sigmas = noise.widest(covariances)
        offsets = self._points[first] - self._points[second]
        squares = squared_distances(offsets, covariances + self.blur**2 * np.eye(2))
        possible = alike(self._kinds[first], self._kinds[second])
        possible &= self._unnamed[first] & self._unnamed[second]
        return np.where(possible, squares, np.inf), sigmas

    def _twist(self, seed: int, others: IntArray) -> FloatArray:
        """Returns the σ of the angle between the seed's surroundings and each other's."""
        places = np.append(others, seed)
        arms = np.nan_to_num(self._arms[places])
        errors = self._errors[self._neighbours[places]] - self._errors[places, None]
        angles = (arms.conj()[..., None] * errors).imag.sum(axis=1)
        angles /= np.sum(np.abs(arms) ** 2, axis=1)[:, None] + 1e-12
        return np.asarray(np.sqrt(_CAUTION * np.mean((angles[:-1] - angles[-1]) ** 2, axis=1)))


def _seen_together(graph: FactorGraph, seconds: float) -> list[set[int]]:
    """Returns for each landmark those seen within about `seconds` of it; with 0, in one scan."""
    shared = sparse.csr_matrix((len(graph.landmarks),) * 2)
    for trajectory in graph.trajectories:
        rows = graph.rows(trajectory)
        table, sensors = trajectory.log.sightings, len(trajectory.log.sensors)
        scans = table["keyframe"][rows] * sensors + table["sensor"][rows]
        landmarks = trajectory.landmarks[rows]
        if seconds:  # each sighting is in two spans, which overlap
            spans = ((table["time"][rows] - trajectory.log.times[0]) // seconds).astype(int)
            scans, landmarks = np.append(spans, spans + 1), np.tile(landmarks, 2)
        shape = scans.max(initial=0) + 1, len(graph.landmarks)
        seen = sparse.csr_matrix((np.ones(len(scans)), (scans, landmarks)), shape)
        shared += seen.T @ seen
    counts, shared = shared.diagonal(), shared.tocoo()
    # A reflector that one scan splits in two is still one.
    firm = shared.data > np.minimum(0.1 * np.minimum(counts[shared.row], counts[shared.col]), 5)
    together: list[set[int]] = [set() for _ in counts]
    for first, second in zip(shared.row[firm].tolist(), shared.col[firm].tolist(), strict=True):
        if first != second:
            together[first].add(second)
    return together


def _verified(
    graph: FactorGraph, pairs: list[tuple[int, int]], blur: float
) -> list[tuple[int, int]]:
    """Pulls the pairs together, and keeps those that the rest of the fit lets meet."""
    if not pairs:
        return []
    tied = replace(graph, ties=[Tie(*pair, 2.0 * blur) for pair in sorted(set(pairs))])
    tied.solve(pseudo_huber, 1e-2, 8)
    tied.solve(student_t, 1e-2, 3)
    return [(a, b) for a, b in pairs if abs(graph.points[a] - graph.points[b]) < 4.0 * blur]


def _merge(graph: FactorGraph, pairs: list[tuple[int, int]], together: list[set[int]]) -> bool:
    """Merges the pairs, except any that were seen together, and returns whether it merged any."""
    owners, counts = np.arange(len(graph.landmarks)), graph.counts()
    members = {place: {place} for place in range(len(owners))}
    for pair in pairs:
        first, second = sorted(owners[list(pair)].tolist())
        if first != second and together[first].isdisjoint(members[second]):
            owners[list(members[second])] = first
            members[first] |= members.pop(second)
            together[first] |= together[second]
    sums = np.zeros(len(owners), complex)
    np.add.at(sums, owners, graph.points * counts)
    graph.landmarks["point"] = sums[owners] / np.bincount(owners, counts)[owners]
    graph.relabel(owners)
    for trajectory in graph.trajectories:
        noise.discount_repeats(trajectory)
    return len(members) < len(owners)
