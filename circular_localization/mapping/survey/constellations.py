"""Proposes loop closures among landmarks without ids, by their nearness or by their pattern."""

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.sighted_points import alike, kinds_of
from circular_localization.mapping.solver import OUTLIER_GATE, BoolArray, IntArray
from circular_localization.mapping.survey import registration
from circular_localization.mapping.survey.drift import Drift
from circular_localization.mapping.survey.registration import ARMS, NONE, tree_of
from circular_localization.mapping.survey.repeated_ids import Pairs
from circular_localization.mapping.survey.traits import classes_of
from circular_localization.mapping.survey.visits import A_WHILE, seen_together
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.point_sets import as_rows

_NEAREST, _MOST_SEEDS, _MOST_CANDIDATES = 8, 100, 150
_LONELY = 3.0  # m to the next landmark, at most, that a lack of seen ones can show
_FALSE = 0.002  # the expected number of false closures, at which one is made
_BY_CHANCE = 0.1, 0.5  # the least and the most often that a landmark falls on another by chance


class Constellations:
    """It holds each landmark's neighbours, as they were seen at about the same time."""

    def __init__(self, graph: FactorGraph, drift: Drift):
        self._drift, self._points = drift, drift.points
        self._kinds, self._unnamed = kinds_of(classes_of(graph)), graph.unnamed
        self._together, points = seen_together(graph), drift.points
        self._neighbours = np.full((len(points), 2 * ARMS), NONE)
        self._room = np.full(len(points), max(_LONELY, 10 * drift.blur))
        rows, columns = self._together.nonzero()
        np.minimum.at(self._room, rows, np.abs(points[rows] - points[columns]))
        lately = seen_together(graph, A_WHILE)
        for place, others in enumerate(np.split(lately.indices, lately.indptr[1:-1])):
            away = np.abs(points[others] - points[place])
            near = others[np.argsort(away)][np.sort(away) > 4 * drift.blur][: 2 * ARMS]
            self._neighbours[place, : len(near)] = near
        self._arms = np.append(points, np.nan)[self._neighbours] - points[:, None]

    def nearby(self) -> Pairs:
        """Returns each landmark with each of the nearest that it may be."""
        points, ranks = self._points, np.arange(2, min(_NEAREST + 1, len(self._points)) + 1)
        second = tree_of(points).query(as_rows(points), ranks)[1].ravel()
        first = np.repeat(np.arange(len(points)), len(ranks))
        possible = self._may_be_one(first, second)
        return Pairs(first[possible], second[possible])

    def plain_pairs(self) -> tuple[Pairs, FloatArray]:
        """Returns the pairs that are surely too close to be neighbours, with the drift's σ."""
        first, second = self.nearby()
        metres, squares, sigmas = self._drift.between(first, second)
        reach = metres + 4.0 * sigmas
        plain = (squares < GATE) & (reach < np.minimum(self._room[first], self._room[second]))
        order = np.flatnonzero(plain)[np.argsort(reach[plain])]
        return Pairs(first[order], second[order]), sigmas[order]

    def matches(self, anywhere: bool = False) -> list[Pairs]:
        """Returns the pairs from each landmark whose neighbours fit one other place beyond chance.

        That place is within the drift, unless it may be `anywhere`.
        """
        seeds = np.flatnonzero(self._unnamed & (self._neighbours[:, 2] != NONE))
        found, tried, everyone = [], 0, np.arange(len(self._points))
        for seed in np.random.default_rng(len(everyone)).permutation(seeds).tolist():
            _, squares, sigmas = self._drift.between(np.array([seed]), everyone)
            is_open = self._may_be_one(0 * everyone + seed, everyone)
            is_open &= anywhere or (squares < 2.0 * OUTLIER_GATE) & (sigmas > self._drift.blur)
            if is_open.any() and (pairs := self._match(seed, squares, is_open, anywhere)):
                found.append(pairs)
            if (tried := tried + int(is_open.any())) == (
                _MOST_SEEDS // 4 if anywhere else _MOST_SEEDS
            ):
                break
        return sorted(found, key=lambda pairs: -len(pairs.first))

    def _match(
        self, seed: int, squares: FloatArray, is_open: BoolArray, anyhow: bool
    ) -> Pairs | None:
        """The places that the seed cannot be show how often its pattern fits by chance."""
        others = np.flatnonzero(alike(self._kinds, self._kinds[seed]) & (squares > 0.0))
        others = others[np.lexsort((squares[others], ~is_open[others]))][:_MOST_CANDIDATES]
        own = self._neighbours[seed, :ARMS]
        own, tolerance = own[own != NONE], 3.0 * self._drift.blur
        arms = self._arms[seed, : len(own)]
        rows, turns, matches = registration.overlays(arms, self._arms[others], tolerance, 0.0)
        places = others[rows]
        partners = np.where(matches == NONE, NONE, self._neighbours[places[:, None], matches])
        is_paired = (
            (partners != NONE) & (partners != own) & alike(self._kinds[own], self._kinds[partners])
        )
        twists = 5.0 * self._drift.twist(np.array([seed]), places) + (np.pi if anyhow else 0.1)
        counts, is_allowed = (
            is_paired.sum(axis=1),
            is_open[places] & (np.abs(np.angle(turns)) < twists),
        )
        if not is_allowed.any():
            return None
        best = int(np.where(is_allowed, counts, -1).argmax())
        # A second place that fits is no rival if it may be the first again, from another visit.
        is_again = self._may_be_one(0 * places + places[best], places)
        is_again &= self._drift.between(places[best : best + 1], places).squares < OUTLIER_GATE
        is_again &= counts > 0.5 * counts[best]
        is_again[places == places[best]] = (np.abs(turns - turns[best]) < 0.3)[
            places == places[best]
        ]
        rivals = np.zeros(len(others), int)
        np.maximum.at(rivals, rows[~is_again], counts[~is_again])
        chance = np.clip(len(own) * (tolerance / np.abs(arms).max()) ** 2, *_BY_CHANCE)
        as_good = np.mean(chance ** np.maximum(counts[best] - rivals, 0))
        tries = is_open.sum() * min(twists[best] / np.pi, 1.0)
        if counts[best] < max(3, 0.4 * len(own)) or max(tries, 1.0) * as_good > _FALSE:
            return None
        first, second = (
            np.append(seed, own[is_paired[best]]),
            np.append(places[best], partners[best, is_paired[best]]),
        )
        possible = self._may_be_one(first, second)
        return Pairs(first[possible], second[possible])

    def _may_be_one(self, first: IntArray, second: IntArray) -> BoolArray:
        possible = alike(self._kinds[first], self._kinds[second]) & (first != second)
        possible &= self._unnamed[first] & self._unnamed[second]
        possible &= self._drift.are_linked(first, second)
        return np.asarray(possible & ~np.asarray(self._together[first, second], bool).ravel())
