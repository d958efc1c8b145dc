"""Asks whether the robot slipped or was carried while too little was in view to show it.

A loop then closes all the same, and the fit spreads the slip over the whole of it. The likelihood
of such a slip follows in closed form from the fit's residuals, as does what it did to the map.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import System, student_t
from circular_localization.mapping.survey.front_end import SLIP_VARIANCES
from circular_localization.mapping.survey.visits import counts_in_view, ties
from circular_localization.mapping.trajectory import Break
from circular_localization.maths.chi_square import LIKELY

_SLIPPED, _FEW = 0.25, 100  # a drive's odds of such a slip, unless it has fewer such intervals
_CARRY = 4.0**2, 4.0**2, 1.0**2  # m², m² and rad²
_MOST_TRIED = 60  # intervals; each then stands for those beside it


class HiddenSlip(NamedTuple):
    """This is a slip that one interval of a trajectory may hide."""

    drive: int
    interval: int
    chance: float
    errors: ComplexArray  # of each landmark, if it happened


def hidden_slips(graph: FactorGraph) -> list[HiddenSlip]:
    """Tests the intervals with one landmark in view at most. One slip at most has happened."""
    thin = [
        (drive, interval)
        for drive, counts in enumerate(counts_in_view(graph))
        for interval in np.flatnonzero(counts <= 1).tolist()
    ]
    if not thin:
        return []
    step = math.ceil(len(thin) / _MOST_TRIED)
    system = System(graph.factors(), graph.blocks(), student_t)
    evidence, errors = zip(
        *(_tested(graph, system, *each, SLIP_VARIANCES) for each in thin[::step]), strict=True
    )
    prior = math.log(_SLIPPED * step / max(len(thin), _FEW))
    chances = softmax(np.append(prior + np.array(evidence), 0.0)).tolist()
    return [
        HiddenSlip(*at, p, own) for at, p, own in zip(thin[::step], chances, errors, strict=False)
    ]


def break_unproven(graph: FactorGraph) -> bool:
    """Breaks a lone drive where its view hints at a carry, unless a loop speaks against one.

    Returns whether it broke it anywhere.
    """
    (trajectory,) = graph.trajectories
    doubted = np.flatnonzero((trajectory.carry_odds > LIKELY) & ~trajectory.is_broken).tolist()
    if not doubted:
        return False
    system, spans = System(graph.factors(), graph.blocks(), student_t), ties(graph, 0)
    found = [
        at
        for at in doubted
        if not spans[at] or trajectory.carry_odds[at] + _tested(graph, system, 0, at, _CARRY)[0] > 0
    ]
    trajectory.breaks |= dict.fromkeys(found, Break.DOUBTED)
    return bool(found)


def _tested(
    graph: FactorGraph, system: System, drive: int, interval: int, variances: Sequence[float]
) -> tuple[float, ComplexArray]:
    """Returns the log Bayes factor of a jump, and the landmarks' errors by the likeliest one."""
    motion, prior = system.factors[drive], np.diag(variances)
    units: list[FloatArray] = [np.zeros((*each.residuals.shape, 3)) for each in system.factors]
    units[drive][interval] = np.eye(3)
    weights = motion.weights(student_t)[interval]
    # The log-likelihood of a slip θ is score·θ − θ·information·θ / 2.
    score = weights * motion.residuals[interval]
    information = weights[:, None] * system.left_over(units)[drive][interval]
    narrowing = np.eye(3) + information @ prior
    slip = prior @ np.linalg.solve(narrowing, score)
    evidence = 0.5 * float(score @ slip - np.linalg.slogdet(narrowing)[1])
    return evidence, graph.points_of(system.response(units)) @ slip
