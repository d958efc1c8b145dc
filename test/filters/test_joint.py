"""The joint Gaussian against the textbook's equations, and the circle against sampling."""

import numpy as np
import pytest

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.filters.coupled import pivot
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.se2 import Pose

SIZE = 7


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def joint(rng):
    root = 0.1 * rng.normal(size=(SIZE, SIZE))
    return JointGaussian(0.3 * rng.normal(size=SIZE), root @ root.T, {})


def updated(joint, rows, residuals, considered):
    cross = rows @ joint.covariance
    return joint.update(residuals, cross, cross @ rows.T + 0.01 * np.eye(2), considered, False)


def test_an_update_is_that_of_the_information_form(joint, rng):
    rows, residuals = rng.normal(size=(2, SIZE)), np.array([0.1, -0.2])
    covariance = np.linalg.inv(np.linalg.inv(joint.covariance) + rows.T @ rows / 0.01)
    after = updated(joint, rows, residuals, None)
    assert after.covariance == pytest.approx(covariance)
    assert after.mean == pytest.approx(joint.mean + covariance @ rows.T @ residuals / 0.01)


@pytest.mark.parametrize("considered", [slice(3, 5), np.array([3, 6])])
def test_considered_entries_get_no_gain_and_the_covariance_is_josephs(joint, rng, considered):
    rows, residuals, before = rng.normal(size=(2, SIZE)), np.array([0.1, -0.2]), joint.covariance
    gain = before @ rows.T @ np.linalg.inv(rows @ before @ rows.T + 0.01 * np.eye(2))
    gain[considered] = 0.0
    kept = np.eye(SIZE) - gain @ rows
    after = updated(joint, rows, residuals, considered)
    assert after.mean == pytest.approx(joint.mean + gain @ residuals)
    assert after.covariance == pytest.approx(kept @ before @ kept.T + 0.01 * gain @ gain.T)


def test_a_prediction_is_that_of_the_whole_transition_matrix(joint, rng):
    jacobian, noise = rng.normal(size=(3, 5)), Covariance(0.1, 0.01, 0.0, 0.2, 0.02, 0.3)
    transition = np.eye(SIZE)
    transition[POSE, :5] = jacobian
    expected = transition @ joint.covariance @ transition.T
    expected[POSE, POSE] += noise.matrix()
    assert joint.propagate(Pose(), jacobian, noise).covariance == pytest.approx(expected)


def test_variables_come_and_go_and_leave_the_others_as_they_were(joint):
    grown = joint.augment({"a": ((1.0, 2.0), (3.0, 4.0)), "b": ((5.0,), (6.0,))})
    mean, covariance, layout = grown.marginalize({"a"})
    assert (mean[layout["b"]], covariance[layout["b"], layout["b"]]) == (5.0, 6.0)
    assert np.array_equal(covariance[:SIZE, :SIZE], joint.covariance)
    assert not covariance[SIZE, :SIZE].any()


def test_a_new_marginal_keeps_the_rest_and_stays_positive(joint):
    estimate = Estimate(Pose(1.0, 2.0, 3.0), Covariance(4.0, 0.5, 0.1, 1e-4 + 0.25, 0.0, 2.0))
    after = joint.with_marginal(estimate)
    assert after.marginal.covariance == pytest.approx(estimate.covariance)
    assert np.array_equal(after.covariance[3:, 3:], joint.covariance[3:, 3:])
    assert np.linalg.eigvalsh(after.covariance)[0] > 0.0


def test_a_repair_makes_an_indefinite_covariance_positive():
    spoiled = np.diag([1.0, 1e-6, 1e6, 1.0])
    spoiled[0, 3] = spoiled[3, 0] = 1.001
    repaired = JointGaussian(np.zeros(4), spoiled, {}).repaired().covariance
    np.linalg.cholesky(repaired)
    assert repaired == pytest.approx(spoiled, rel=1e-2, abs=1e-9)


def test_two_motions_compose_on_the_circle_as_their_samples_do(rng):
    first = Estimate(Pose(1.0, 2.0, 0.5), Covariance(0.04, 0.0, 0.0, 0.01, 0.0, 0.5))
    second = Estimate(Pose(3.0, -1.0, 1.0), Covariance(0.02, 0.01, 0.0, 0.09, 0.0, 0.2))
    (x, y, yaw), (ahead, left, turn) = (
        rng.multivariate_normal(each.pose, each.covariance.matrix(), 200_000).T
        for each in (first, second)
    )
    ends = x + 1j * y + (ahead + 1j * left) * np.exp(1j * yaw)
    pose, covariance = pivot.moments(pivot.compose(pivot.from_mode(first), pivot.from_mode(second)))
    assert pose.position == pytest.approx(ends.mean(), abs=0.02)
    assert covariance.matrix()[:2, :2] == pytest.approx(np.cov(ends.real, ends.imag), abs=0.04)
    assert covariance.var_yaw == pytest.approx(np.var(yaw + turn), rel=0.02)


def test_a_jump_along_a_direction_leaves_what_is_square_to_it(joint):
    direction, square = np.eye(SIZE)[2] - np.eye(SIZE)[5], np.eye(SIZE)[2] + np.eye(SIZE)[5]
    grown = (
        joint.shifted(direction[None], np.zeros(1), np.array([[0.25]])).covariance
        - joint.covariance
    )
    assert (direction @ grown @ direction, square @ grown @ square) == pytest.approx((1.0, 0.0))
