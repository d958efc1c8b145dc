"""Against numerical integration of the density, which uses no Bessel function."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import quad

from circular_localization.maths import von_mises
from circular_localization.maths.von_mises import UNIFORM_VARIANCE, VonMises

# Each decade, and both sides of every point where the code changes its method.
KAPPAS = [*np.logspace(-8, 12, 21).tolist(), 1.9e-5, 2.1e-5, 2.0, 3.6, 3.8, 101.0, 199.9, 200.1]
ANGLES = np.linspace(-math.pi, math.pi, 4096, endpoint=False)


def expectation(function, kappa):
    """Of an even function, about the mean."""

    def weight(angle):
        return math.exp(-2 * kappa * math.sin(angle / 2) ** 2)

    def integral(integrand):
        return quad(integrand, 0, min(math.pi, 40 / math.sqrt(kappa)), epsabs=0, epsrel=1e-12)[0]

    return integral(lambda angle: function(angle) * weight(angle)) / integral(weight)


def integrated_dispersion(kappa):
    return expectation(lambda angle: 2 * math.sin(angle / 2) ** 2, kappa)


def integrated_length(kappa):
    """By parts, E[cos] = κ·E[sin²], which keeps its digits as κ tends to 0."""
    return kappa * expectation(lambda angle: math.sin(angle) ** 2, kappa)


def density(mean, kappa):
    weights = np.exp(kappa * (np.cos(ANGLES - mean) - 1))
    return weights / weights.sum()


def first_moment(belief):
    return cmath.rect(1 - belief.dispersion, belief.mean)


@pytest.mark.parametrize("kappa", KAPPAS)
def test_a_and_its_complement_keep_their_digits(kappa):
    assert von_mises.mean_length(kappa) / integrated_length(kappa) == pytest.approx(1, rel=1e-10)
    assert von_mises.dispersion(kappa) / integrated_dispersion(kappa) == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("kappa", KAPPAS)
def test_the_inverse_of_a_gives_kappa_back(kappa):
    if kappa < 1e4:
        found = von_mises.concentration_from_length(integrated_length(kappa))
        assert found / kappa == pytest.approx(1, rel=1e-9)
    if kappa > 1e-5:
        found = von_mises.concentration_from_dispersion(integrated_dispersion(kappa))
        assert found / kappa == pytest.approx(1, rel=1e-9)


def test_the_inverse_converges_all_the_way_between():
    kappas = np.logspace(-4, 12, 4000)
    found = [von_mises.concentration_from_dispersion(von_mises.dispersion(k)) for k in kappas]
    np.testing.assert_allclose(found, kappas, rtol=1e-9)


def test_the_uniform_and_the_certain_angle():
    assert (von_mises.mean_length(0.0), von_mises.dispersion(0.0)) == (0.0, 1.0)
    assert von_mises.concentration_from_length(0.0) == 0.0
    assert 1e12 < von_mises.concentration_from_length(1.0) < math.inf
    assert von_mises.dispersion_of_noise(0.0) == 0.0
    assert VonMises(0.0, 1.0).variance == UNIFORM_VARIANCE == pytest.approx(ANGLES.var())


@pytest.mark.parametrize("kappa", [5e-4, 2e-3, 0.5, 7.0, 500.0, 1e6])
def test_the_second_moment(kappa):
    expected = density(0.0, kappa) @ np.cos(2 * ANGLES)
    assert von_mises.second_moment(kappa) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kappa", [1e3, 1e6, 1e12])
def test_the_variance_of_a_narrow_angle(kappa):
    ratio = VonMises.from_concentration(1.0, kappa).variance / expectation(np.square, kappa)
    assert ratio == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("kappa", "noise"), [(0.3, 2.0), (5.0, 5.0), (100.0, 250.0), (1e4, 0.5)])
def test_a_prediction_has_the_first_moment_of_the_convolution(kappa, noise):
    shift = 2.0
    kernel = np.fft.ifftshift(density(shift, noise))
    after = np.fft.ifft(np.fft.fft(density(3.0, kappa)) * np.fft.fft(kernel)).real
    moved = VonMises.from_concentration(3.0, kappa).moved(
        shift, von_mises.dispersion_of_noise(1 / noise)
    )
    assert first_moment(moved) == pytest.approx(after @ np.exp(1j * ANGLES), abs=1e-10)
    assert -math.pi <= moved.mean < math.pi


def test_tiny_steps_of_noise_add_up():
    belief = VonMises.from_concentration(0.0, 1e12)
    for _ in range(999):
        belief = belief.moved(0.0, von_mises.dispersion_of_noise(1e-12))
    assert belief.concentration == pytest.approx(1e9, rel=1e-6)


@pytest.mark.parametrize(
    ("mean", "kappa", "angle", "noise"),
    [
        (0.2, 3.0, 1.0, 8.0),
        (3.1, 400.0, -3.1, 500.0),
        (0.0, 0.0, -2.0, 4.0),
        (0, 9.0, math.pi, 9.0),
    ],
)
def test_an_observation_gives_the_product_of_the_densities(mean, kappa, angle, noise):
    product = density(mean, kappa) * density(angle, noise)
    found = VonMises.from_concentration(mean, kappa).observed(angle, noise)
    np.testing.assert_allclose(
        density(found.mean, found.concentration), product / product.sum(), atol=1e-10
    )
