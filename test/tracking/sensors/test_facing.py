"""One tag gives the whole pose, and its mirror image is never trusted."""

import math

import pytest
from support.tag_drives import TAG, before_the_tag, followed, planted

TOWARDS = before_the_tag(4.0, 0.7, 0.4, (0.3, 0.0, -0.08))
FIVE_DEGREES = math.radians(5)


@pytest.mark.parametrize("name", ["coupled", "ekf", "mixture"])
def test_one_tag_gives_the_pose_at_once_and_trust_after_a_drive(name):
    trusted, misses, turns = followed(TOWARDS, planted(0.1), 11.0, {"filter": name}).T
    assert misses[10:].max() < 0.3
    assert turns[10:].max() < FIVE_DEGREES
    assert not trusted[:30].any()
    assert trusted[-20:].any()


def test_with_use_orientation_off_one_tag_gives_only_a_ring():
    off = {"sensors.main.use_orientation": False}
    trusted, misses, _ = followed(before_the_tag(2.0, 0.6), planted(0.0), 1.0, off).T
    assert misses == pytest.approx(2.0, abs=0.1)
    assert not trusted.any()


@pytest.mark.parametrize("vague", [False, True])
def test_a_parked_robot_whose_tag_is_always_flipped_is_never_trusted(vague):
    start = {"initial_pose.yaw_sigma": 1.0, "initial_pose.position_sigma": 2.0}
    rows = followed(before_the_tag(1.5, 0.5), planted(1.0), 8.0, start, known=vague)
    assert len(rows) == 80
    assert not rows[:, 0].any()


@pytest.mark.parametrize("flips", [0.5, 1.0])
def test_flips_do_not_move_a_robot_that_knows_where_it_is(flips):
    trusted, misses, turns = followed(TOWARDS, planted(flips), 10.0, known=True).T
    assert misses.max() < 0.2
    assert turns.max() < FIVE_DEGREES
    assert trusted[-1]


def test_a_real_detector_on_rendered_images():
    pytest.importorskip("rosbags")
    from support.tag_camera import TagCamera

    trusted, _, turns = followed(TOWARDS, TagCamera(TAG).scan, 10.0).T
    assert trusted[-1]
    assert turns[trusted > 0].max() < FIVE_DEGREES
