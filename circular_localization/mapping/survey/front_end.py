"""Follows the landmarks from scan to scan, and finds where the odometry cannot be believed.

It is a robocentric filter on the joint state: the motion since the last keyframe, the corrections,
and the landmarks of the last moments. It forgets a landmark once it could mistake it for another,
so one that is seen again later gets a second track, even if it has an id. Loop closure joins those,
with the whole drive to go by.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import ComplexArray, Covariance, FloatArray
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.mapping.drive_log import Table, lacking
from circular_localization.mapping.sighted_points import alike, kinds_of
from circular_localization.mapping.solver import OUTLIER_GATE, BoolArray, IntArray
from circular_localization.mapping.survey.carries import carry_odds, plain_view
from circular_localization.mapping.survey.registration import spacings
from circular_localization.mapping.trajectory import UNPAIRED, Break, Trajectory
from circular_localization.maths.angles import unit
from circular_localization.maths.chi_square import LIKELY
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.association import Answer, Candidate, Query, associate
from circular_localization.tracking.faults.trouble import SLIP
from circular_localization.tracking.gating import MOST_CANDIDATES

CONFIRMED = 3  # sightings, before a thing without an id counts: it could be a person
_MOST_TRACKS = 50
_TRIAL = 3.0  # s that a track waits to be confirmed, while the sensor sees much else
_JUST_NOW = 1.2  # s
_CONFUSABLE, _WIDEST = 0.2, 0.5  # of the landmarks' spacing, and m; the σ of a track that is kept
_NEWCOMERS, _MISREAD = 0.01, 1e-3  # new things in a scan per m², and those with a given id
_UNSEEN = 100.0  # m², of a new track before its first sighting
SLIP_VARIANCES = 0.5**2, 0.5**2, 0.25**2  # m², m² and rad²
_SHRUNK = 0.25  # of the configured scale
_STILL_SLIPPING = -1.0  # log-odds
_TRACK = np.dtype([("number", int), ("sensor", int), ("kind", int), ("hits", int), ("time", float)])


def follow(trajectory: Trajectory, advance: Callable[[float], object]) -> IntArray:
    """Returns a track's number for each sighting, or UNPAIRED.

    It also gives the trajectory its first poses and corrections, its slips and its breaks.
    """
    table, times = trajectory.log.sightings, trajectory.log.times
    follower, numbers = _Follower(trajectory), np.full(len(table), UNPAIRED)
    usable = np.flatnonzero(trajectory.measured(np.arange(len(table))).all(axis=1))
    starts = np.searchsorted(table["keyframe"][usable], np.arange(len(times) + 1))
    poses = [Pose()]
    for keyframe in range(len(times)):
        if keyframe:
            follower.move(keyframe - 1)
            advance(times[keyframe] - times[keyframe - 1])
        rows = usable[starts[keyframe] : starts[keyframe + 1]]
        for sensor in np.unique(table["sensor"][rows]):
            own = rows[table["sensor"][rows] == sensor]
            own = own[np.argsort(table["range"][own])]  # the nearest depend least on the heading
            numbers[own] = follower.see(keyframe, own)
        step = follower.recentre()
        follower.keep_the_scale()
        shift = poses[-1].apply(step.position)
        poses.append(Pose(shift.real, shift.imag, poses[-1].yaw + step.yaw))
    trajectory.poses[:], trajectory.corrections[:] = poses[1:], follower.corrections
    rows = np.flatnonzero((numbers != UNPAIRED) & (_hits(numbers) > 1))
    trajectory.carry_odds = odds = carry_odds(trajectory, rows, numbers[rows])
    for interval in np.flatnonzero(odds > 0.0).tolist():
        trajectory.breaks.setdefault(interval, Break.CARRIED)
    # A pairing across a likely carry may be chance, so loop closure must make it anew.
    tracked = numbers != UNPAIRED
    is_cut = trajectory.is_broken | (odds > LIKELY)
    stretches = np.append(0, np.cumsum(is_cut))[table["keyframe"][tracked]]
    numbers[tracked] = np.unique(numbers[tracked] + 1j * stretches, return_inverse=True)[1]
    trajectory.break_where_the_wheels_died()
    return np.where((_hits(numbers) >= CONFIRMED) | ~lacking(table["id"]), numbers, UNPAIRED)


class _Fit(NamedTuple):
    """A scan's association. `places` has each sighting's track, or UNPAIRED."""

    score: float
    places: IntArray
    joint: JointGaussian  # before the update


class _Follower:
    """The state is the pose, the corrections and each track, in the last keyframe's frame."""

    def __init__(self, trajectory: Trajectory):
        self._trajectory, table = trajectory, trajectory.log.sightings
        self._variances = trajectory.odometry_variances(slice(None))
        self._kinds = kinds_of(np.where(lacking(table["id"]), table["class"], table["id"]))
        self._is_named = ~lacking(table["id"])
        self._widest = min(_CONFUSABLE * _spacing(table[~self._is_named]), _WIDEST)
        self._views = [
            plain_view(table[table["sensor"] == n]) for n in range(len(trajectory.log.sensors))
        ]
        spreads = trajectory.is_free * [each.spread for each in trajectory.declared.values()]
        mean = np.concatenate([np.zeros(POSE.stop), trajectory.corrections])
        self._joint = JointGaussian(mean, np.diag(np.append(np.zeros(POSE.stop), spreads**2)), {})
        self._first = len(mean)  # the entry at which the tracks begin
        self._tracks, self._started = np.zeros(0, _TRACK), 0
        self._missed, self._expected = 1.0, 4.0  # tracks that were in plain view, with a prior

    @property
    def corrections(self) -> FloatArray:
        return self._joint.mean[POSE.stop : self._first]

    @property
    def _points(self) -> ComplexArray:
        return self._joint.mean[self._first :].view(complex)

    def move(self, interval: int) -> None:
        if interval in self._trajectory.breaks:
            self._keep(np.zeros(len(self._tracks), bool))
        intervals = slice(interval, interval + 1)
        (shift,), (turn,) = self._trajectory.motion(intervals, self.corrections)
        jacobian = np.hstack([np.zeros((3, 3)), self._trajectory.odometry.by_excited[interval]])
        half = unit(0.5 * turn)
        axes = [[half.real, -half.imag, -shift.imag / 2], [half.imag, half.real, shift.real / 2]]
        root = np.array([*axes, [0, 0, 1]]) * np.sqrt(self._variances[interval].clip(max=1.0))
        noise = Covariance(*(root @ root.T)[np.triu_indices(3)])
        self._joint = self._joint.propagate(Pose(shift.real, shift.imag, turn), jacobian, noise)

    def recentre(self) -> Pose:
        """Moves the state into the frame of the present pose, and returns what that pose was."""
        pose, (mean, covariance, layout) = self._joint.pose, self._joint
        back, mean = unit(-pose.yaw), mean.copy()
        points = (self._points - pose.position) * back
        mean[POSE], mean[self._first :] = 0.0, points.view(float)
        by_pose = np.array([0 * points - back, 0 * points - 1j * back, -1j * points]).view(float)
        for _ in range(2):  # its columns, and then its rows
            turned = np.ascontiguousarray(covariance[:, self._first :]).view(complex) * back
            turned = turned.view(float) + covariance[:, POSE] @ by_pose
            covariance = np.hstack(
                [0 * covariance[:, POSE], covariance[:, 3 : self._first], turned]
            ).T
        self._joint = JointGaussian(mean, 0.5 * (covariance + covariance.T), layout)
        return pose

    def keep_the_scale(self) -> None:
        """Undoes a large drift of the scale, by a measurement of its configured value.

        Nothing else measures it, so the filter may shrink it until even moving tags fit.
        """
        for place in self._trajectory.range_scales[:1]:
            miss = self._trajectory.configured[place] - self.corrections[place]
            if miss > _SHRUNK * self._trajectory.configured[place]:
                cross = self._joint.covariance[[POSE.stop + place]]
                spread = cross[:, [POSE.stop + place]]
                self._joint = self._joint.update(np.array([miss]), cross, spread, None, False)

    def see(self, keyframe: int, rows: IntArray) -> IntArray:
        """Takes in one sensor's scan, and returns the number of each sighting's track."""
        trajectory, time = self._trajectory, self._trajectory.log.times[keyframe]
        sensor = trajectory.log.sightings["sensor"][rows[0]]
        self._forget(time, len(rows))
        fit, expected = self._fit(self._joint, rows), self._in_plain_view(time, rows)
        if (
            keyframe
            and UNPAIRED in fit.places
            and 2 * np.isin(expected, fit.places).sum() < len(expected)
        ):
            fit = self._with_a_slip(fit, keyframe - 1, rows, expected)
        self._missed += len(np.setdiff1d(expected, fit.places))
        self._expected += len(expected)

        places, is_paired = fit.places.copy(), fit.places != UNPAIRED
        self._joint = self._updated(fit.joint, rows[is_paired], places[is_paired])
        is_new = ~is_paired & self._are_new(rows, is_paired)
        places[is_new] = self._start(rows[is_new])
        tracks, seen = self._tracks, places[places != UNPAIRED]
        tracks["hits"][seen] += 1
        tracks["time"][seen], tracks["sensor"][seen] = time, sensor
        return np.append(tracks["number"], UNPAIRED)[places]

    def _with_a_slip(self, fit: _Fit, interval: int, rows: IntArray, expected: IntArray) -> _Fit:
        """Returns the better of a fit that lacks most `expected` tracks, and one after a slip.

        Where a slip is only possible, the odometry is doubted and loop closure is left to decide.
        """
        variances, slipped = (
            self._trajectory.slip_variances,
            self._fit(self._joint.jump(POSE, SLIP_VARIANCES), rows),
        )
        before, after = (np.isin(expected, each.places).sum() for each in (fit, slipped))
        odds = slipped.score - fit.score + (after - before) * self._surprise_of_a_miss
        odds += _STILL_SLIPPING if interval and variances[interval - 1].any() else SLIP
        if odds < LIKELY or 2 * after <= len(expected):
            return fit
        variances[interval] = SLIP_VARIANCES
        return slipped if odds > 0.0 and after > 1 else fit

    @property
    def _surprise_of_a_miss(self) -> float:
        return math.log(self._expected / self._missed)

    def _are_new(self, rows: IntArray, is_paired: BoolArray) -> BoolArray:
        """Says which sightings are no echo of another, as from cameras whose views overlap."""
        points, variances = self._trajectory.scan_points(rows, self.corrections, Pose())
        is_close = np.abs(points[:, None] - points) ** 2 < 2.0 * variances[:, None]
        is_close &= alike(self._kinds[rows, None], self._kinds[rows])
        is_before = is_paired | np.tri(len(rows), k=-1, dtype=bool)
        return np.asarray(~(is_close & is_before).any(axis=1))

    def _innovation(
        self, joint: JointGaussian, rows: IntArray, places: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Returns the residuals of these sightings of these tracks, H·P, and their covariance."""
        factors = self._trajectory.scan_factors(
            rows, self.corrections, joint.pose, joint.mean[self._first :].view(complex)[places]
        )
        own = POSE.stop + factors.unknowns[0]
        jacobian = np.zeros((len(rows), 2, len(joint.mean)))
        jacobian[..., own], jacobian[..., POSE] = np.split(
            factors.gradients[..., :-3], [-3], axis=2
        )
        for axis in range(2):
            columns = self._first + 2 * places + axis
            jacobian[np.arange(len(rows)), :, columns] = factors.gradients[..., axis - 3]
        stacked = jacobian.reshape(-1, len(joint.mean))
        cross = stacked @ joint.covariance
        spread = cross @ stacked.T + np.diag(factors.variances.ravel())
        return factors.residuals.ravel(), cross, spread

    def _updated(self, joint: JointGaussian, rows: IntArray, places: IntArray) -> JointGaussian:
        if not len(rows):
            return joint
        return joint.update(*self._innovation(joint, rows, places), None, on_manifold=False)

    def _fit(self, joint: JointGaussian, rows: IntArray) -> _Fit:
        seen, places = self._candidates(joint, rows)
        answers = np.full(len(rows), UNPAIRED)
        if not len(seen):
            return _Fit(0.0, answers, joint)
        residuals, _, spread = self._innovation(joint, rows[seen], places)
        pairs = np.arange(len(residuals)).reshape(-1, 2)
        own = np.linalg.solve(spread[pairs[..., None], pairs[:, None]], residuals[pairs][..., None])
        near = (residuals[pairs] * own[..., 0]).sum(axis=1) < OUTLIER_GATE
        seen, places, kept = seen[near], places[near], pairs[near].ravel()
        queries = []
        for index in np.unique(seen).tolist():
            is_named, distance = self._is_named[rows[index]], self._range(rows[index])
            prior = -math.log((_MISREAD if is_named else _NEWCOMERS) * distance)
            candidates = [Candidate(place, prior) for place in places[seen == index].tolist()]
            queries.append(Query(index, candidates, 0.0, is_named))
        score, found = associate(queries, residuals[kept], spread[np.ix_(kept, kept)], 2)
        answers[[query.sighting for query in queries]] = list(map(_place_of, found))
        return _Fit(score, answers, joint)

    def _range(self, row: int) -> float:
        return max(float(self._trajectory.log.sightings["range"][row]), 0.1)

    def _candidates(self, joint: JointGaussian, rows: IntArray) -> tuple[IntArray, IntArray]:
        """Returns each sighting's index with each of the nearest tracks that it could be."""
        points, variances = self._trajectory.scan_points(rows, self.corrections, joint.pose)
        own = joint.covariance.diagonal()
        spreads = own[self._first :].reshape(-1, 2).sum(axis=1) + own[:2].sum()
        spreads = spreads + (variances + own[2] * np.abs(points) ** 2)[:, None]
        squares = np.abs(points[:, None] - self._points) ** 2 / spreads
        kinds, theirs = self._kinds[rows, None], self._tracks["kind"]
        squares[~np.where(self._is_named[rows, None], kinds == theirs, alike(kinds, theirs))] = (
            np.inf
        )
        nearest = np.argsort(squares, axis=1)[:, :MOST_CANDIDATES]
        seen, ranks = np.nonzero(np.take_along_axis(squares, nearest, axis=1) < OUTLIER_GATE)
        return seen, nearest[seen, ranks]

    def _start(self, rows: IntArray) -> IntArray:
        """Starts a track for each of these sightings, and returns their places."""
        new, places = np.zeros(len(rows), _TRACK), len(self._tracks) + np.arange(len(rows))
        if not len(rows):
            return places
        new["number"], new["kind"] = self._started + np.arange(len(rows)), self._kinds[rows]
        self._tracks, self._started = np.concatenate([self._tracks, new]), self._started + len(rows)
        points = self._trajectory.scan_points(rows, self.corrections, self._joint.pose)[0]
        variables = {
            number: ((point.real, point.imag), (_UNSEEN, _UNSEEN))
            for number, point in zip(new["number"].tolist(), points.tolist(), strict=True)
        }
        self._joint = self._updated(self._joint.augment(variables), rows, places)
        return places

    def _in_plain_view(self, time: float, rows: IntArray) -> IntArray:
        """Returns the tracks that this scan's sensor has just seen, and should see again."""
        tracks, first = self._tracks, self._trajectory.log.sightings[rows[0]]
        pose = self._joint.pose.compose(Pose(*first["mount"]))
        ahead, (_, reach, right, left) = (
            (self._points - pose.position) * unit(-pose.yaw),
            self._views[first["sensor"]],
        )
        inside = (np.abs(ahead) < reach) & (right < np.angle(ahead)) & (np.angle(ahead) < left)
        is_recent = (tracks["sensor"] == first["sensor"]) & (tracks["hits"] >= CONFIRMED)
        is_recent &= tracks["time"] >= tracks["time"].max(where=is_recent, initial=0.0) - 0.01
        return np.flatnonzero(inside & is_recent & (tracks["time"] < time))

    def _forget(self, time: float, seen_now: int) -> None:
        tracks, variances = self._tracks, self._joint.covariance.diagonal()[self._first :]
        waited = time - tracks["time"]
        kept = (variances[0::2] + variances[1::2] < self._widest**2) | (waited < _JUST_NOW)
        kept &= (tracks["hits"] >= CONFIRMED) | (waited < _TRIAL) | (seen_now < 2)
        kept[np.argsort(waited, kind="stable")[max(_MOST_TRACKS, 2 * seen_now) :]] = False
        self._keep(kept)

    def _keep(self, kept: BoolArray) -> None:
        if not kept.all():
            self._joint = self._joint.marginalize(set(self._tracks["number"][~kept].tolist()))
            self._tracks = self._tracks[kept]


def _hits(numbers: IntArray) -> IntArray:
    """Returns for each sighting how many its track has."""
    return np.bincount(numbers + 1, minlength=1)[numbers + 1]


def _place_of(answer: Answer) -> int:
    return UNPAIRED if answer.landmark is None else answer.landmark


def _spacing(table: Table) -> float:
    """Returns the usual distance from a thing that was seen to the nearest other in its scan."""
    points = np.nan_to_num(table["range"] * unit(table["bearing"]))
    scans = np.unique(table["keyframe"] + 1j * table["sensor"], return_inverse=True)[1]
    nearest = spacings(points + 1e4 * scans) if len(points) else np.zeros(0)
    return float(np.median(nearest[nearest < 1e3])) if (nearest < 1e3).any() else math.inf
