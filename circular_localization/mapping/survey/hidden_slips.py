"""Asks whether the robot slipped or was carried while too little was in view to show it.

A loop then closes all the same, and the fit spreads the slip over the whole of it. The likelihood
of such a slip follows in closed form from the fit's residuals, as does what it did to the map.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import System, pseudo_huber, student_t, surprisal
from circular_localization.mapping.survey.drift import CONTRADICTION
from circular_localization.mapping.survey.front_end import SLIP_VARIANCES
from circular_localization.mapping.survey.visits import counts_in_view, ties
from circular_localization.mapping.trajectory import Break, Trajectory
from circular_localization.maths.chi_square import LIKELY
from circular_localization.tracking.faults.trouble import SLIP

_SLIPPED, _CARRIED = 0.25, 0.1  # a drive's odds of such a slip, and of such a carry
_FEW = 100  # such intervals; a drive with fewer has lower odds
_CARRY = 4.0**2, 4.0**2, 1.0**2  # m², m² and rad²
_THIN = 2  # landmarks in view; more show a slip plainly
_MOST_SLIPS = 3  # that are tried in one drive
_DRAWS = 32  # of simulated errors
_MOST_TRIED = 60  # intervals; each then stands for those beside it


class HiddenSlip(NamedTuple):
    """This is a slip or a carry that one interval of a trajectory may hide."""

    drive: int
    interval: int
    chance: float
    errors: ComplexArray  # of each landmark, if it happened


def hidden_slips(graph: FactorGraph) -> list[HiddenSlip]:
    """Tests the intervals with one landmark in view at most. One slip at most has happened."""
    in_view = counts_in_view(graph)
    factors = replace(graph, trajectories=list(map(_unguessed, graph.trajectories))).factors()
    thin = [
        (drive, at) for drive, own in enumerate(in_view) for at in np.flatnonzero(own <= 1).tolist()
    ]
    if not thin:
        return []
    # The robust fit has laid a loop's misclosure on one of them. Here each gets its turn.
    for drive, own in enumerate(in_view):
        trust = np.where(own <= 1, 1.0, student_t(factors[drive].squares))[:, None]
        factors[drive] = factors[drive]._replace(
            variances=factors[drive].variances / trust, robust=False
        )
    system, step = System(factors, graph.blocks(), student_t), math.ceil(len(thin) / _MOST_TRIED)
    left = system.left_over([each.residuals[..., None] for each in factors])
    unslipped, slips, odds = graph.points_of(system.step()), [], []
    for drive, at in thin[::step]:
        for variances, prior in (SLIP_VARIANCES, _SLIPPED), (_CARRY, _CARRIED):
            evidence, errors = _tested(graph, system, drive, at, left[drive][at, :, 0], variances)
            slips.append(HiddenSlip(drive, at, 0.0, errors - unslipped))
            odds.append(evidence + math.log(prior * step / max(len(thin), _FEW)))
    chances = softmax([*odds, 0.0]).tolist()
    return [slip._replace(chance=chance) for slip, chance in zip(slips, chances, strict=False)]


def break_unproven(graph: FactorGraph) -> bool:
    """Breaks a lone drive where its view hints at a carry, unless a loop speaks against one.

    Returns whether it broke it anywhere.
    """
    (trajectory,) = graph.trajectories
    doubted = np.flatnonzero((trajectory.carry_odds > LIKELY) & ~trajectory.is_broken).tolist()
    if not doubted:
        return False
    system, spans = System(graph.factors(), graph.blocks(), student_t), ties(graph, 0)
    fewest = 2 if graph.unnamed.any() else 1  # one without an id may be paired by chance
    found = [
        at
        for at in doubted
        if spans[at] < fewest
        or trajectory.carry_odds[at]
        + _tested(graph, system, 0, at, system.factors[0].residuals[at], _CARRY)[0]
        > 0
    ]
    trajectory.breaks |= dict.fromkeys(found, Break.DOUBTED)
    return bool(found)


def admit_slips(graph: FactorGraph) -> bool:
    """Frees a lone drive's odometry where it slipped, and returns whether it did anywhere.

    With few landmarks in view, the fit would rather take their sightings on one side of the slip
    for outliers. So the likeliest slip is tried, and kept if the whole drive then fits better.
    """
    (trajectory,) = graph.trajectories
    count = np.count_nonzero(trajectory.slip_variances)
    (in_view,), squares = counts_in_view(graph), graph.factors()[0].squares
    is_thin = (in_view > 0) & (in_view <= _THIN)  # with none, it may have been anywhere on a loop
    # The loss lets a step be far off in every direction alike, though a slip has a shape.
    trajectory.slip_variances[(squares > CONTRADICTION) & is_thin] = SLIP_VARIANCES
    for _ in range(_MOST_SLIPS):
        evidence, narrowing = _screened(graph)
        evidence[~is_thin | trajectory.slip_variances.any(axis=1)] = -math.inf
        if evidence[at := int(evidence.argmax())] + SLIP < 0.0:
            break
        trial = graph.copy()
        slips = trial.trajectories[0].slip_variances = trajectory.slip_variances.copy()
        slips[at] = SLIP_VARIANCES
        trial.solve(pseudo_huber, 1e-2, 4)
        trial.solve(student_t, 1e-2, 4)
        if surprisal(graph.factors()) - surprisal(trial.factors()) - narrowing[at] + SLIP < 0.0:
            break
        graph.landmarks, trajectory.slip_variances = trial.landmarks, slips
        trajectory.unknowns[:] = trial.trajectories[0].unknowns
    return bool(np.count_nonzero(trajectory.slip_variances) > count)


def _unguessed(trajectory: Trajectory) -> Trajectory:
    """Mends the breaks that only a loop's misclosure made, since its cause may lie elsewhere."""
    mended = trajectory.copy()
    mended.breaks = {
        at: cause
        for at, cause in trajectory.breaks.items()
        if not (cause is Break.CARRIED and trajectory.carry_odds[at] < 0.0)
    }
    return mended


def _screened(graph: FactorGraph) -> tuple[FloatArray, FloatArray]:
    """Returns each interval's rough log Bayes factor of a slip, and the log of its Occam factor.

    Outliers keep their say here. A score's information is its covariance, which is sampled.
    """
    system, rng = System(graph.factors(), graph.blocks(), pseudo_huber), np.random.default_rng(0)
    cases = []
    for each in system.factors:
        weights = each.weights(pseudo_huber)[..., None]
        drawn = rng.standard_normal((*weights.shape[:2], _DRAWS)) * (weights > 0.0)
        drawn /= np.sqrt(np.where(weights > 0.0, weights, 1.0))
        cases.append(np.concatenate([each.residuals[..., None], drawn], axis=2))
    scores = system.factors[0].weights(pseudo_huber)[..., None] * system.left_over(cases)[0]
    scores *= np.sqrt(SLIP_VARIANCES)[:, None]
    real, drawn = scores[..., :1], scores[..., 1:]
    precisions = np.eye(3) + drawn @ drawn.transpose(0, 2, 1) / _DRAWS
    narrowing = 0.5 * np.linalg.slogdet(precisions)[1]
    return 0.5 * (real * np.linalg.solve(precisions, real)).sum(axis=(1, 2)) - narrowing, narrowing


def _tested(
    graph: FactorGraph,
    system: System,
    drive: int,
    interval: int,
    residuals: FloatArray,
    variances: Sequence[float],
) -> tuple[float, ComplexArray]:
    """Returns the log Bayes factor of a jump, and the landmarks' errors by the likeliest one."""
    motion, prior = system.factors[drive], np.diag(variances)
    units: list[FloatArray] = [np.zeros((*each.residuals.shape, 3)) for each in system.factors]
    units[drive][interval] = np.eye(3)
    weights = motion.weights(student_t)[interval]
    # The log-likelihood of a slip θ is score·θ − θ·information·θ / 2.
    score = weights * residuals
    information = weights[:, None] * system.left_over(units)[drive][interval]
    narrowing = np.eye(3) + information @ prior
    slip = prior @ np.linalg.solve(narrowing, score)
    evidence = 0.5 * float(score @ slip - np.linalg.slogdet(narrowing)[1])
    return evidence, graph.points_of(system.response(units)) @ slip
