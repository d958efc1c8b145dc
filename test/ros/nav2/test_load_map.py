"""Changing the map of a running node."""

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from support.fake_robot import LANDMARKS, FakeRobot

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.formats.map_output import write_map
from circular_localization.maths.se2 import Pose

UPSTAIRS = LandmarkMap("abcd", LANDMARKS.xy + 10)


def go_upstairs(robot):
    robot.landmarks, robot.start = UPSTAIRS, Pose(10, 10, 0).compose(robot.start)


def map_in_use(client):
    answer = client.call(GetParameters, "localization_node/get_parameters", names=["landmark_map"])
    return answer.values[0].string_value


def test_setting_the_parameter(client, start_node, landmark_map, tmp_path):
    def set_map(path):
        change = Parameter("landmark_map", value=str(path)).to_parameter_msg()
        answer = client.call(SetParameters, "localization_node/set_parameters", parameters=[change])
        return answer.results[0]

    node, robot = start_node(), FakeRobot(client)
    robot.until_localized()
    (tmp_path / "bad.csv").write_text("id,x,y\n1,2,north\n")
    assert "line 2: y: 'north' is not a number" in set_map(tmp_path / "bad.csv").reason
    assert map_in_use(client) == str(landmark_map)
    robot.until_localized()

    go_upstairs(robot)
    landmark_map.write_text("id,x,y,yaw\na,12,13,up\nb,6,11,\nc,13,7,\nd,9,6,\n")
    assert set_map(landmark_map).successful
    robot.until_localized()
    node.wait_for_output("No landmark's yaw is used")


def test_the_service(client, start_node, tmp_path):
    service = pytest.importorskip("nav2_msgs.srv").LoadMap

    def load(url):
        return client.call(service, "localization_node/load_map", map_url=str(url)).result

    start_node()
    robot = FakeRobot(client)
    robot.until_localized()
    (tmp_path / "bad.csv").write_text("id,x,y\n")
    assert load(tmp_path / "bad.csv") == service.Response.RESULT_INVALID_MAP_DATA
    for missing in (tmp_path / "none.csv", tmp_path, "", "package://gone/map.csv"):
        assert load(missing) == service.Response.RESULT_MAP_DOES_NOT_EXIST
    robot.until_localized()

    path = write_map(tmp_path / "floor 2.yaml", UPSTAIRS)
    go_upstairs(robot)
    assert load(path.as_uri()) == service.Response.RESULT_SUCCESS
    robot.until_localized()
    assert map_in_use(client) == str(path)
