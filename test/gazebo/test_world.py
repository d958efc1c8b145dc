import math
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.ros.simulators.gazebo_world import MOST_POSTS, scan_of, world_with_posts

TEMPLATE = Path(__file__).resolve().parents[2] / "worlds/hall.sdf"
LANDMARKS = LandmarkMap(['<a "b">::c', "robot"], [(1.25, -2.0), (500000.125, 4.0)])


def test_a_post_stands_at_each_landmark_whatever_its_id():
    models = ET.fromstring(world_with_posts(TEMPLATE, LANDMARKS)).findall("world/model")
    assert [model.get("name") for model in models] == ["floor", "robot", "landmark_0", "landmark_1"]
    places = [model.findtext("pose").split()[:2] for model in models[2:]]
    assert places == [["1.25", "-2.0"], ["500000.125", "4.0"]]


def test_a_lidar_takes_the_cameras_place_and_gets_walls_round_every_post():
    world = ET.fromstring(world_with_posts(TEMPLATE, LANDMARKS, lidar=True))
    assert [sensor.get("type") for sensor in world.iter("sensor")] == ["gpu_lidar"]
    walls = [model.findtext("pose").split()[:2] for model in world.findall("world/model")[4:]]
    assert [float(walls[0][0]), float(walls[1][0])] == [-6.5, 500001.625]
    assert [float(walls[2][1]), float(walls[3][1])] == [-6.5, 6.5]


def test_the_world_refers_to_no_other_file():
    world = ET.fromstring(world_with_posts(TEMPLATE, LANDMARKS))
    assert not world.findall(".//uri")


def test_too_many_landmarks_are_refused():
    count = MOST_POSTS + 1
    with pytest.raises(InputError, match="2,001"):
        world_with_posts(TEMPLATE, LandmarkMap(range(count), [(0.0, 0.0)] * count))


def test_an_image_gives_its_posts_and_no_other_models():
    scan = scan_of(
        '{"header": {"stamp": {"sec": "7", "nsec": 500000000}}, "model": ['
        '{"name": "landmark_1", "pose": {"position": {"x": 3, "y": -4, "z": 1}}},'
        '{"name": "landmark_0", "pose": {"position": {"x": 2}}},'
        '{"name": "landmark_0_copy"}, {"name": "landmark_2"}, {"name": "1"}, {"name": "box"}]}',
        LANDMARKS,
    )
    assert scan.time == 7.5
    assert scan.sightings == (("robot", 5.0, math.atan2(-4, 3)), (LANDMARKS.ids[0], 2.0, 0.0))


def test_an_empty_image_at_time_zero():
    assert scan_of('{"header": {"stamp": {}}}', LANDMARKS)[:2] == (0.0, ())
