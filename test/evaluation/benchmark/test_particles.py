from dataclasses import replace

import numpy as np
import pytest

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.evaluation.benchmark.comparison import compare
from circular_localization.evaluation.benchmark.particles import ParticleFilter
from circular_localization.evaluation.benchmark.trial import Contender
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.simulation.scenarios import SCENARIOS


def test_an_update_of_a_wide_belief_agrees_with_plain_importance_sampling():
    rng = np.random.default_rng(0)
    prior = Estimate(Pose(1.0, 0.0, 2.8), Covariance.from_sigmas(1.0, 0.6))
    seen = RangeBearing(-2 + 1j, 2.5, 0.3, 0.1**2, 0.05**2)
    x, y, yaw = rng.normal(prior.pose, [1.0, 1.0, 0.6], (2_000_000, 3)).T
    offset = seen.landmark - (x + 1j * y)
    squares = ((abs(offset) - 2.5) / 0.1) ** 2 + (wrap(np.angle(offset) - yaw - 0.3) / 0.05) ** 2
    weights = np.exp(-squares / 2)

    particles = ParticleFilter(20_000, rng)
    pose, covariance = particles.estimate(particles.update(particles.initial(prior), seen))
    assert pose == pytest.approx(np.average([x, y, yaw], axis=1, weights=weights), abs=0.06)
    assert covariance.matrix() == pytest.approx(np.cov([x, y, yaw], aweights=weights), abs=0.06)


def test_it_matches_the_kalman_filter_where_that_is_optimal():
    scenario = replace(SCENARIOS["ordinary"], duration=10.0)
    contenders = [Contender("lie_ekf", bare=True), Contender.of_particles(2000)]
    kalman, particles = compare(scenario, contenders, 4).standings.values()
    assert particles.positions.mean() == pytest.approx(kalman.positions.mean(), rel=0.08)
    assert particles.anees.mean() == pytest.approx(kalman.anees.mean(), rel=0.15)
