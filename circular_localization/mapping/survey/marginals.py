"""Samples each landmark's marginal covariance, and says what would narrow it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import median_abs_deviation

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping import noise
from circular_localization.mapping.excesses import Excess
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray
from circular_localization.mapping.survey.free_space import FreeSpace, sight_lines
from circular_localization.mapping.survey.hidden_slips import HiddenSlip, hidden_slips
from circular_localization.mapping.survey.incremental import outlier_shares
from circular_localization.mapping.survey.registration import spacings
from circular_localization.mapping.survey.wording import at
from circular_localization.mapping.trajectory import UNPAIRED
from circular_localization.maths.angles import unit
from circular_localization.maths.chi_square import RISK
from circular_localization.maths.point_sets import as_rows, without_similarity
from circular_localization.models import lasting

_WEAK, _GOOD_ENOUGH = 2.5, 0.02  # times the median σ; m
_FEW = 10  # sightings
_MOST_STRAYS = 0.15  # of its sightings
_CONFUSABLE = 0.2  # of the usual distance between landmarks
_SIGMAS, _METRES = 4.0, 0.15  # and m; a landmark that is further off than both is wrong
_CLEAR = 3.0  # σ
_DRAWS = 256  # give each σ to about 4%
TAPE_SIGMA, _LONGEST_TAPE = 0.005, 30.0  # m
_RUN = 9  # successive ranges, whose median has a σ of 0.42 times theirs
_BY_CHANCE = 1.3  # times the σ of a range, which that median seldom exceeds
_ANCHOR_SIGMA = 0.01  # m
_TO_STAND = 0.5  # m before a landmark, which need not have been seen to be clear
_MOST_ENDS = 150


class Found(NamedTuple):
    """This is an excess of the trajectory that has the number `drive`."""

    drive: int
    excess: Excess
    value: float
    slack: float  # by which it may be off


class Errors(NamedTuple):
    """Each row has draws of one unknown's error."""

    landmarks: ComplexArray
    corrections: list[FloatArray]  # for each trajectory
    slips: list[HiddenSlip]  # which the draws include
    excesses: list[Found]  # those that stand out from their errors


def errors_of(graph: FactorGraph) -> Errors:
    """Draws the errors of the landmarks and of the corrections."""
    draws = [
        (graph.points_of(each), graph.corrections_of(each), graph.excesses_of(each))
        for each in noise.draw_errors(graph, _DRAWS)
    ]
    errors, corrections, excesses = zip(*draws, strict=True)
    landmarks = np.hstack(errors)
    rng = np.random.default_rng(1)
    sigmas = np.hypot(_of_the_view(graph), of_the_detours(graph))
    own = rng.standard_normal((*landmarks.shape, 2)) @ (1, 1j)
    landmarks += (sigmas * landmarks.any(axis=1))[:, None] * own
    landmarks += _of_the_anchors(graph)
    slips = hidden_slips(graph)
    # A slip is rare and large, so its plain share of the variance would leave it far beyond 4σ.
    weight = 1.0 / max(sum(slip.chance for slip in slips), RISK * _SIGMAS**2)
    for slip in slips:
        landmarks += np.outer(slip.errors, rng.normal(0.0, np.sqrt(weight * slip.chance), _DRAWS))
    return Errors(
        _within_the_map(graph, landmarks),
        [np.hstack(each) for each in zip(*corrections, strict=True)],
        slips,
        list(_standing_out(graph, [np.hstack(each) for each in zip(*excesses, strict=True)])),
    )


def _standing_out(graph: FactorGraph, errors: list[FloatArray]) -> Iterator[Found]:
    """Yields the excesses that are neither slight nor within their errors."""
    for drive, trajectory in enumerate(graph.trajectories):
        sigmas = np.std(errors[drive], axis=1).tolist()
        for (excess, value), sigma in zip(trajectory.excesses.items(), sigmas, strict=True):
            if abs(value) > (slack := max(_CLEAR * sigma, excess.slight)):
                yield Found(drive, excess, value, slack)


def errors_of_the_shape(graph: FactorGraph) -> ComplexArray:
    """Draws the landmarks' errors by the drive alone, whatever will set the frame and the scale."""
    return errors_of(replace(graph, holds_start=True, holds_scale=True)).landmarks


def _of_the_view(graph: FactorGraph) -> FloatArray:
    """Returns the σ of each landmark's error that belongs to the points of view it was seen from.

    A longer look does not average it away, and a fit absorbs it with no trace in the residuals.
    """
    seen, offsets = sight_lines(graph)
    views = np.unique(np.column_stack([seen, as_rows(np.log(offsets)) // lasting.VIEW]), axis=0)
    counts = np.bincount(views[:, 0].astype(int), minlength=len(graph.landmarks))
    return np.asarray(noise.lasting_error(graph) * np.sqrt(lasting.OF_THE_VIEW / counts.clip(1)))


def of_the_detours(graph: FactorGraph) -> FloatArray:
    """Returns the σ that each radio gets for ranges that stay off for a while, its own or others'.

    A wall lengthens those from a whole side, and a move changes all from then on. The fit takes up
    most of either by putting the radio elsewhere.
    """
    worst = np.full(len(graph.landmarks), np.nan)
    for trajectory in graph.trajectories:
        rows, misses = graph.rows(trajectory), graph.sighting_factors(trajectory).residuals[:, 0]
        radios = np.where(trajectory.measured(rows)[:, 1], UNPAIRED, trajectory.landmarks[rows])
        for radio in np.unique(radios[radios != UNPAIRED]):
            runs = median_filter(own := misses[radios == radio], _RUN, mode="mirror")
            sigma = median_abs_deviation(np.diff(own, prepend=0.0), scale="normal") / np.sqrt(2.0)
            worst[radio] = np.fmax(worst[radio], np.abs(runs).max() - _BY_CHANCE * sigma)
    if np.isnan(worst).all():
        return np.zeros(len(worst))
    return np.asarray(np.nan_to_num(worst.clip(max(np.nanmedian(worst), 0.0))))


def _of_the_anchors(graph: FactorGraph) -> ComplexArray:
    """Draws how the anchors' own errors turn and scale the rest. Close ones do so by much."""
    is_held = graph.landmarks["known_sigma"] == 0.0
    errors = np.zeros((len(is_held), _DRAWS), complex)
    if graph.holds_start or not is_held.any():
        return errors
    drawn = np.random.default_rng(2).normal(0.0, _ANCHOR_SIGMA, (is_held.sum(), _DRAWS, 2))
    errors[is_held] = drawn @ (1, 1j)
    return np.asarray(~is_held[:, None] * without_similarity(graph.points, errors, is_held))


def _within_the_map(graph: FactorGraph, errors: ComplexArray) -> ComplexArray:
    """Where only the first pose sets the frame, a shift or turn of the whole map is no error."""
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


def covariances_of(graph: FactorGraph, errors: ComplexArray, written: BoolArray) -> FloatArray:
    """Returns each landmark's covariance, which must hold however the map is laid on the site.

    A bend leaves some landmarks in place, but which ones depends on how the map is laid. So each
    gets the wider of its errors in the frame of the firm landmarks, and in that of all written.
    """
    covariances, others = map(noise.covariances, (errors, _laid_on(graph, errors, written)))
    is_wider = noise.widest(others) > noise.widest(covariances)
    return np.where(is_wider[:, None, None], others, covariances)


def beyond_the_sigmas(graph: FactorGraph, errors: Errors, written: BoolArray) -> float:
    """Returns the farthest that a hidden slip would put a landmark off, beyond its σ, or 0."""
    if not errors.slips:
        return 0.0
    sigmas = noise.widest(covariances_of(graph, errors.landmarks, written))[written, None]
    moves = np.column_stack([slip.errors for slip in errors.slips])
    moves = np.abs(_laid_on(graph, moves, written))[written]
    return float(moves.max(initial=0.0, where=moves > np.maximum(_SIGMAS * sigmas, _METRES)))


def _laid_on(graph: FactorGraph, errors: ComplexArray, written: BoolArray) -> ComplexArray:
    """Takes out the similarity that fits the written landmarks, unless the frame is a given one."""
    if not graph.holds_start or np.count_nonzero(written) < 3:
        return errors
    return without_similarity(graph.points, errors, written)


def best_to_measure(graph: FactorGraph, errors: ComplexArray, among: BoolArray) -> tuple[int, int]:
    """Returns the pair in a clear line whose distance the drive knows best for its length."""
    points, places = graph.points, np.flatnonzero(among)
    ends = places[np.argsort(np.std(errors[places], axis=1), kind="stable")[:_MOST_ENDS]]
    first, second = (ends[each] for each in np.triu_indices(len(ends), 1))
    apart = points[first] - points[second]
    along = ((errors[first] - errors[second]) * unit(-np.angle(apart))[:, None]).real
    worth = np.abs(apart) / np.hypot(np.std(along, axis=1), TAPE_SIGMA)
    is_clear = FreeSpace(graph).joins(points[first], points[second], _TO_STAND)
    best = np.lexsort((worth, is_clear & (np.abs(apart) < _LONGEST_TAPE)))[-1]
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
    seen, offsets = sight_lines(graph)
    origins = offsets + graph.points[seen]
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
