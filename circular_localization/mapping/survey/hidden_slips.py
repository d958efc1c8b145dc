"""Asks whether the wheels slipped while too little was in view to show it.

A loop then closes all the same, and the fit spreads the slip over the whole of it. The likelihood
of such a slip follows in closed form from the fit's residuals, as does what it did to the map.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import System, student_t
from circular_localization.mapping.survey.front_end import SLIP_VARIANCES
from circular_localization.mapping.survey.visits import counts_in_view

_SLIP = -6.0  # log-odds, in one interval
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
    evidence, errors = zip(*(_tested(graph, system, *each) for each in thin[::step]), strict=True)
    chances = softmax(np.append(_SLIP + math.log(step) + np.array(evidence), 0.0)).tolist()
    return [
        HiddenSlip(*at, p, own) for at, p, own in zip(thin[::step], chances, errors, strict=False)
    ]


def _tested(
    graph: FactorGraph, system: System, drive: int, interval: int
) -> tuple[float, ComplexArray]:
    """Returns the log Bayes factor of a slip, and the landmarks' errors by the likeliest one."""
    motion, prior = system.factors[drive], np.diag(SLIP_VARIANCES)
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
