"""Against 3×3 matrices and their exponential."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from circular_localization.maths import se2
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose

METRES = st.floats(-100, 100)
POSES = st.builds(Pose, METRES, METRES, st.floats(-10, 10))


def matrix(pose):
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    return np.array([[cos, -sin, pose.x], [sin, cos, pose.y], [0, 0, 1]])


def exponential(forward, lateral, turn):
    return expm(np.array([[0, -turn, forward], [turn, 0, lateral], [0, 0, 0]]))


@given(POSES, POSES)
def test_poses_multiply_as_matrices(a, b):
    inverse = np.linalg.inv(matrix(a))
    np.testing.assert_allclose(matrix(a.compose(b)), matrix(a) @ matrix(b), atol=1e-10)
    np.testing.assert_allclose(matrix(a.inverse()), inverse, atol=1e-10)
    np.testing.assert_allclose(matrix(a.between(b)), inverse @ matrix(b), atol=1e-10)
    x, y, _ = matrix(a) @ (b.x, b.y, 1)
    assert a.apply(b.position) == pytest.approx(complex(x, y), abs=1e-10)


@pytest.mark.parametrize("turn", [0.0, 1e-12, -3e-9, 1e-5, 0.7, -math.pi, math.tau, 9.0])
def test_exp_is_the_matrix_exponential(turn):
    found = se2.exp(1.5, -0.4, turn)
    np.testing.assert_allclose(matrix(found), exponential(1.5, -0.4, turn), atol=1e-12)


@given(POSES)
def test_log_is_the_shortest_way_there(pose):
    velocity = se2.log(pose)
    np.testing.assert_allclose(exponential(*velocity), matrix(pose), atol=1e-9)
    assert abs(velocity[2]) <= math.pi


@given(st.floats(-1e4, 1e4))
def test_wrap_keeps_the_direction(angle):
    assert abs(wrap(angle)) <= math.pi
    assert np.exp(1j * wrap(angle)) == pytest.approx(np.exp(1j * angle), abs=1e-10)
    assert wrap(np.array([angle])).tolist() == [wrap(angle)]
