"""What calibration maximises: a weighted log-likelihood of each sighting."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import integrate, optimize

from circular_localization.batch.calibration.excerpts import excerpts, sighting_times, span
from circular_localization.batch.calibration.likelihood import Log, compiled_score
from circular_localization.batch.calibration.unknowns import robot_of
from circular_localization.core.estimate import FloatArray
from circular_localization.core.settings import Settings

# A block is the longest forecast. Sightings in different blocks are taken as independent.
_BLOCKS, _SHORTEST_BLOCK, _LONGEST_BLOCK = 15, 3.0, 20.0  # a count, s, s
_HORIZONS = np.array([0.0, 0.25, 1.0])  # blocks spent blind; the first is the filter itself
# Of the Student-t. A forecast's bad moments are what the covariance must cover, not outliers.
_FREEDOM = (5.0, 15.0, 15.0)
_GAPS = (0.2, 40.0)  # s; the least and most that one scan stands for


class Objective:
    def __init__(self, logs: Sequence[Log]):
        self._logs = excerpts(logs)
        self._score = compiled_score()
        block = min(max(sum(map(span, self._logs)) / _BLOCKS, _SHORTEST_BLOCK), _LONGEST_BLOCK)
        self._horizons = block * _HORIZONS
        self._tails = np.array([(freedom, gaussian_width(freedom)) for freedom in _FREEDOM])
        shares = np.concatenate([_shares_of_time(log) for log in self._logs])
        self.weights = np.full((len(shares), len(_HORIZONS)), 1.0 / len(_HORIZONS))
        self.weights[:, 1:] *= shares[:, None] / shares.mean()
        self._block_starts: list[int] = []  # among the sightings of all the logs
        offset = 0
        for log in self._logs:
            firsts = np.unique(sighting_times(log) // block, return_index=True)[1]
            self._block_starts += (offset + firsts).tolist()
            offset += len(log.sightings)

    def terms(self, settings: Settings) -> FloatArray:
        """Unweighted, and up to a constant: a row a sighting, and a column a horizon."""
        robot = robot_of(settings)
        scores = [self._score(log, robot, self._horizons, self._tails)[0] for log in self._logs]
        terms: FloatArray = np.concatenate(scores)
        terms[~np.isfinite(terms)] = -1e3
        return terms

    def poses(self, settings: Settings) -> FloatArray:
        """Rows of x, y and an unwrapped yaw, after each scan."""
        robot, horizons = robot_of(settings), self._horizons[:1]
        poses: FloatArray = np.concatenate(
            [self._score(log, robot, horizons, self._tails)[1] for log in self._logs]
        )
        return poses

    def by_block(self, terms: FloatArray) -> FloatArray:
        """Weighted sums of terms, or of their gradients along a last axis."""
        weighted = np.einsum("nh,nh...->n...", self.weights, terms)
        sums: FloatArray = np.add.reduceat(weighted, self._block_starts, axis=0)
        return sums

    def curvatures(self, scores: FloatArray) -> FloatArray:
        """Each block's expected curvature, from the terms' gradients."""
        blocks = np.split(scores * np.sqrt(self.weights)[..., None], self._block_starts[1:])
        tables = (block.reshape(-1, scores.shape[-1]) for block in blocks)
        return np.array([table.T @ table for table in tables])


@cache
def gaussian_width(freedom: float) -> float:
    """The Student-t scale at which Gaussian errors are fitted with their true σ."""

    def slope(width: float) -> float:
        def weighted(d: float) -> float:  # d is χ² with 2 degrees of freedom
            return (freedom + 2.0) * d / (freedom * width + d) * 0.5 * math.exp(-0.5 * d)

        return float(integrate.quad(weighted, 0.0, 100.0)[0]) - 2.0

    return float(optimize.brentq(slope, 0.1, 2.0))


def _shares_of_time(log: Log) -> FloatArray:
    """A sighting after a gap says more about the drift than one in a burst."""
    times, counts = log.scans[:, 0], log.scans[:, 9]
    gaps = np.diff(times, prepend=times[0]).clip(*_GAPS)
    shares: FloatArray = np.repeat(np.sqrt(gaps / counts), counts.astype(int))
    return shares
