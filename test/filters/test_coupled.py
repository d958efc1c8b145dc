"""The coupled filter against sampling of the model itself."""

import math

import numpy as np
import pytest
from support.geometry import assert_sound, measured, offset, spread_about, step, view, wrapped

from circular_localization.core.events import Fix
from circular_localization.filters.coupled import quadrature
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.inputs.checks import usable_fix
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import RangeBearing

FILTER = CoupledFilter()
MOUNT = Pose(0.4, -0.2, 2.0)
SAMPLES = 200_000


def swung(yaw_sigma, position_sigma=0.2, reach=2.0):
    """A belief that is exactly of the filter's family, and samples of it: positions, headings."""
    rng = np.random.default_rng(0)
    yaw = rng.vonmises(0.5, yaw_sigma**-2, SAMPLES)
    position = (
        1 - 1j + reach * np.exp(1j * yaw) + rng.normal(0, position_sigma, (SAMPLES, 2)) @ (1, 1j)
    )
    start = FILTER.initial(spread_about((1.0, -1.0, 0.5), position_sigma, yaw_sigma))
    return FILTER.predict(start, step(reach)), position, yaw


def assert_has_the_moments(belief, position, yaw, weights=None, slack=0.0):
    """Each to five standard errors of the sample, and `slack` of the quantity's own spread."""
    weights = np.ones(len(yaw)) if weights is None else weights
    weights = weights / weights.sum()
    (x, y, _), covariance = FILTER.estimate(belief)
    u, away = np.exp(1j * yaw), position - weights @ position
    with_u = belief.arm * (1 - abs(belief.first) ** 2)
    for name, found, values in (
        ("position", complex(x, y), position),
        ("u", belief.first, u),
        ("u²", belief.second, u * u),
        ("var_x", covariance.var_x, away.real**2),
        ("cov_xy", covariance.cov_xy, away.real * away.imag),
        ("var_y", covariance.var_y, away.imag**2),
        ("position with u", with_u, away * (u - weights @ u).conj()),
    ):
        mean = weights @ values
        squares = np.abs(values - mean) ** 2
        allowed = 5 * math.sqrt(weights**2 @ squares) + slack * math.sqrt(weights @ squares)
        assert abs(found - mean) <= allowed, name


@pytest.mark.parametrize("turn_variance", [1e-5, 0.02, 0.5])
def test_a_blind_drive_has_the_exact_moments(turn_variance):
    belief, position, yaw = swung(0.3)
    rng, variances = np.random.default_rng(1), (0.02, 0.001, turn_variance)
    for count in range(12):
        shift, turn = 0.5 + 0.1j, 0.3 if count < 8 else -0.5
        belief = FILTER.predict(belief, step(shift, turn, variances))
        ahead, aside, about = rng.normal(0, np.sqrt(variances), (SAMPLES, 3)).T
        position, yaw = (
            position + (shift + ahead + 1j * aside) * np.exp(1j * yaw),
            yaw + turn + about,
        )
    assert_has_the_moments(belief, position, yaw)
    assert_sound(FILTER.estimate(belief))


def test_the_published_covariance_with_the_heading_is_that_of_the_samples():
    belief, position, yaw = swung(0.3)
    expected = np.cov([position.real, position.imag, yaw])
    np.testing.assert_allclose(FILTER.estimate(belief).covariance.matrix(), expected, rtol=0.02)


@pytest.mark.parametrize("mount", [Pose(), MOUNT])
@pytest.mark.parametrize("yaw_sigma", [0.6, 1.5, 100.0])
def test_a_sighting_on_a_wide_belief_gives_the_posterior_of_importance_sampling(yaw_sigma, mount):
    belief, position, yaw = swung(yaw_sigma)
    seen = measured((1 + 2 * math.cos(1), -1 + 2 * math.sin(1), 1.0), -2 + 4j, mount, (0.1, 0.05))
    distance, bearing = view((position.real, position.imag, yaw), seen.landmark, mount)
    squared = ((distance - seen.range) / 0.1) ** 2 + (wrapped(bearing - seen.bearing) / 0.05) ** 2
    weights = np.exp(-squared / 2) / (math.tau * 0.1 * 0.05)
    assert_has_the_moments(FILTER.update(belief, seen), position, yaw, weights, slack=0.03)
    found = math.exp(FILTER.assess(belief, seen).log_likelihood)
    assert found == pytest.approx(weights.mean(), abs=5 * weights.std() / math.sqrt(SAMPLES))


@pytest.mark.parametrize(
    "fix",
    [
        Fix(0.0, x=2.0, sigma_x=0.1),  # two headings fit it
        Fix(0.0, y=0.5, sigma_y=0.1),
        Fix(0.0, yaw=-3.0, sigma_yaw=0.4),
        Fix(0.0, 2.0, 0.7, None, 0.3, 0.1),
        Fix(0.0, 2.0, 0.7, 1.2, 0.3, 0.1, 0.2),
    ],
)
def test_a_fix_of_a_wide_belief_gives_the_posterior_of_importance_sampling(fix):
    belief, position, yaw = swung(1.0)
    squared = np.zeros(SAMPLES)
    if fix.x is not None:
        squared += ((position.real - fix.x) / fix.sigma_x) ** 2
    if fix.y is not None:
        squared += ((position.imag - fix.y) / fix.sigma_y) ** 2
    if fix.yaw is not None:
        squared -= 2 * np.cos(yaw - fix.yaw) / fix.sigma_yaw**2
    assert_has_the_moments(FILTER.fix(belief, usable_fix(fix)), position, yaw, np.exp(-squared / 2))


@pytest.mark.parametrize(("yaw_sigma", "reach"), [(0.05, 1.0), (0.6, 1.0), (100.0, 0.5)])
def test_a_sightings_likelihood_integrates_to_one(yaw_sigma, reach):
    belief = swung(yaw_sigma, 0.2, reach)[0]
    ranges, bearings = np.arange(3.2, 8.4, 0.2), np.linspace(-math.pi, math.pi, 48, endpoint=False)
    sightings = [RangeBearing(-2 + 4j, r, b, 0.04, 0.01, MOUNT) for r in ranges for b in bearings]
    chosen = [FILTER.assess(belief, seen).log_likelihood for seen in sightings]
    assert np.exp(chosen).sum() * 0.2 * math.tau / 48 == pytest.approx(1, abs=0.01)


def test_the_quadrature_and_the_closed_form_agree_where_both_hold():
    belief = swung(0.02, 0.03)[0]
    seen = measured(FILTER.estimate(belief).pose, -2 + 4j, MOUNT, errors=(0.05, 0.03))
    wide, fit = quadrature.update(belief, seen), FILTER.assess(belief, seen)
    found, expected = FILTER.estimate(wide.belief), FILTER.estimate(FILTER.update(belief, seen))
    assert found != expected
    np.testing.assert_allclose(offset(found, expected.pose), 0, atol=5e-4)
    np.testing.assert_allclose(found.covariance, expected.covariance, atol=2e-5)
    assert wide.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.03)
    assert wide.distance_squared == pytest.approx(fit.distance_squared, abs=0.05)


def test_one_landmark_puts_an_unknown_robot_on_a_ring():
    ring = FILTER.update(FILTER.anywhere(2 + 3j, 100.0), RangeBearing(2 + 3j, 4.0, 0.7, 1e-4, 1e-4))
    found = FILTER.estimate(ring)
    assert found.pose.position == pytest.approx(2 + 3j, abs=1e-6)
    assert found.covariance == pytest.approx((8, 0, 0, 8, 0, math.pi**2 / 3), abs=0.01)
    assert abs(ring.arm) == pytest.approx(4.0, abs=1e-3)


@pytest.mark.parametrize("sigma", [1e-4, 1e-2])
def test_a_second_landmark_finds_it_at_any_heading_however_sharp_the_sensor(sigma):
    for yaw in np.linspace(-math.pi, math.pi, 23).tolist():
        truth, belief = (1.0, -2.0, yaw), FILTER.anywhere(0j, 100.0)
        for landmark in (2 + 3j, -4 + 1j):
            belief = FILTER.update(belief, measured(truth, landmark, MOUNT, (sigma, sigma)))
        found = FILTER.estimate(belief)
        assert np.abs(offset(found, truth)).max() < sigma
        assert sigma**2 / 10 < found.covariance.var_yaw < 2 * sigma**2


def test_a_lone_landmark_teaches_nothing_of_the_rotation_about_it():
    truth, rng = Pose(1.0, -2.0, 0.3), np.random.default_rng(0)
    belief = FILTER.initial(spread_about(truth, 0.5, 0.1))
    known = 1 / 0.1**2 + abs(truth.position - (2 + 3j)) ** 2 / 0.5**2
    for errors in rng.normal(0, (0.05, 0.02), (1000, 2)):
        belief = FILTER.update(belief, measured(truth, 2 + 3j, errors=errors))
    assert FILTER.estimate(belief).covariance.var_yaw == pytest.approx(1 / known, rel=0.1)
