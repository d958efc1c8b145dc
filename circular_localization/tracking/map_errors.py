"""Tests in hindsight whether landmarks, alone or with their neighbours, are not where mapped."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.tracking import landmark_states
from circular_localization.tracking.hindsight import in_hindsight
from circular_localization.tracking.hypothesis import KIDNAP, Hypothesis, Place

_ALONE, _TOGETHER = -4.0, -6.0  # log-odds that a landmark is out of date, or a group of them
_IN_TOW = -2.0  # and that they have gone along with a neighbour that is known to have moved
_SHIFT, _TWIST = 0.5, 0.1  # m; the σ of such a shift, and of how it differs from the neighbour's
_LAST_SEEN, _LARGEST_GROUP = 6, 4  # landmarks
_NEIGHBOURHOOD = 7.0  # m; no rack is longer
_MOST_SHIFTS = 2  # of one test


class Shift(NamedTuple):
    """A prior on one vector by which some landmarks are off."""

    landmarks: frozenset[int]
    odds: float
    mean: complex = 0j
    sigma: float = _SHIFT


def likely_shifts(
    hypothesis: Hypothesis,
    landmarks: LandmarkMap,
    seconds: float,
    is_range_alone: bool,
    is_surprised: bool,
) -> Iterator[tuple[frozenset[int], Hypothesis, float]]:
    """Yields the likeliest groups that hold one of the landmarks last seen.

    Each comes with the hypothesis as it would be had that shift been allowed for, and its log-odds.
    If a new scan has surprised, those that only could have misled the pose are yielded too.
    """
    joint = hypothesis.joint
    held = [key.landmark for key in joint.layout if isinstance(key, Place)]
    held = [each for each in held if each not in hypothesis.moved]
    # The two halves of a large scan take turns, a second each.
    last = list(hypothesis.in_view)[-2 * _LAST_SEEN :]
    is_one_scan = len({hypothesis.in_view[key].time for key in last[-_LAST_SEEN - 1 :]}) == 1
    is_earlier = is_one_scan and not is_surprised and int(seconds) % 2
    seen = {key.landmark for key in (last[:_LAST_SEEN] if is_earlier else last[-_LAST_SEEN:])}
    if not (shifts := _priors(hypothesis, landmarks, held, seen)):
        return
    weights = np.zeros((len(shifts), 2, len(joint.mean)))
    for rows, shift in zip(weights, shifts, strict=True):
        for landmark in shift.landmarks:
            _, variance = landmark_states.expected_place(hypothesis, landmarks, landmark)
            at = joint.layout[Place(landmark)].start
            rows[0, at] = rows[1, at + 1] = 1.0 / variance
    means = np.array([(shift.mean.real, shift.mean.imag) for shift in shifts])
    tested = in_hindsight(joint, 0.0, weights, means, np.array([[s.sigma] * 2 for s in shifts]))
    odds, count = tested.evidence + [shift.odds for shift in shifts], 0
    for at in np.argsort(-odds).tolist():
        if not odds[at] > (KIDNAP if is_surprised else LIKELY) or count == _MOST_SHIFTS:
            break
        group, _, mean, sigma = shifts[at]
        distance = min(abs(landmarks.points[each] - joint.pose.position) for each in group)
        doubt = math.sqrt(abs(tested.covariances[at].trace())) if is_surprised else 0.0
        if math.hypot(*tested.means[at]) + doubt > landmark_states.least_move(
            distance, is_range_alone
        ):
            count += 1
            places = {each: (landmarks.points[each], sigma**2 + abs(mean) ** 2) for each in group}
            rival = hypothesis._replace(joint=tested.applied(joint, at))
            yield group, landmark_states.noted_as_moved(rival, places), float(odds[at])


def _priors(
    hypothesis: Hypothesis, landmarks: LandmarkMap, held: list[int], seen: set[int]
) -> list[Shift]:
    """Lists each landmark that is seen, alone and with its nearest neighbours in the state."""
    points, shifts = landmarks.points, {}
    for landmark in seen.intersection(held):
        near = sorted((abs(points[each] - points[landmark]), each) for each in held)
        group = [each for distance, each in near[:_LARGEST_GROUP] if distance < _NEIGHBOURHOOD]
        moved = [(abs(points[each] - points[landmark]), each) for each in hypothesis.moved]
        distance, neighbour = min(moved, default=(math.inf, landmark))
        offset = landmark_states.displacement(hypothesis, landmarks, neighbour)
        for size in range(1, len(group) + 1):
            members = frozenset(group[:size])
            shifts[members, 0] = Shift(members, _TOGETHER if size > 1 else _ALONE)
            if offset and distance < _NEIGHBOURHOOD:
                shifts[members, 1] = Shift(members, _IN_TOW * size, offset, _TWIST)
                # Or it is they that have moved, the other way, and the neighbour only seems to.
                shifts[members, -1] = Shift(members, _TOGETHER - _ALONE, -offset, _TWIST)
    return list(shifts.values())


def roughened(
    hypothesis: Hypothesis, landmarks: LandmarkMap, roughness: float
) -> tuple[Hypothesis, float]:
    """Returns the hypothesis had every place been off by this σ, and the evidence for that."""
    joint, rows = hypothesis.joint, []
    for key, at in joint.layout.items():
        if isinstance(key, Place) and key.landmark not in hypothesis.moved:
            _, variance = landmark_states.mapped_place(hypothesis, landmarks, key.landmark)
            rows.append(np.eye(2, len(joint.mean), at.start) / variance)
    if len(rows) < 2:  # the pose would take up the error of one
        return hypothesis, -math.inf
    sigmas = np.full((1, 2 * len(rows)), roughness)
    tested = in_hindsight(joint, 0.0, np.concatenate(rows)[None], 0.0 * sigmas, sigmas)
    rival = hypothesis._replace(joint=tested.applied(joint, 0), roughness=roughness)
    return rival, tested.evidence.item(0)


def common_move(hypothesis: Hypothesis, landmarks: LandmarkMap) -> tuple[complex, int]:
    """Returns the move that most of the last landmarks to have moved share, and how many do."""
    last = list(hypothesis.moved)[-2 * _LAST_SEEN :]
    moves = [landmark_states.displacement(hypothesis, landmarks, each) for each in last]
    groups = [[other for other in moves if abs(other - each) < 0.5 * abs(each)] for each in moves]
    group = max(groups, key=len, default=[])
    return sum(group) / max(len(group), 1), len(group)


def at_home(
    hypothesis: Hypothesis, landmarks: LandmarkMap, landmark: int
) -> tuple[Hypothesis, float]:
    """Returns the hypothesis had a landmark in the state never moved, and the log-odds of that.

    The Bayes factor is the Savage-Dickey ratio: the density at the mapped place now, over what it
    was at first.
    """
    joint, (centre, variance) = hypothesis.joint, hypothesis.moved[landmark]
    entries, home = joint.layout[Place(landmark)], landmarks.points[landmark] - centre
    _, noise = landmark_states.mapped_place(hypothesis, landmarks, landmark)
    spread = joint.covariance[entries, entries] + noise * np.eye(2)
    gap = np.array([home.real, home.imag]) - joint.mean[entries]
    now = gap @ np.linalg.solve(spread, gap) + np.linalg.slogdet(spread)[1]
    at_first = abs(home) ** 2 / (variance + noise) + 2.0 * math.log(variance + noise)
    joint = joint.update(gap, joint.covariance[entries], spread, None, on_manifold=False)
    rival = landmark_states.put_back(hypothesis._replace(joint=joint), landmarks, landmark)
    return rival, 0.5 * float(at_first - now) - _ALONE
