"""The readout against planted positions and brute force, and the grid filter against `mixture`."""

import math

import numpy as np
import pytest
from support.geometry import measured, offset, spread_about, step

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Fix
from circular_localization.core.settings import GridSettings
from circular_localization.filters.paper.grid import GridFilter
from circular_localization.filters.paper.lattice import Lattice
from circular_localization.filters.paper.mixture import MixtureFilter
from circular_localization.inputs.checks import usable_fix

ANGLES = {"square": (0, 90), "hexagonal": (0, 120, 240)}
pytestmark = pytest.mark.parametrize("lattice", ANGLES)


def phases(points, grid):
    """2π · position / period, with a last axis for the modules' axes."""
    periods = grid.smallest_period * grid.ratio ** np.arange(grid.modules)
    along = (np.asarray(points)[..., None] * np.exp(-1j * np.radians(ANGLES[grid.lattice]))).real
    return (math.tau * along[..., None, :] / periods[:, None]).reshape(*np.shape(points), -1)


def held_at(point, grid):
    return [(phase % math.tau, 20.0) for phase in phases(point, grid).tolist()]


@pytest.mark.parametrize("modules", [2, 3, 4, 9, 32])
@pytest.mark.parametrize("centre", [0j, -731.3 + 88.8j, 5e5 + 5e6j])
def test_the_readout_finds_a_planted_position(lattice, modules, centre):
    grid = GridSettings(modules=modules, lattice=lattice)
    reach = 2.5 if modules == 2 else 4.9  # two modules repeat every 7.5 m
    for x, y in np.random.default_rng(modules).uniform(-reach, reach, (25, 2)).tolist():
        point = centre + complex(x, y)
        assert abs(Lattice(grid).read(centre, held_at(point, grid)) - point) < 1e-7


@pytest.mark.parametrize(("modules", "ratio"), [(1, 1.5), (3, 1.0)])
def test_of_equal_peaks_the_readout_takes_the_nearest(lattice, modules, ratio):
    grid = GridSettings(modules=modules, ratio=ratio, lattice=lattice)
    for x, y in np.random.default_rng(0).uniform(-0.85, 0.85, (25, 2)).tolist():
        point = complex(40 + x, y)
        assert abs(Lattice(grid).read(40 + 0j, held_at(point, grid)) - point) < 1e-7


def test_the_readout_of_modules_that_disagree_is_the_highest_point_of_the_window(lattice):
    grid, rng = GridSettings(lattice=lattice), np.random.default_rng(0)
    line = np.linspace(-5, 5, 161)
    everywhere = phases(line[:, None] + 1j * line, grid)
    for _ in range(30):
        means = phases(complex(*rng.uniform(-4, 4, 2)), grid)
        means += rng.normal(0, 0.8, len(means))
        kappas = rng.uniform(1, 30, len(means))
        found = Lattice(grid).read(0j, list(zip(means, kappas, strict=True)))
        best = (np.cos(everywhere - means) @ kappas).max()
        assert np.cos(phases(found, grid) - means) @ kappas >= best - 1e-9


@pytest.mark.parametrize("modules", [1, 4, 7])
def test_the_grid_filter_follows_mixture_far_beyond_its_window(lattice, modules):
    def drive(filter_):
        belief = filter_.initial(spread_about((0.0, 0.0, 0.0), 0.02, 0.02))
        for count in range(1, 201):
            belief = filter_.predict(belief, step(0.2 + 0.1j, 0.0, (1e-4, 1e-4, 1e-4), 1.0))
            x, y = 0.2 * count, 0.1 * count
            belief = filter_.update(belief, measured((x, y, 0.0), complex(x, y + 1)))
            belief = filter_.fix(belief, usable_fix(Fix(0.0, x + 0.05, y - 0.05, None, 0.1, 0.1)))
        return filter_.estimate(belief)

    found = drive(GridFilter(Lattice(GridSettings(modules=modules, lattice=lattice))))
    expected = drive(MixtureFilter())
    assert np.abs(offset(found, expected.pose)).max() < 0.02
    assert np.abs(offset(found, (40.0, 20.0, 0.0))).max() < 0.2
    assert found.covariance == pytest.approx(expected.covariance, rel=0.1)


def test_phases_are_described_with_their_names_rates_and_concentrations(lattice):
    grid, estimate = GridSettings(modules=2, lattice=lattice), spread_about((-7, 3, math.pi / 2))
    found = Lattice(grid).describe(estimate, Velocity(0.5, 0.2, 1.0))
    letters = "xy" if lattice == "square" else "abc"
    assert [p.name for p in found] == [f"m{module}_{c}" for module in "01" for c in letters]
    assert [p.phase for p in found] == pytest.approx(phases(-7 + 3j, grid) % math.tau)
    assert [p.rate for p in found] == pytest.approx(phases(-0.2 + 0.5j, grid))
    kappas = np.repeat((np.array([2.5, 3.75]) / math.tau / 0.1) ** 2, len(letters))
    assert [p.concentration for p in found] == pytest.approx(kappas)


def test_a_phase_just_below_zero_is_not_given_as_a_whole_turn(lattice):
    found = Lattice(GridSettings(lattice=lattice)).describe(
        spread_about((-1e-20, 0, 0)), Velocity()
    )
    assert all(0 <= p.phase < math.tau for p in found)
