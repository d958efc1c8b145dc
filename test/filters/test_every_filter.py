"""What the protocol promises, of each filter."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.geometry import assert_sound, measured, offset, spread_about, step, with_matrix

from circular_localization.core.events import Fix
from circular_localization.core.settings import FILTER_NAMES, Settings
from circular_localization.filters.registry import make_filter
from circular_localization.inputs.checks import usable_fix
from circular_localization.maths.se2 import Pose
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing

POSE = Pose(1.0, -2.0, 3.1)
LANDMARKS = (2 + 3j, -4 + 1j, 3 - 3j, -1 - 4j)
MOUNT = Pose(0.4, -0.2, 2.0)
DRIFT = (1e-4, 1e-4, 1e-4)
CHOICES = {name: {"filter": name} for name in FILTER_NAMES}
CHOICES["hexagonal"] = {"filter": "grid", "grid.lattice": "hexagonal"}


@pytest.fixture(params=CHOICES, scope="module")
def filter_(request):
    return make_filter(Settings().updated(CHOICES[request.param]))


def test_it_starts_where_it_is_told(filter_):
    start = with_matrix(POSE, np.diag([0.01, 0.03, 0.0025]))
    found = filter_.estimate(filter_.initial(start))
    assert found.pose == pytest.approx(POSE, abs=1e-9)
    assert found.covariance == pytest.approx(start.covariance, rel=0.01, abs=1e-9)


def test_a_step_shifts_in_the_old_frame_and_then_turns(filter_):
    belief = filter_.initial(spread_about((1.0, 1.0, math.pi / 2), 0.01, 1e-4))
    found = filter_.estimate(filter_.predict(belief, step(0.2 + 0.1j, 2.0)))
    assert found.pose == pytest.approx((0.9, 1.2, math.pi / 2 + 2.0 - math.tau), abs=1e-6)


def test_noise_adds_up_while_it_stands(filter_):
    belief = filter_.initial(spread_about(POSE, 0.01, 0.01))
    for _ in range(99):
        belief = filter_.predict(belief, step(variances=DRIFT))
    expected = spread_about(POSE, 0.1, 0.1).covariance
    assert filter_.estimate(belief).covariance == pytest.approx(expected, rel=0.01, abs=1e-9)


@pytest.mark.parametrize("mount", [Pose(), MOUNT])
def test_true_sightings_bring_a_wrong_start_home(filter_, mount):
    belief = filter_.initial(spread_about((1.2, -2.2, -3.1), 0.3, 0.2))
    for landmark in LANDMARKS * 150:
        belief = filter_.predict(belief, step(variances=(1e-2, 1e-2, 1e-4)))
        belief = filter_.update(belief, measured(POSE, landmark, mount))
    assert np.abs(offset(filter_.estimate(belief), POSE)).max() < 0.05


def test_an_assessment_gives_the_gaussians_density_across_the_seam(filter_):
    belief = filter_.initial(spread_about((0.0, 0.0, 0.0), 1e-4, 1e-4))
    behind = complex(3 * math.cos(3.13), 3 * math.sin(3.13))
    fit = filter_.assess(belief, RangeBearing(behind, 3.1, -3.13, 0.05**2, 0.02**2))
    turn = math.tau - 6.26
    squared = 4.0 + (turn / 0.02) ** 2
    assert fit.distance_squared == pytest.approx(squared, rel=1e-3)
    density = math.exp(-squared / 2) / (math.tau * 0.05 * 0.02)
    assert fit.log_likelihood == pytest.approx(math.log(density), abs=1e-3)


@pytest.mark.parametrize("name", ["mixture", "grid", "hexagonal"])
def test_a_repeated_error_teaches_the_papers_filters_less(name):
    filter_ = make_filter(Settings().updated(CHOICES[name]))
    belief = filter_.initial(spread_about(POSE, 0.1, 0.01))
    fresh = measured(POSE, LANDMARKS[0])
    once, again = (filter_.estimate(filter_.update(belief, fresh, n)).covariance for n in (1, 100))
    assert once.var_y < again.var_y < filter_.estimate(belief).covariance.var_y


@pytest.mark.parametrize("yaw_sigma", [0.05, 0.15])
@pytest.mark.parametrize("given_axes", list(itertools.product([False, True], repeat=3)))
def test_a_fix_changes_only_what_it_measures(filter_, given_axes, yaw_sigma):
    """It is as sure as the belief, so the estimate goes half way and the variance halves."""
    sigmas, errors = np.array([0.05, 0.05, yaw_sigma]), np.array([0.04, -0.06, 0.1])
    values = (*np.add(POSE, errors)[:2], POSE.yaw + errors[2] - math.tau)
    parts = [
        float(v) if on else None for v, on in zip((*values, *sigmas), given_axes * 2, strict=True)
    ]
    belief = filter_.initial(spread_about(POSE, 0.05, yaw_sigma))
    found = filter_.estimate(filter_.fix(belief, usable_fix(Fix(0.0, *parts)) or PoseFix({})))
    assert offset(found, POSE) == pytest.approx(errors / 2 * given_axes, abs=2e-3)
    expected = sigmas**2 / np.add(1, given_axes)
    assert found.covariance.matrix().diagonal() == pytest.approx(expected, rel=0.03)


def test_a_sure_fix_far_from_a_vague_belief_is_followed(filter_):
    belief = filter_.initial(spread_about(POSE, 100.0, 3.0))
    found = filter_.estimate(
        filter_.fix(belief, usable_fix(Fix(0.0, 61.0, -47.0, 1.0, 0.01, 0.01, 0.01)))
    )
    assert found.pose == pytest.approx((61.0, -47.0, 1.0), abs=0.01)


def test_fixes_of_a_standing_robots_position_say_nothing_of_its_heading(filter_):
    belief = filter_.initial(spread_about(POSE, 10.0, 0.05))
    for x, y in ((9.0, 4.0), (9.02, 3.98)):
        belief = filter_.fix(belief, usable_fix(Fix(0.0, x, y, None, 0.02, 0.02)))
    found = filter_.estimate(belief)
    assert found.pose == pytest.approx((9.01, 3.99, POSE.yaw), abs=1e-4)
    assert found.covariance == pytest.approx((2e-4, 0, 0, 2e-4, 0, 0.05**2), abs=5e-5)


def test_it_gives_the_same_far_from_the_origin(filter_):
    def run(origin):
        belief = filter_.initial(spread_about((origin.real, origin.imag, 0.1)))
        for count, landmark in enumerate(LANDMARKS * 5, 1):
            belief = filter_.predict(belief, step(0.05, 0.0, DRIFT))
            seen = measured((0.05 * count, 0.0, 0.0), landmark, MOUNT)
            belief = filter_.update(belief, seen._replace(landmark=landmark + origin))
        (x, y, yaw), covariance = filter_.estimate(belief)
        return (x - origin.real, y - origin.imag, yaw, *covariance)

    assert run(5e5 + 5e6j) == pytest.approx(run(0j), abs=1e-6)


@pytest.mark.parametrize("yaw_sigma", [1e-6, 0.1, 1e3])
@pytest.mark.parametrize("position_sigma", [1e-6, 0.1, 1e3])
@pytest.mark.parametrize(
    "seen",
    [
        pytest.param([(POSE.position, 1e-5, 0.3)], id="on a landmark"),
        pytest.param([(POSE.position, 4.0, -2.0)], id="believed to be on a landmark"),
        pytest.param([(2 + 3j, 5.1, -1.7), (2 + 3j, 2.0, 1.0)], id="two at one place"),
    ],
)
def test_a_degenerate_scene_leaves_it_sound(filter_, seen, position_sigma, yaw_sigma):
    belief = filter_.initial(spread_about(POSE, position_sigma, yaw_sigma))
    for sighting in seen * 3:
        measurement = RangeBearing(*sighting, 0.01**2, 0.02**2)
        assert np.isfinite(filter_.assess(belief, measurement)[:2]).all()
        belief = filter_.update(belief, measurement)
        assert_sound(filter_.estimate(belief))


@pytest.mark.parametrize("yaw_sigma", [0.05, 2.0])
def test_an_angle_too_small_to_hold_counts_as_zero(filter_, yaw_sigma):
    def run(tiny):
        belief = filter_.initial(spread_about((0.0, 0.0, tiny), 0.1, yaw_sigma))
        belief = filter_.update(belief, RangeBearing(complex(9, tiny), 9.0, tiny, 0.01, 0.01))
        pose, covariance = filter_.estimate(
            filter_.fix(belief, usable_fix(Fix(0.0, yaw=tiny, sigma_yaw=1.0)))
        )
        return (*pose, *covariance)

    assert run(5e-324) == pytest.approx(run(0.0))


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


ANGLES = st.floats(-math.pi, math.pi)
POINTS = st.complex_numbers(max_magnitude=30.0)
VARIANCES = st.just(0.0) | powers(-10, 1)
STEPS = st.builds(step, POINTS, ANGLES, st.tuples(VARIANCES, VARIANCES, VARIANCES))
SIGHTINGS = st.tuples(POINTS, powers(-3, 2), ANGLES, powers(-6, 1), powers(-6, 1)).map(
    lambda parts: RangeBearing(*parts)
)
FIXES = st.builds(Fix, st.just(0.0), *[st.none() | ANGLES] * 3, *[powers(-3, 2)] * 3)
FIXES = FIXES.map(usable_fix).filter(bool)


@given(powers(-3, 2), powers(-3, 2), st.lists(STEPS | SIGHTINGS | FIXES, max_size=12))
def test_any_history_leaves_it_sound(filter_, position_sigma, yaw_sigma, history):
    belief = filter_.initial(spread_about(POSE, position_sigma, yaw_sigma))
    for item in history:
        take = {RangeBearing: filter_.update, PoseFix: filter_.fix}.get(type(item), filter_.predict)
        belief = take(belief, item)
        assert_sound(filter_.estimate(belief))
