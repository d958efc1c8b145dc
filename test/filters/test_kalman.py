"""`ekf` against the textbook with numerical Jacobians, `lie_ekf` against GTSAM."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support.geometry import jacobian, measured, offset, step, view, with_matrix, wrapped

from circular_localization.core.events import Fix
from circular_localization.filters import gaussian
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.ekf import Ekf
from circular_localization.filters.lie_ekf import LieEkf
from circular_localization.inputs.checks import usable_fix
from circular_localization.maths.se2 import Pose

LANDMARKS = (2 + 3j, -4 + 1j, 3 - 3j, -1 - 4j)
MOUNT = Pose(0.4, -0.2, 2.0)
SEEDS = range(5)


def rotation(yaw):
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def random_belief(seed, scale=0.2):
    rng = np.random.default_rng(seed)
    root = rng.normal(0, scale, (3, 3))
    return with_matrix(rng.uniform(-1.5, 1.5, 3).tolist(), root @ root.T)


def assert_same(found, pose, matrix, tolerance=1e-7):
    np.testing.assert_allclose(offset(found, pose), 0, atol=tolerance)
    np.testing.assert_allclose(found.covariance.matrix(), matrix, atol=tolerance)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_ekf_predicts_as_the_textbook_does(seed):
    belief, motion, noise = random_belief(seed), np.array([0.7, -0.2, 0.4]), (0.01, 0.002, 0.03)
    pose = np.array(belief.pose)
    by_pose = jacobian(lambda p: p + rotation(p[2]) @ motion, pose)
    by_motion = jacobian(lambda m: pose + rotation(pose[2]) @ m, motion)
    assert_same(
        Ekf().predict(belief, step(0.7 - 0.2j, 0.4, noise)),
        pose + rotation(pose[2]) @ motion,
        by_pose @ belief.covariance.matrix() @ by_pose.T + by_motion * noise @ by_motion.T,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_ekf_updates_as_the_textbook_does(seed):
    belief, errors = random_belief(seed), (0.2, -0.1)
    seen = measured(belief.pose, 2 + 3j, MOUNT, errors=errors)
    pose, prior = np.array(belief.pose), belief.covariance.matrix()
    slope = jacobian(lambda p: view(p, 2 + 3j, MOUNT), pose)
    known, noise = slope @ prior @ slope.T, np.diag([seen.range_variance, seen.bearing_variance])
    gain = prior @ slope.T @ np.linalg.inv(known + noise)
    found = Ekf().update(belief, seen)
    assert_same(found, pose + gain @ errors, prior - gain @ slope @ prior)
    fit = Ekf().assess(belief, seen)
    assert fit.log_likelihood == pytest.approx(
        multivariate_normal(cov=known + noise).logpdf(errors)
    )


@pytest.mark.parametrize("axes", [[0], [2], [1, 2], [0, 1, 2]])
def test_the_ekf_takes_a_partial_fix_as_the_textbook_does(axes):
    belief, errors, sigmas = random_belief(0), np.array([0.1, -0.2, 0.3]), np.array([0.1, 0.2, 0.3])
    values = [belief.pose[axis] + errors[axis] if axis in axes else None for axis in range(3)]
    prior, slope = belief.covariance.matrix(), np.eye(3)[axes]
    gain = prior @ slope.T @ np.linalg.inv(slope @ prior @ slope.T + np.diag(sigmas[axes] ** 2))
    found = Ekf().fix(belief, usable_fix(Fix(0.0, *values, *sigmas)))
    assert_same(found, belief.pose + gain @ errors[axes], prior - gain @ slope @ prior)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_lie_ekf_agrees_with_gtsam(seed):
    gtsam = pytest.importorskip("gtsam", reason="needs gtsam")
    rng, ours, belief = np.random.default_rng(seed), LieEkf(), random_belief(seed)
    axes = rotation(belief.pose.yaw)  # GTSAM's errors are in the robot's frame
    theirs = gtsam.InvariantEKFPose2(
        gtsam.Pose2(*belief.pose), axes.T @ belief.covariance.matrix() @ axes
    )
    noise = (1e-3, 2e-4, 5e-3)
    for landmark in LANDMARKS * 10:
        forward, lateral, turn = rng.normal((0.1, 0.0, 0.2), 0.05).tolist()
        belief = ours.predict(belief, step(complex(forward, lateral), turn, noise))
        # Their noise comes after the turn, and ours before it.
        theirs.predict(
            gtsam.Pose2(forward, lateral, turn), rotation(-turn) * noise @ rotation(turn)
        )

        def sight(nudge, landmark=landmark):
            sensor = theirs.state().retract(nudge).compose(gtsam.Pose2(*MOUNT))
            point = np.array([landmark.real, landmark.imag])
            return np.array([sensor.range(point), sensor.bearing(point).theta()])

        seen = measured(belief.pose, landmark, MOUNT, errors=rng.normal(0, 0.1, 2))
        expected = sight(np.zeros(3))
        bearing = expected[1] + wrapped(seen.bearing - expected[1])
        belief = ours.update(belief, seen)
        theirs.updateWithVector(
            expected,
            jacobian(sight, np.zeros(3)),
            np.array([seen.range, bearing]),
            np.diag([seen.range_variance, seen.bearing_variance]),
        )
        pose = theirs.state()
        axes = rotation(pose.theta())
        assert_same(belief, (pose.x(), pose.y(), pose.theta()), axes @ theirs.covariance() @ axes.T)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_coupled_filter_is_the_lie_ekf_on_a_narrow_belief(seed):
    coupled, lie, expected = CoupledFilter(), LieEkf(), random_belief(seed, 0.01)
    belief, motion = coupled.initial(expected), step(0.1, 0.05, (1e-5, 1e-6, 1e-5))
    for landmark in LANDMARKS * 5:
        belief, expected = coupled.predict(belief, motion), lie.predict(expected, motion)
        seen = measured(expected.pose, landmark, MOUNT, errors=(0.03, -0.02))
        belief, expected = coupled.update(belief, seen), lie.update(expected, seen)
    found = coupled.estimate(belief)
    np.testing.assert_allclose(offset(found, expected.pose), 0, atol=2e-4)
    np.testing.assert_allclose(found.covariance, expected.covariance, atol=1e-6)


def test_a_covariance_is_mended_only_where_it_needs_it():
    sound = random_belief(0).covariance
    assert gaussian.positive_definite(*sound) == sound
    for broken in ([0.0] * 6, [1.0] * 6, [1.0, 1.0 + 1e-9, 0.0, 1.0, 0.0, -1e-18]):
        mended = gaussian.positive_definite(*broken)
        assert np.linalg.eigvalsh(mended.matrix())[0] > 0
        assert mended == pytest.approx(broken, abs=1e-8)
