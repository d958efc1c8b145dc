"""A kind of measurement that the package has never heard of runs in the general filters."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from support.geometry import spread_about, wrapped

from circular_localization.core.settings import Settings
from circular_localization.filters.registry import make_filter

SAMPLES = 400_000


class GapToWall(NamedTuple):
    """From a feeler half a metre ahead of the robot to the wall x = 3."""

    gap: float
    variance: float
    straight_within = math.inf

    def rows(self, position, yaw):
        predicted = 3.0 - position.real - 0.5 * np.cos(yaw)
        return [(self.gap - predicted, self.variance, -1.0, 0.0, 0.5 * np.sin(yaw))]

    def fitting(self, position, yaw):
        return 3.0 - self.gap - 0.5 * np.cos(yaw) + 1j * position.imag


@pytest.mark.parametrize(
    ("name", "yaw_sigma"), [("coupled", 0.1), ("ekf", 0.1), ("lie_ekf", 0.1), ("coupled", 1.5)]
)
def test_it_gives_the_posterior_of_importance_sampling(name, yaw_sigma):
    rng, filter_ = np.random.default_rng(0), make_filter(Settings().updated({"filter": name}))
    x, yaw = rng.normal(1.0, 0.1, SAMPLES), rng.vonmises(1.2, yaw_sigma**-2, SAMPLES)
    weights = np.exp(-0.5 * ((1.7 - (3.0 - x - 0.5 * np.cos(yaw))) / 0.05) ** 2)
    belief, seen = (
        filter_.initial(spread_about((1.0, 0.0, 1.2), 0.1, yaw_sigma)),
        GapToWall(1.7, 0.05**2),
    )
    pose, covariance = filter_.estimate(filter_.update(belief, seen))
    assert pose.x == pytest.approx(np.average(x, weights=weights), abs=0.003)
    assert covariance.var_x == pytest.approx(np.cov(x, aweights=weights), rel=0.05)
    assert wrapped(pose.yaw - np.angle(weights @ np.exp(1j * yaw))) == pytest.approx(0, abs=0.01)
    density = weights.mean() / math.sqrt(math.tau * 0.05**2)
    assert math.exp(filter_.assess(belief, seen).log_likelihood) == pytest.approx(density, rel=0.03)
