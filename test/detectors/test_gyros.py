import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support.detector_messages import imu, transforms

from circular_localization.core.outcomes import Level
from circular_localization.core.settings import Settings
from circular_localization.detectors.messages import MessageReader

MOUNTINGS = [Rotation.from_euler("x", np.pi), *Rotation.random(5, random_state=0)]
ROCKING = (0.3, -0.2, 0.5)  # rad/s in the base frame


def reader_with(mounting):
    reader = MessageReader(Settings())
    reader.add_static_transforms(transforms(("base_link", "imu", (0.1, 0, 0.3), mounting)))
    return reader


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_the_turn_is_about_the_robots_vertical_in_any_mounting(mounting):
    reader = reader_with(mounting)
    assert reader.gyro(imu(2.0, mounting.inv().apply(ROCKING))) == pytest.approx((2.0, 0.5))
    assert reader.findings() == []


@pytest.mark.parametrize("mounting", MOUNTINGS)
def test_with_no_transform_gravity_shows_the_mounting(mounting):
    reader, rng, unturn = MessageReader(Settings()), np.random.default_rng(0), mounting.inv()
    for push in rng.normal((0, 0, 9.8), 1.0, (100, 3)):
        gyro = reader.gyro(imu(2.0, unturn.apply(ROCKING), unturn.apply(push)))
    assert gyro.omega == pytest.approx(0.5, abs=0.01)
    assert [(f.level, f.kind) for f in reader.findings()] == [(Level.OK, "imu_mount")]


def test_with_neither_it_is_taken_as_level_until_the_transform_comes():
    reader = MessageReader(Settings())
    assert reader.gyro(imu(2.0, ROCKING)).omega == 0.5
    assert "z axis is taken to point up" in reader.findings()[0].message
    reader.add_static_transforms(transforms(("base_link", "imu", (0, 0, 0), MOUNTINGS[0])))
    assert reader.gyro(imu(2.0, ROCKING)).omega == pytest.approx(-0.5)
    assert reader.findings() == []


def test_a_transform_that_gravity_contradicts_is_named():
    reader = reader_with(Rotation.identity())
    for _ in range(100):
        reader.gyro(imu(2.0, ROCKING, (0, -9.8, 0)))
    assert "feels gravity 90° from" in reader.findings()[0].message


def test_an_imu_that_says_it_has_no_gyro_gives_none():
    reader = reader_with(Rotation.identity())
    assert reader.gyro(imu(2.0, (0, 0, 0), angular_velocity_covariance=[-1] + [0] * 8)) is None
    assert reader.findings()[0].kind == "no_gyro"
