import numpy as np
import pytest

from circular_localization.evaluation.metrics import Scorer, Truth, nees, score

UPPER = np.triu_indices(3)


def rows(times, x=0.0, y=0.0, yaw=0.0, variance=1.0):
    return np.array([(t, x, y, yaw, variance, 0, 0, variance, 0, variance) for t in times])


def test_nees_agrees_with_a_linear_solver():
    rng = np.random.default_rng(0)
    roots, offsets = rng.normal(size=(200, 3, 3)), rng.normal(size=(200, 3))
    matrices = roots @ roots.transpose(0, 2, 1) + 1e-3 * np.eye(3)
    expected = [e @ np.linalg.solve(p, e) for e, p in zip(offsets, matrices, strict=True)]
    assert nees(offsets, matrices[:, UPPER[0], UPPER[1]]) == pytest.approx(expected)


@pytest.mark.parametrize("covariance", [(0, 0, 0, 1, 0, 1), (1, 2, 0, 1, 0, 1), (np.nan,) * 6])
def test_a_covariance_that_is_not_positive_definite_scores_infinity(covariance):
    assert nees(np.ones((1, 3)), np.array([covariance], dtype=float)) == [np.inf]


def test_a_constant_error_has_its_closed_form_score():
    truth = rows(np.arange(0, 5.1, 0.1))[:, :4]
    found = score(rows([1, 2, 4], 3.0, 4.0, -0.5, variance=0.25), truth)
    assert found == pytest.approx((3, 5, 5, 5, 0.5, (9 + 16 + 0.25) / 0.25 / 3))


def test_the_true_heading_is_interpolated_the_short_way_round():
    truth = np.array([[0.0, 0, 0, 3.1], [0.2, 0, 0, -3.1]])
    assert score(rows([0.1], yaw=-np.pi), truth).yaw_rmse == pytest.approx(0, abs=1e-12)


def test_only_what_the_truth_covers_is_scored():
    truth = rows([1.0, 1.4, 3.0, 3.4])[:, :4]
    estimates = rows([0.9, 1.0, 1.2, 2.0, 3.2, 3.5])
    assert Truth(truth).errors(estimates).times.tolist() == [1.0, 1.2, 3.2]
    assert score(estimates, truth, since=1.1).seconds == pytest.approx(2.0)
    assert score(estimates, truth, since=3.5) is None
    assert score(estimates, truth[:0]) is None


def test_scoring_in_pieces_equals_scoring_at_once():
    estimates = rows(np.arange(100) / 10)
    truth = estimates[:, :4].copy()
    estimates[:, 1:4] = np.random.default_rng(0).normal(size=(100, 3))
    scorer = Scorer()
    for piece in np.split(estimates, [0, 7, 60]):
        scorer.add(Truth(truth).errors(piece))
    assert scorer.score() == pytest.approx(score(estimates, truth))


def test_a_truth_with_no_yaw_scores_the_position_alone():
    truth = np.array([[0.0, 0.0, 0.0, np.nan], [0.2, 0.0, 0.0, np.nan]])
    estimate = np.array([[0.1, 0.3, 0.4, 2.0, 0.09, 0.0, 0.1, 0.04, 0.0, 1.0]])
    found = score(estimate, truth)
    assert (found.position_rmse, found.anees) == pytest.approx((0.5, (1 + 4) / 2))
    assert np.isnan(found.yaw_rmse)
