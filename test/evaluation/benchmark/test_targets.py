"""Small seeded versions of the benchmark. With so few trials, two standard errors are allowed."""

import numpy as np
import pytest

from circular_localization.evaluation.benchmark.comparison import (
    compare,
    mean_with_error,
    ratio_with_error,
)
from circular_localization.evaluation.benchmark.trial import Contender
from circular_localization.simulation.scenarios import SCENARIOS

COUPLED, LIE_EKF = Contender("coupled"), Contender("lie_ekf")
BARE_LIE_EKF = Contender("lie_ekf", bare=True)


def standings(name, trials, *contenders):
    return list(compare(SCENARIOS[name], contenders, trials).standings.values())


# The expected errors are those of independent prototypes of the bare filters, over 500 trials.
@pytest.mark.parametrize(
    ("name", "expected"), [("mixture", 0.050), ("ekf", 0.026), ("lie_ekf", 0.0188)]
)
def test_a_filter_has_its_known_error_on_the_papers_scenario(name, expected):
    (found,) = standings("paper", 24, Contender(name))
    mean, error = mean_with_error(found.positions)
    assert abs(mean - expected) <= 0.12 * expected + 2 * min(error, 0.12 * expected)
    assert found.headings.mean() == pytest.approx(0.15, abs=0.01)


def test_grid_follows_mixture():
    grid, mixture = standings("paper", 4, Contender("grid"), Contender("mixture"))
    assert grid.positions.mean() == pytest.approx(mixture.positions.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("name", "trials", "rival", "most"),
    [
        ("paper", 12, LIE_EKF, 1.03),
        ("ordinary", 8, LIE_EKF, 1.03),
        ("paper-long", 4, LIE_EKF, 1.1),
        ("gaps", 30, BARE_LIE_EKF, 0.77),
        ("sparse", 24, BARE_LIE_EKF, 0.63),
        ("sparse-noisy", 6, Contender.of_particles(2000), 1.12),
    ],
)
def test_coupled_holds_its_own_and_is_honest(name, trials, rival, most):
    coupled, other = standings(name, trials, COUPLED, rival)
    ratio, error = ratio_with_error(coupled.positions, other.positions)
    assert ratio <= most + 2 * min(error, 0.08)
    assert 0.7 <= np.median(coupled.anees) <= 1.5
    if name != "paper-long":  # its mean is ruled by rare trials
        mean, error = mean_with_error(coupled.anees)
        assert mean <= 1.5 + 2 * min(error, 0.25)


def test_coupled_finds_an_unknown_start_every_time():
    (coupled,) = standings("unknown-start", 100, COUPLED)
    assert coupled.diverged == 0
    assert coupled.positions.mean() <= 0.015
    assert 0.7 <= coupled.anees.mean() <= 1.5
