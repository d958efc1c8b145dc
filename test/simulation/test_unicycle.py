import math

import numpy as np
import pytest

from circular_localization.maths.se2 import Pose
from circular_localization.simulation.unicycle import DriveNoise, Unicycle


def unicycle(noise, seed=0):
    return Unicycle(Pose(), noise, np.random.default_rng(seed))


def test_it_moves_along_its_old_heading_and_then_turns():
    robot = unicycle(DriveNoise(0.0, 0.0))
    assert robot.step(2.0, math.pi / 2, 1.0) == pytest.approx((2.0, 0.0, math.pi / 2))
    assert robot.step(-1.0, math.pi, 1.0) == pytest.approx((2.0, -1.0, -math.pi / 2))


def test_stepping_and_driving_give_the_same_path():
    noise = DriveNoise(0.1, 0.3)
    robot = unicycle(noise)
    stepped = [robot.step(0.5, 2.0) for _ in range(300)]
    np.testing.assert_allclose(unicycle(noise).drive(0.5, 2.0, 300)[1:], stepped, atol=1e-9)


@pytest.mark.parametrize("steps", [1, 40])
def test_drift_follows_the_densities_however_time_is_cut(steps):
    def ends(noise):
        robots = (unicycle(noise, seed) for seed in range(1500))
        return np.array([robot.drive(1.0, 0.0, steps, 4.0 / steps)[-1] for robot in robots])

    assert ends(DriveNoise(0.1, 0.0)).std(axis=0) == pytest.approx([0.2, 0, 0], rel=0.06)
    assert ends(DriveNoise(0.0, 0.05))[:, 2].std() == pytest.approx(0.1, rel=0.06)
