"""A prior that is swapped afterwards must give what a filter with that prior gives."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from circular_localization.filters.joint import JointGaussian
from circular_localization.tracking import skew
from circular_localization.tracking.calibration import LAG
from circular_localization.tracking.hindsight import in_hindsight

SIZE, ROWS = 7, 9


@pytest.mark.parametrize("variance", [1e-10, 0.04])
def test_it_gives_the_posterior_and_the_likelihood_of_the_other_prior(variance):
    rng = np.random.default_rng(0)
    jacobian, seen = rng.normal(size=(ROWS, SIZE)), rng.normal(0.0, 0.3, ROWS)
    axes = np.zeros((2, SIZE))
    axes[0, [3, 5]] = axes[1, [4, 6]] = 1.0  # two points move by one vector
    mean, sigmas = np.array([0.2, -0.1]), np.array([0.5, 0.3])

    def filtered(centre, prior):
        spread = jacobian @ prior @ jacobian.T + 0.01 * np.eye(ROWS)
        gain = prior @ jacobian.T @ np.linalg.inv(spread)
        after = centre + gain @ (seen - jacobian @ centre), prior - gain @ jacobian @ prior
        return JointGaussian(*after, {}), multivariate_normal(jacobian @ centre, spread).logpdf(
            seen
        )

    prior = np.diag([0.1] * 3 + [variance] * 4)
    narrow, likelihood = filtered(np.zeros(SIZE), prior)
    wide, other = filtered(mean @ axes, prior + axes.T @ np.diag(sigmas**2) @ axes)
    tested = in_hindsight(narrow, 0.0, axes[None] / variance, mean[None], sigmas[None])
    assert tested.evidence[0] == pytest.approx(other - likelihood, abs=1e-4)
    assert tested.applied(narrow, 0).mean == pytest.approx(wide.mean, abs=1e-5)
    assert tested.applied(narrow, 0).covariance == pytest.approx(wide.covariance, abs=1e-6)


def test_a_lag_that_grows_steadily_is_found_to_trail_by_as_much_as_it_does():
    def trail(rate):
        variances = np.full(LAG + 1, 0.15**2)
        joint, rng = (
            skew.added(JointGaussian(0 * variances, np.diag(variances), {})),
            np.random.default_rng(0),
        )
        for time in np.arange(0.5, 30.0, 0.5):
            joint = skew.carried(joint, 0.5)
            residual = rng.normal(rate * time, 0.05, 1) - joint.mean[LAG]
            cross = joint.covariance[[LAG]]
            joint = joint.update(residual, cross, cross[:, [LAG]] + 0.05**2, None, False)
        return skew.trailing(joint), rate * time - joint.mean[LAG]

    allowed, true = trail(0.01)
    assert true == pytest.approx(0.15, abs=0.02)
    assert true < allowed < 2.5 * true
    assert trail(0.0)[0] < 0.01
