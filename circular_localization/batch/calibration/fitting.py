"""Finds the most probable values of some unknowns."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import optimize

from circular_localization.batch.calibration.objective import Objective
from circular_localization.batch.calibration.unknowns import Unknown
from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings

NUDGE = 1e-4  # of a prior's spread, for derivatives
USUAL_ROUNDS, _MOST_ROUNDS = 50, 60  # of a whole selection; of one fit
_SETTLED, _PATIENCE = 0.3, 3  # so little log-likelihood gained in so many rounds is the end


class Fit(NamedTuple):
    """Coordinates count each unknown's prior spreads from its prior's centre."""

    unknowns: Sequence[Unknown]
    coordinates: dict[str, float]
    scores: FloatArray  # the gradient of each of the objective's terms, by the coordinates

    def values(self) -> dict[str, float]:
        return {u.name: u.value(self.coordinates[u.name]) for u in self.unknowns}


def fit(
    objective: Objective,
    settings: Settings,
    unknowns: Sequence[Unknown],
    start: Mapping[str, float],
    on_round: Callable[[], object],
) -> Fit:
    """Newton's method in a trust region, with the scores' outer products for the curvature."""
    if not unknowns:
        return Fit(unknowns, {}, np.zeros(0))
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        problem = _Problem(objective, settings, unknowns, pool, on_round)
        optimize.minimize(
            problem.cost,
            np.array([start.get(unknown.name, 0.0) for unknown in unknowns]),
            jac=problem.gradient,
            hess=problem.curvature,
            method="trust-exact",
            options={"maxiter": _MOST_ROUNDS, "initial_trust_radius": 1.0, "gtol": 1e-12},
        )
        best = dict(zip((u.name for u in unknowns), problem.best.tolist(), strict=True))
        return Fit(unknowns, best, problem.scores(problem.best))
    finally:
        pool.shutdown(cancel_futures=True)


class _Problem:
    def __init__(
        self,
        objective: Objective,
        settings: Settings,
        unknowns: Sequence[Unknown],
        pool: ThreadPoolExecutor,
        on_round: Callable[[], object],
    ):
        self._objective, self._settings, self._unknowns = objective, settings, unknowns
        self._pool, self._on_round = pool, on_round
        self._lowest = math.inf
        self._costs: list[float] = []
        self.best: FloatArray = np.zeros(len(unknowns))
        self._scored_at = b""
        self._scores: FloatArray = np.zeros(0)

    def cost(self, point: FloatArray) -> float:
        cost = float(0.5 * point @ point - self._objective.by_block(self._terms(point)).sum())
        if cost < self._lowest:
            self._lowest, self.best = cost, point.copy()
        return cost

    def gradient(self, point: FloatArray) -> FloatArray:
        """Zero once the last rounds have gained too little, which ends the search."""
        gradient: FloatArray = point - self._objective.by_block(self.scores(point)).sum(axis=0)
        self._costs.append(self._lowest)
        earlier = self._costs[-1 - _PATIENCE] if len(self._costs) > _PATIENCE else math.inf
        return np.zeros_like(gradient) if earlier - self._lowest < _SETTLED else gradient

    def curvature(self, point: FloatArray) -> FloatArray:
        curvatures = self._objective.curvatures(self.scores(point))
        return np.asarray(curvatures.sum(axis=0) + np.eye(len(point)))

    def scores(self, point: FloatArray) -> FloatArray:
        if point.tobytes() != self._scored_at:
            nudged = [point, *(point + NUDGE * np.eye(len(point)))]
            here, *there = self._pool.map(self._terms, nudged)
            self._scores = (np.stack(there, axis=-1) - here[..., None]) / NUDGE
            self._scored_at = point.tobytes()
            self._on_round()
        return self._scores

    def _terms(self, point: FloatArray) -> FloatArray:
        values = {u.name: u.value(c) for u, c in zip(self._unknowns, point.tolist(), strict=True)}
        return self._objective.terms(self._settings.updated(values))
