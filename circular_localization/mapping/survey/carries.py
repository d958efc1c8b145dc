"""Finds where the robot was carried, by the view that was then replaced at once.

A track usually begins and ends at the edge of the sensor's view. One that does so in plain view was
hidden by something, or the robot was moved. How often things hide is learned from the drive.
"""

import math
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.mapping.drive_log import SPACING, Table, are_whole
from circular_localization.mapping.solver import BoolArray, IntArray
from circular_localization.mapping.survey.culling import ELSEWHERE
from circular_localization.mapping.survey.visits import covering
from circular_localization.mapping.trajectory import Trajectory
from circular_localization.maths.angles import unit

_CARRIED = 0.2  # the share of the drives that have a carry
_SHORT_DRIVE = 300  # intervals; a shorter one has a carry less often
_AT_REST = -5.0  # log-odds of a carry in one interval in which the wheels stand
_DROPOUT = 3.0 * SPACING  # s with nothing in view
_BY_CHANCE = -5.0  # log-odds that a track is paired across a carry
_SOON = 0.95 * SPACING  # s after which a track in view has its next sighting


class _Expected(NamedTuple):
    """These are the sightings of things that should be in plain view at another keyframe too."""

    chosen: BoolArray  # among those that were asked about
    rows: IntArray
    keyframes: IntArray
    others: IntArray

    @classmethod
    def of(
        cls, reckoned: Trajectory, rows: IntArray, clock: FloatArray, seconds: float
    ) -> "_Expected":
        """The other keyframe is so many seconds later, or earlier, on this clock."""
        keyframes = reckoned.log.sightings["keyframe"][rows]
        others = np.searchsorted(clock, clock[keyframes] + seconds) - (seconds < 0.0)
        chosen = (others >= 0) & (others < len(clock))
        others = np.searchsorted(clock, clock[others.clip(0, len(clock) - 1)])
        chosen &= _stays_in_view(reckoned, rows, others)
        return cls(chosen, rows[chosen], keyframes[chosen], others[chosen])

    def counts(self, size: int, which: BoolArray | slice = slice(None)) -> IntArray:
        """Returns how many of them span each interval between `size` keyframes."""
        starts, ends = np.sort([self.keyframes, self.others], axis=0)[:, which]
        return covering(starts, ends, size)


def plain_view(table: Table) -> tuple[float, float, float, float]:
    """Returns the two ranges and the two bearings well within which a sensor saw things."""
    table = table[are_whole(table)]
    if not len(table):
        return 0.0, 0.0, 0.0, 0.0
    nearest, farthest = np.percentile(table["range"], [1, 90]).tolist()
    right, left = np.percentile(table["bearing"], [3, 97]).tolist()
    return nearest, farthest, right, left


def carry_odds(trajectory: Trajectory, rows: IntArray, tracks: IntArray) -> FloatArray:
    """Returns each interval's log-odds that the robot was carried, by these sightings' tracks."""
    keyframes, size = trajectory.log.sightings["keyframe"][rows], len(trajectory.poses)
    if not len(rows):
        return np.full(size - 1, -np.inf)
    numbers, tracks = np.unique(tracks, return_inverse=True)
    first, last = np.full(len(numbers), size), np.zeros(len(numbers), int)
    np.minimum.at(first, tracks, keyframes)
    np.maximum.at(last, tracks, keyframes)

    reckoned, clock = trajectory.copy(), _looking_time(trajectory)
    reckoned.dead_reckon(0, size - 1)
    ahead, back = (_Expected.of(reckoned, rows, clock, each) for each in (_SOON, -_SOON))
    ended = _surprise(reckoned, ahead, (last[tracks] == keyframes)[ahead.chosen])
    begun = _surprise(reckoned, back, (first[tracks] == keyframes)[back.chosen])
    odds = np.where(trajectory.is_at_rest, _AT_REST, math.log(_CARRIED / max(size, _SHORT_DRIVE)))
    odds += ended + begun + _BY_CHANCE * covering(first, last, size)
    seen = np.unique(keyframes)
    odds[: seen[0]] = odds[seen[-1] :] = -np.inf
    for at in np.flatnonzero(np.diff(clock[seen]) > _DROPOUT).tolist():
        # A blind sensor's view empties at once and fills at once. One of the two leaves a doubt.
        gap = slice(seen[at], seen[at + 1])
        odds[gap] = -np.inf if ended[gap].any() and begun[gap].any() else odds[gap].clip(max=0.0)
    # The evidence of one carry can lie on several intervals in a row.
    before, after = np.append(-np.inf, odds[:-1]), np.append(odds[1:], -np.inf)
    return np.where((odds >= before) & (odds > after), odds, -np.inf)


def _looking_time(trajectory: Trajectory) -> FloatArray:
    """Returns each keyframe's time, less that in which a parked robot's scans were left out."""
    seconds = np.diff(trajectory.log.times)
    is_seeing = np.isin(np.arange(1, len(seconds) + 1), trajectory.log.sightings["keyframe"])
    return np.append(0.0, np.cumsum(seconds * (is_seeing | ~trajectory.is_at_rest)))


def _surprise(reckoned: Trajectory, expected: _Expected, is_end: BoolArray) -> FloatArray:
    """Returns each interval's surprise at the tracks that end in plain view, or begin there."""
    keyframes, size = reckoned.log.sightings["keyframe"], len(reckoned.poses)
    points, gone = reckoned.seen_at(np.arange(len(keyframes))), is_end.copy()
    for at in np.flatnonzero(is_end).tolist():
        # A track may only have been split, so that another goes on in its place.
        row, other = expected.rows[at], expected.others[at]
        there = slice(*np.searchsorted(keyframes, [other, other + 1]))
        gone[at] = not np.any(np.abs(points[there] - points[row]) < ELSEWHERE)
    counts = expected.counts(size, gone)
    # The rate is that of the rest of the drive.
    return np.asarray(counts * np.log((len(gone) + 4.0) / (gone.sum() - counts + 1.0)))


def _stays_in_view(reckoned: Trajectory, rows: IntArray, others: IntArray) -> BoolArray:
    """Says whether what each sighting saw should be in plain view at another keyframe."""
    table = reckoned.log.sightings
    (origins, yaws, *_), own = reckoned.rays(rows), table["keyframe"][rows]
    turns = reckoned.poses[others, 2] - reckoned.poses[own, 2]
    origins = reckoned.positions[others] + (origins - reckoned.positions[own]) * unit(turns)
    for sensor in np.unique(table["sensor"]):  # it may pan
        every, its = table[table["sensor"] == sensor], table["sensor"][rows] == sensor
        pans = every["keyframe"], np.unwrap(every["mount"][:, 2])
        turns[its] += np.interp(others[its], *pans) - np.interp(own[its], *pans)
    ahead = (reckoned.seen_at(rows) - origins) * unit(-yaws - turns)
    views = [plain_view(table[table["sensor"] == n]) for n in range(len(reckoned.log.sensors))]
    nearest, farthest, right, left = np.reshape(views, (-1, 4))[table["sensor"][rows]].T
    is_within = (nearest < np.abs(ahead)) & (np.abs(ahead) < farthest)
    return np.asarray(is_within & (right < np.angle(ahead)) & (np.angle(ahead) < left))
