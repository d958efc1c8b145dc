"""Runs a scenario's trials on all cores, and gathers their results."""

import math
import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.evaluation.benchmark.trial import (
    Contender,
    Result,
    curve_times,
    run_trial,
)
from circular_localization.simulation.scenarios import Scenario

MOST_TRIALS = 1_000_000  # also the step between the trial seeds of two benchmark seeds


@dataclass(frozen=True)
class Standing:
    """One contender's results. A trial without a finite score is NaN, and counts as diverged."""

    contender: Contender
    positions: FloatArray  # m, each trial's mean error
    headings: FloatArray  # rad
    anees: FloatArray
    diverged: int
    seconds: float  # of CPU time a trial
    curve_means: FloatArray  # heading and position error over time, across the trials
    curve_sigmas: FloatArray


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    trials: int
    standings: dict[str, Standing]  # by the contender's name


def compare(
    scenario: Scenario,
    contenders: Sequence[Contender],
    trials: int,
    seed: int = 0,
    jobs: int | None = None,
    on_progress: Callable[[float], object] = lambda trials: None,
) -> Comparison:
    """The errors depend on the seed alone: not on `jobs`, nor on who else contends."""
    scores = np.empty((len(contenders), 5, trials))
    moments = np.zeros((len(contenders), 3, 2, len(curve_times(scenario))))
    seeds = range(seed * MOST_TRIALS, seed * MOST_TRIALS + trials)
    work = partial(run_trial, scenario, contenders)
    with closing(_results(work, seeds, min(jobs or _cores(), trials))) as stream:
        for trial, results in enumerate(stream):
            for place, result in enumerate(results):
                scores[place, :, trial] = result[:5]
                moments[place] += result.moments
            on_progress(1)
    standings = map(_standing, contenders, scores, moments)
    return Comparison(scenario, trials, {each.contender.name: each for each in standings})


def mean_with_error(values: FloatArray) -> tuple[float, float]:
    """The mean of the finite values, and its standard error."""
    finite = values[np.isfinite(values)]
    mean = float(finite.mean()) if len(finite) else math.nan
    return mean, float(finite.std(ddof=1)) / math.sqrt(len(finite)) if len(finite) > 1 else math.nan


def ratio_with_error(above: FloatArray, below: FloatArray) -> tuple[float, float]:
    """The ratio of two means over the same trials. Pairing them shrinks its standard error."""
    both = np.isfinite(above) & np.isfinite(below)
    if not both.any():
        return math.nan, math.nan
    scale = float(below[both].mean())
    ratio = float(above[both].mean()) / scale
    return ratio, mean_with_error(above - ratio * below)[1] / scale


def _standing(contender: Contender, scores: FloatArray, moments: FloatArray) -> Standing:
    positions, headings, anees, diverged, seconds = scores
    counts, sums, squares = moments
    with np.errstate(invalid="ignore"):  # before the first fix there is nothing to average
        means = sums / counts
        sigmas = np.sqrt((squares / counts - means**2).clip(0))
    totals = int(diverged.sum()), float(seconds.mean())
    return Standing(contender, positions, headings, anees, *totals, means, sigmas)


def _results(
    work: Callable[[int], list[Result]], seeds: range, jobs: int
) -> Generator[list[Result], None, None]:
    if jobs == 1:
        yield from map(work, seeds)
        return
    with multiprocessing.Pool(jobs, _leave_signals_to_parent) as pool:
        yield from pool.imap(work, seeds)


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
