"""What a few seeded trials can show. The scorecard has the ratios that need hundreds."""

import numpy as np
import pytest

from circular_localization.evaluation.benchmark.comparison import (
    compare,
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
    assert found.positions.mean() == pytest.approx(expected, rel=0.12)
    assert found.headings.mean() == pytest.approx(0.15, abs=0.01)


def test_grid_follows_mixture():
    grid, mixture = standings("paper", 4, Contender("grid"), Contender("mixture"))
    assert grid.positions.mean() == pytest.approx(mixture.positions.mean(), rel=0.05)


@pytest.mark.parametrize(("name", "trials"), [("paper", 12), ("ordinary", 8)])
def test_coupled_matches_the_lie_ekf_where_that_works(name, trials):
    coupled, other = standings(name, trials, COUPLED, LIE_EKF)
    ratio, error = ratio_with_error(coupled.positions, other.positions)
    assert ratio + 2 * error <= 1.03
    assert 0.7 <= np.median(coupled.anees) <= 1.5
    assert coupled.anees.mean() <= 1.5


@pytest.mark.parametrize(("name", "trials"), [("gaps", 30), ("sparse", 24)])
def test_coupled_beats_the_bare_lie_ekf_by_two_standard_errors(name, trials):
    coupled, other = standings(name, trials, COUPLED, BARE_LIE_EKF)
    ratio, error = ratio_with_error(coupled.positions, other.positions)
    assert ratio + 2 * error < 1.0
    assert 0.7 <= np.median(coupled.anees) <= 1.5


@pytest.mark.parametrize(("name", "trials"), [("paper-long", 4), ("sparse-noisy", 6)])
def test_coupled_is_honest_on_long_and_noisy_drives(name, trials):
    (coupled,) = standings(name, trials, COUPLED)
    assert 0.7 <= np.median(coupled.anees) <= 1.5
    assert coupled.anees.mean() <= 1.5


def test_coupled_finds_an_unknown_start_every_time():
    (coupled,) = standings("unknown-start", 100, COUPLED)
    assert coupled.diverged == 0
    assert coupled.positions.mean() <= 0.015
    assert 0.7 <= coupled.anees.mean() <= 1.5
