"""A prior that is swapped afterwards must give what a filter with that prior gives."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from circular_localization.filters.joint import JointGaussian
from circular_localization.models.preintegration import Preintegration
from circular_localization.tracking import creep, play
from circular_localization.tracking.alternatives import trailing
from circular_localization.tracking.calibration import LAG, SKEW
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
            creep.added(JointGaussian(0 * variances, np.diag(variances), {}), [SKEW]),
            np.random.default_rng(0),
        )
        for time in np.arange(0.5, 30.0, 0.5):
            joint = creep.carried(joint, [SKEW], 0.5)
            residual = rng.normal(rate * time, 0.05, 1) - joint.mean[LAG]
            cross = joint.covariance[[LAG]]
            joint = joint.update(residual, cross, cross[:, [LAG]] + 0.05**2, None, False)
        return trailing(joint), rate * time - joint.mean[LAG]

    allowed, true = trail(0.01)
    assert true == pytest.approx(0.15, abs=0.02)
    assert true < allowed < 2.5 * true
    assert trail(0.0)[0] < 0.01


def test_a_sideslip_is_read_as_a_filter_that_allowed_for_it_would_find_it():
    """The robot faces north, so its left is west. The oracle's state is x and the rate."""
    sideslip, step, rng = creep.SIDESLIP._replace(lasts=1e9), 0.2, np.random.default_rng(0)
    start = JointGaussian(np.array([0.0, 0.0, np.pi / 2]), np.diag([0.01, 0.01, 1e-9]), {})
    joint, times = creep.added(start, [sideslip]), np.arange(1, 11) * step
    seen = rng.normal(-0.1 * times, 0.05)
    for x in seen:
        joint = creep.carried(joint, [sideslip], step)
        cross = joint.covariance[[0]]
        joint = joint.update(x - joint.mean[:1], cross, cross[:, :1] + 0.05**2, None, False)

    jacobian = np.column_stack((np.ones_like(times), -times)) / 0.05
    covariance = np.linalg.inv(np.diag([1 / 0.01, sideslip.sigma**-2]) + jacobian.T @ jacobian)
    first, rate = covariance @ jacobian.T @ seen / 0.05
    shown = sideslip.shown(joint, top_speed=1.0)
    assert shown.evidence > 0.0
    assert (shown.mean, shown.variance) == pytest.approx((rate, covariance[1, 1]), rel=1e-3)
    caught_up = sideslip.caught_up(joint, shown)
    assert caught_up.mean[0] == pytest.approx(first - rate * times[-1], rel=1e-3)
    assert sideslip.shown(caught_up, top_speed=1.0).evidence == 0.0


def test_a_sensor_beside_the_base_is_read_from_how_the_pose_swings_in_a_turn():
    """The robot turns on the spot. The oracle's state is the base's position and the offset."""
    ahead, step, rng = play.AXES[0], Preintegration(yaw=0.2), np.random.default_rng(0)
    start = JointGaussian(np.zeros(3), np.diag([1.0, 1.0, 0.0]), {})
    joint, yaws = play.added(start), np.arange(1, 11) * step.yaw
    arms = np.column_stack((np.cos(yaws), np.sin(yaws)))
    seen = rng.normal((0.2, -0.1) + 0.4 * arms, 0.05)
    for point in seen:
        joint.mean[2] += step.yaw
        joint = play.carried(joint, step)
        cross, spread = joint.covariance[:2], joint.covariance[:2, :2] + 0.05**2 * np.eye(2)
        joint = joint.update(point - joint.mean[:2], cross, spread, None, False)

    # The prior of the start is that of the sensor's place, which is the offset along x.
    jacobian = np.column_stack((np.tile(np.eye(2), (10, 1)), (arms - (1, 0)).ravel())) / 0.05
    covariance = np.linalg.inv(np.diag([1.0, 1.0, ahead.sigma**-2]) + jacobian.T @ jacobian)
    x, y, offset = covariance @ jacobian.T @ seen.ravel() / 0.05
    shown = ahead.shown(joint)
    assert (shown.mean, shown.variance) == pytest.approx((offset, covariance[2, 2]), rel=1e-3)
    base = joint.mean[:2] + shown.mean * ahead.effect(joint)[:2]
    assert base == pytest.approx((x - offset, y), abs=1e-3)
