import math
from pathlib import Path

import pytest

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.formats.saved_pose import read_saved_pose, write_saved_pose
from circular_localization.maths.se2 import Pose

# Robots in the field hold files like this one: never edit it.
VERSION_1 = Path(__file__).parent / "fixtures" / "saved_pose_version_1.json"
ESTIMATE = Estimate(Pose(1.5, -2.25, 0.75), Covariance(0.04, 0.01, 0.002, 0.09, -0.003, 0.0025))


def test_version_1_still_opens():
    assert read_saved_pose(VERSION_1) == ESTIMATE


def test_a_pose_comes_back_exactly(tmp_path):
    estimate = ESTIMATE._replace(pose=Pose(5e6 + 1 / 3, -0.1, math.pi))
    write_saved_pose(tmp_path / "new" / "pose.json", estimate, 'a "map"')
    assert read_saved_pose(tmp_path / "new" / "pose.json", 'a "map"') == estimate


def test_no_file_is_no_pose(tmp_path):
    assert read_saved_pose(tmp_path / "pose.json") is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("}", "", "corrupt"),
        ("1.5", "NaN", "x is missing or not a finite"),
        ("1.5", "1e999", "x is missing or not a finite"),
        ("1.5", "1e30", "x is beyond"),
        ("0.09", "-0.09", "var_y is negative"),
        ('"yaw"', '"yew"', "yaw is missing"),
        ('"version": 1', '"version": 2', "version 2; this release reads 1"),
        ('"map"', '"world"', "'world', not 'map'"),
    ],
)
def test_a_corrupt_file_is_named(tmp_path, old, new, cause):
    path = tmp_path / "pose.json"
    path.write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"pose\.json: .*{cause}"):
        read_saved_pose(path)


def test_a_bad_pose_does_not_replace_a_good_one(tmp_path):
    write_saved_pose(tmp_path / "pose.json", ESTIMATE)
    with pytest.raises(InputError):
        write_saved_pose(tmp_path / "pose.json", ESTIMATE._replace(pose=Pose(math.nan)))
    assert read_saved_pose(tmp_path / "pose.json") == ESTIMATE
