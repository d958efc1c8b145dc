from dataclasses import replace

import numpy as np
import pytest
from support.replays import replayed

from circular_localization.evaluation.benchmark.comparison import (
    MOST_TRIALS,
    compare,
    mean_with_error,
    ratio_with_error,
)
from circular_localization.evaluation.benchmark.trial import Contender, judge
from circular_localization.evaluation.metrics import Errors
from circular_localization.simulation.scenarios import SCENARIOS

SHORT = replace(SCENARIOS["ordinary"], duration=2.0)
COUPLED = Contender("coupled")


def test_a_trial_scores_as_its_replay_does():
    found = compare(SHORT, [COUPLED], 2, seed=3, jobs=1).standings["coupled"]
    runs = [replayed(SHORT.recording(3 * MOST_TRIALS + trial))[0] for trial in range(2)]
    assert found.positions == pytest.approx([run.score.position_mean for run in runs])
    assert found.anees == pytest.approx([run.score.anees for run in runs])
    distances = np.array([run.truth.errors(run.track).distances for run in runs])
    assert found.curve_means[1] == pytest.approx(distances.mean(axis=0))
    assert found.curve_sigmas[1] == pytest.approx(distances.std(axis=0), abs=1e-9)


def test_results_depend_on_the_seed_but_not_on_the_cores_or_the_rivals():
    def errors(contenders, **options):
        return set(compare(SHORT, contenders, 4, **options).standings["coupled"].positions)

    alone = errors([COUPLED], jobs=1)
    assert errors([Contender.of_particles(100), Contender("ekf"), COUPLED], jobs=2) == alone
    assert errors([COUPLED], jobs=1, seed=1).isdisjoint(alone)


def test_standard_errors_match_the_scatter_of_repeated_experiments():
    rng = np.random.default_rng(0)
    below = rng.gamma(4.0, size=(2000, 100))
    above = below * rng.uniform(0.5, 1.0, below.shape)
    for results in (map(mean_with_error, above), map(ratio_with_error, above, below)):
        values, errors = np.array(list(results)).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.06)


def errors_from(first_step, distance, nees):
    times = np.arange(first_step, 501) / 50
    offsets = np.tile([distance, 0.0, 0.0], (len(times), 1))
    return Errors(times, offsets, offsets, np.full(len(times), nees))


@pytest.mark.parametrize(
    ("first_step", "distance", "nees", "diverged"),
    [
        (100, 0.01, 3.0, False),
        (0, 2.0, 3.0, False),
        (0, 0.1, 500.0, False),
        (0, 2.0, 500.0, True),
        (101, 0.01, 3.0, True),
        (0, np.nan, 3.0, True),
    ],
)
def test_a_trial_diverges_if_confidently_wrong_or_silent(first_step, distance, nees, diverged):
    result = judge(SCENARIOS["unknown-start"], errors_from(first_step, distance, nees), 0.0)
    assert result.diverged == diverged
