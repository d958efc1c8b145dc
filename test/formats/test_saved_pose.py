import json
import math
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from support import robots

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.settings import Settings
from circular_localization.formats.saved_pose import (
    read_saved_memory,
    read_saved_pose,
    write_saved_pose,
)
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer
from circular_localization.tracking.memory import ConfigChangedError

# Robots in the field hold files like this one: never edit it.
VERSION_1 = Path(__file__).parent / "fixtures" / "saved_pose_version_1.json"
HELD = {"learning.hold": ["odometry.travel_angle", "motion.lateral_noise"]}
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
        ('"version": 1', '"version": 3', "version 3; this release reads 1 to 2"),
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


@pytest.fixture(scope="module")
def taught():
    return robots.with_planted_flaws(0, duration=15.0).drive(0).run(HELD).localizer


def recalled(path, landmarks, parameters=HELD):
    localizer = Localizer(landmarks, Settings().updated(parameters))
    localizer.recall(read_saved_memory(path))
    return localizer


def test_version_1_has_nothing_learned():
    assert read_saved_memory(VERSION_1) is None


def test_what_was_learned_comes_back(tmp_path, taught):
    write_saved_pose(tmp_path / "pose.json", ESTIMATE, memory=taught.memory())
    resumed = recalled(tmp_path / "pose.json", taught.landmarks, HELD | {"rate": 5.0})
    for before, after in zip(taught.learned(), resumed.learned(), strict=True):
        assert after[1:] == pytest.approx(before[1:], abs=1e-9), before.name
    assert sum(each.value != each.configured for each in resumed.learned()) > 20


@pytest.mark.parametrize(
    "change",
    [{"odometry.speed_gain": 1.01}, {"sensors.main.mount.x": 0.1}, {"sensor_names": ["main", "b"]}],
)
def test_it_is_not_resumed_once_the_config_has_changed(tmp_path, taught, change):
    write_saved_pose(tmp_path / "pose.json", ESTIMATE, memory=taught.memory())
    with pytest.raises(ConfigChangedError, match=f"{next(iter(change))} has changed"):
        recalled(tmp_path / "pose.json", taught.landmarks, HELD | change)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (("corrections",), 7, "corrections is missing"),
        (("corrections", "mean", "odometry.speed_gain"), math.nan, "finite numbers"),
        (("corrections", "mean", "odometry.speed_gain"), 11.0, "speed_gain is out of bounds"),
        (("corrections", "mean", "odometry.other"), 1.0, "covariance is not 256 finite"),
        (("corrections", "covariance", 0), -1.0, "out of bounds|positive"),
        (("corrections", "covariance", 1), 0.015, "positive"),
        (("corrections", "priors", 0), "wide", "priors is not"),
        (("noise", "mean", "motion.turn_noise"), 1e9, "turn_noise is out of bounds"),
        (("noise",), {"mean": {}, "covariance": []}, "other parameters"),
    ],
)
def test_corrupt_corrections_are_named_and_leave_the_pose(tmp_path, taught, place, value, cause):
    path = tmp_path / "pose.json"
    write_saved_pose(path, ESTIMATE, memory=taught.memory())
    saved = json.loads(path.read_text())
    reduce(getitem, place[:-1], saved["learned"])[place[-1]] = value
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=cause):
        recalled(path, taught.landmarks)
    assert read_saved_pose(path) == ESTIMATE


def test_the_stated_mounts_are_saved_with_what_was_learned(taught, tmp_path):
    write_saved_pose(tmp_path / "pose.json", ESTIMATE, memory=taught.memory())
    assert read_saved_memory(tmp_path / "pose.json").mounts == {"main": Pose()}
