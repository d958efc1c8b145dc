"""Samples each landmark's marginal covariance, and says what would narrow it."""

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.survey.incremental import outlier_shares
from circular_localization.mapping.survey.registration import spacings
from circular_localization.mapping.survey.wording import at
from circular_localization.maths.angles import unit

_WEAK, _GOOD_ENOUGH = 2.5, 0.02  # times the median σ; m
_FEW = 10  # sightings
_MOST_STRAYS = 0.15  # of its sightings
_STAYS = 0.3  # of the sightings' lasting error, in a landmark seen from several sides
_CONFUSABLE = 0.2  # of the usual distance between landmarks
_CAUTION = 1.1  # the noise that the errors are drawn from is itself only fitted
_MOST_ENDS = 150


def errors_of(graph: FactorGraph, draws: int) -> ComplexArray:
    """Returns a row of drawn errors for each landmark.

    Where only the first pose sets the frame, a shift or turn of the whole map is no error: the
    localizer could not notice it.
    """
    errors = np.hstack([graph.points_of(each) for each in noise.draw_errors(graph, draws)])
    errors *= _CAUTION
    own = np.random.default_rng(1).standard_normal((*errors.shape, 2)) @ (1, 1j)
    errors += _STAYS * noise.lasting_error(graph) * own * errors.any(axis=1, keepdims=True)
    if not graph.holds_start or len(errors) < 3:
        return errors
    weights = np.ones(len(errors))
    for _ in range(2):  # the second time, a weak landmark does not spread its error to the rest
        weights /= weights.sum()
        arms, errors = graph.points - weights @ graph.points, errors - weights @ errors
        angles = ((weights * arms.conj()) @ errors).imag / (weights @ np.abs(arms) ** 2)
        errors = errors - 1j * np.outer(arms, angles)
        variances = np.mean(np.abs(errors) ** 2, axis=1)
        weights = 1.0 / np.maximum(variances, 4.0 * np.median(variances))
    return errors


def rough_sigmas(graph: FactorGraph) -> FloatArray:
    return noise.widest(noise.covariances(errors_of(graph, 32)))


def best_to_measure(points: ComplexArray, errors: ComplexArray, tape: float) -> tuple[int, int]:
    """Returns the pair of landmarks whose distance the drive knows best for its length."""
    lever = np.abs(points - points.mean()) / np.hypot(np.std(errors, axis=1), tape)
    ends = np.argsort(-lever)[:_MOST_ENDS]
    first, second = (ends[each] for each in np.triu_indices(len(ends), 1))
    apart = points[first] - points[second]
    along = ((errors[first] - errors[second]) * unit(-np.angle(apart))[:, None]).real
    best = np.argmax(np.abs(apart) / np.hypot(np.std(along, axis=1), tape))
    return min(first[best], second[best]), max(first[best], second[best])


def advice(graph: FactorGraph, names: list[str], errors: ComplexArray) -> dict[str, str]:
    """Returns where to drive to improve each weak landmark, the weakest first."""
    sigmas, counts = noise.widest(noise.covariances(errors)), graph.counts()
    if not sigmas.any():
        return {}
    usual = float(np.median(sigmas[sigmas > 0]))
    is_weak = (sigmas > max(_WEAK * usual, _GOOD_ENOUGH)) | ((counts < _FEW) & (sigmas > 0))
    if graph.unnamed.any():
        is_weak |= sigmas > _CONFUSABLE * np.median(spacings(graph.points))
    strays = outlier_shares(graph)
    is_weak |= strays > _MOST_STRAYS
    seen = np.concatenate(
        [trajectory.landmarks[graph.rows(trajectory)] for trajectory in graph.trajectories]
    )
    origins = np.concatenate(
        [trajectory.rays(graph.rows(trajectory))[0] for trajectory in graph.trajectories]
    )
    offsets = origins - graph.points[seen]
    close, firm = np.percentile(np.abs(offsets), 20), np.flatnonzero(sigmas <= usual)
    words = {}
    for place in sorted(np.flatnonzero(is_weak).tolist(), key=lambda place: -sigmas[place]):
        point, own = graph.points[place], offsets[seen == place]
        nearest = own[np.abs(own).argmin()]
        if strays[place] > _MOST_STRAYS:
            how = f"{strays[place]:.0%} put it elsewhere: has it moved, or is its id used twice?"
        elif counts[place] < 3 * _FEW or abs(nearest) > 2.0 * close:
            spot = point + nearest * min(close / abs(nearest), 1.0)
            how = f"drive to {at(spot)} and pass it slowly, with it in view"
        elif abs(np.mean(own / np.abs(own))) > 0.95:
            side = max((1j, -1j), key=lambda s: -np.abs(origins - point - nearest * s).min())
            spot = point + nearest * side**0.5
            how = f"it was seen from one side only, so see it from {at(spot)} too"
        else:
            other = firm[np.abs(graph.points[firm] - point).argmin()]
            there = at(graph.points[other])
            how = f"drive straight from it to {names[other]!r}, at {there}, and back"
        words[names[place]] = f"σ {sigmas[place]:.3f} m from {counts[place]:,} sightings; {how}"
    return words
