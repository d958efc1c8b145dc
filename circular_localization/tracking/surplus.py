"""Updates the leader with the sightings of a large scan that did not join the state.

The others have narrowed the pose by then, so each of these is paired on its own and all are
linearized at once, in arrays. Their errors count as plain noise.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import detailed, sighting_of
from circular_localization.core.outcomes import Verdict
from circular_localization.filters.joint import POSE
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.point_sets import as_rows
from circular_localization.models.sensor import correct
from circular_localization.models.sighting_factor import SightingFactor, sighting_factor
from circular_localization.models.view import View
from circular_localization.tracking.calibration import LAG
from circular_localization.tracking.hypothesis import Hypothesis, Latency
from circular_localization.tracking.landmark_states import displacement
from circular_localization.tracking.linearization import Innovation
from circular_localization.tracking.residual_window import Pair


class Surplus(NamedTuple):
    """What those sightings say."""

    verdicts: dict[int, Verdict]  # by the index in the scan
    pairs: list[Pair]  # of those that are used
    innovation: Innovation  # which has no more rows than the entries that it depends on


def fit_surplus(
    hypothesis: Hypothesis,
    view: View,
    indices: Sequence[int],
    taken: Collection[int],
    corrections: slice | None,
    by_lag: Sequence[float],
    gap: float,
) -> Surplus:
    """Pairs and linearizes the sightings with these indices.

    `taken` are the landmarks that are paired already, and `gap` the seconds since the last scan.
    """
    joint, landmarks, (x, y, yaw) = hypothesis.joint, view.landmarks, hypothesis.joint.pose
    readings = np.array([view.sightings[index][1:3] for index in indices], float).T
    has, reported = ~np.isnan(readings), np.nan_to_num(readings)
    named = np.array([-1 if (each := view.scan.named[i]) is None else each for i in indices])
    distances, bearings, *_ = correct(view.sensor, *reported)
    sensor = joint.pose.compose(view.mount)
    points = sensor.position + distances * np.exp(1j * (bearings + sensor.yaw))
    gaps, nearest = landmarks.tree.query(as_rows(points), k=2)
    which = np.where(named < 0, nearest[:, 0], named)

    places, heights = landmarks.xy[which] @ (1.0, 1j), landmarks.z[which] - view.height
    factor = sighting_factor(
        view.sensor, tuple(reported), tuple(has), complex(x, y), yaw, view.mount, places, heights
    )
    later = joint.layout.get(Latency(view.scan.group))
    entries, jacobian = _jacobian(
        factor, corrections, by_lag, [LAG, later.start] if later else [LAG]
    )
    residuals, by_place = (
        _stacked([[each] for each in factor.residuals])[..., 0],
        _stacked(factor.by_landmark),
    )
    noise = _stacked([[each] for each in factor.variances])[..., 0]
    of_the_map = landmarks.sigmas[which, None] ** 2 + hypothesis.roughness**2
    noise += of_the_map * (by_place[..., :2] ** 2).sum(axis=2)
    spreads = jacobian @ joint.covariance[np.ix_(entries, entries)] @ jacobian.transpose(0, 2, 1)
    spreads += noise[:, :, None] * np.eye(2)
    squares = (np.linalg.solve(spreads, residuals[:, :, None])[:, :, 0] * residuals).sum(axis=1)

    reach = np.sqrt(GATE * np.maximum(spreads[:, 0, 0], spreads[:, 1, 1] * np.square(distances)))
    fits = (squares <= GATE) & ((named >= 0) | (gaps[:, 1] > gaps[:, 0] + 0.5 * reach))
    verdicts, is_used, claimed = {}, np.zeros(len(indices), bool), set(taken)
    rows = zip(
        *(each.tolist() for each in (which, fits, squares, residuals, distances, bearings)),
        strict=True,
    )
    for at, (landmark, is_fit, squared, (along, across), distance, bearing) in sorted(
        enumerate(rows), key=lambda row: row[1][2]
    ):
        index, sighting = indices[at], view.sightings[indices[at]]
        corrected = sighting_of(
            sighting.id,
            None if sighting.range is None else distance,
            None if sighting.bearing is None else bearing,
        )
        kind = detailed(sighting).class_name
        is_named = view.scan.named[index] is not None
        is_alike = is_named or not kind or landmarks.classes[landmark] in (None, kind)
        is_moved = bool(displacement(hypothesis, landmarks, landmark))
        is_used[at] = is_fit = is_fit and is_alike and not is_moved and landmark not in claimed
        verdicts[index] = Verdict(corrected, None, False)
        if is_fit or is_named:
            claimed.add(landmark)
            verdicts[index] = Verdict(
                corrected, landmark, is_fit or is_moved, along, across, squared, is_moved
            )
    pairs = [(indices[at], int(which[at])) for at in np.flatnonzero(is_used).tolist()]
    weights = is_used[:, None] / np.sqrt(noise * view.sensor.repetition(gap))
    return Surplus(verdicts, pairs, _compressed(hypothesis, entries, jacobian, residuals, weights))


def _stacked(rows: Sequence[Sequence[object]]) -> FloatArray:
    """Returns a factor's two rows as an array, by sighting, row and column."""
    columns = np.broadcast_arrays(*[np.asarray(each, float) for row in rows for each in row])
    return np.stack(columns, axis=1).reshape(-1, 2, len(rows[0]))


def _jacobian(
    factor: SightingFactor, corrections: slice | None, by_lag: Sequence[float], lags: list[int]
) -> tuple[list[int], FloatArray]:
    """Returns the entries of the state that the sightings depend on, and the gradients by them."""
    by_pose = _stacked(factor.by_pose)
    entries = [*range(POSE.stop), *lags]
    parts = [by_pose, *[by_pose @ np.reshape(by_lag, (3, 1))] * len(lags)]
    if corrections:
        entries += range(corrections.start, corrections.stop)
        parts.append(_stacked(factor.by_sensor))
    return entries, np.concatenate(parts, axis=2)


def _compressed(
    hypothesis: Hypothesis,
    entries: list[int],
    jacobian: FloatArray,
    residuals: FloatArray,
    weights: FloatArray,
) -> Innovation:
    """Whitens the rows, and keeps what they say by a QR factorization."""
    axes, rows = np.linalg.qr((jacobian * weights[:, :, None]).reshape(-1, len(entries)))
    cross = rows @ hypothesis.joint.covariance[entries]
    covariance = cross[:, entries] @ rows.T + np.eye(len(rows))
    return Innovation((residuals * weights).ravel() @ axes, cross, covariance)
