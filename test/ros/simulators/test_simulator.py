"""simulator_node, and the demo that runs it."""

import cmath
import re

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from support.fake_robot import LANDMARKS, pose_of

from circular_localization.core.settings import Settings
from circular_localization.detectors.adapters import POINT_CLOUD
from circular_localization.detectors.messages import MessageReader, stamp_of


def test_it_drives_the_circle_until_commanded_and_sees_the_given_map(client, landmark_map):
    parameters = {"landmark_map": landmark_map, "simulator.max_range": 100, "filter": "grid"}
    simulator = client.start("simulator_node", parameters)
    odometry, truth = (client.record(Odometry, topic) for topic in ("odom", "ground_truth"))
    clouds = client.record(PointCloud2, "landmarks")
    client.until(lambda: odometry and odometry[-1].twist.twist.angular.z == 0.2, "the circle")
    assert odometry[-1].twist.twist.linear.x == 0.1

    client.more(truth)
    [scan] = MessageReader(Settings()).scans("main", POINT_CLOUD, client.more(clouds, 2)[-1])
    client.more(truth, 2)
    pose = pose_of(next(each for each in truth if stamp_of(each.header) == scan.time))
    assert [sighting.id for sighting in scan.sightings] == list(LANDMARKS.ids)
    for sighting, point in zip(scan.sightings, LANDMARKS.points, strict=True):
        offset = pose.inverse().apply(point)
        assert sighting.range == pytest.approx(abs(offset), abs=0.06)
        assert abs(cmath.phase(cmath.rect(1, sighting.bearing) / offset)) < 0.25

    commands, reverse = client.publisher(Twist, "cmd_vel"), Twist()
    reverse.linear.x = -0.5
    timer = client.node.create_timer(0.1, lambda: commands.publish(reverse))
    client.until(lambda: odometry[-1].twist.twist.linear.x == -0.5, "the command")
    timer.cancel()
    before = pose_of(odometry[-1])
    client.until(lambda: odometry[-1].twist.twist.linear.x == 0.0, "the command to expire")
    assert before.between(pose_of(odometry[-1])).x < -0.2
    assert simulator.stop() == 0


def test_stamped_commands_drive_it_too(client):
    client.start("simulator_node", {"simulator.drive": "cmd_vel"})
    odometry = client.record(Odometry, "odom")
    commands, reverse = client.publisher(TwistStamped, "cmd_vel"), TwistStamped()
    reverse.twist.linear.x = -0.5
    client.node.create_timer(0.1, lambda: commands.publish(reverse))
    client.until(lambda: odometry and odometry[-1].twist.twist.linear.x == -0.5, "the command")


def test_a_landmark_under_the_robot_gives_no_negative_range(client, tmp_path):
    (tmp_path / "map.csv").write_text("id,x,y\n1,0,0\n")
    parameters = {"simulator.drive": "cmd_vel", "simulator.scenario": "ordinary"}
    client.start("simulator_node", parameters | {"landmark_map": tmp_path / "map.csv"})
    reader, clouds = MessageReader(Settings()), client.record(PointCloud2, "landmarks")
    scans = [reader.scans("main", POINT_CLOUD, cloud)[0] for cloud in client.more(clouds, 12)]
    assert min(sighting.range for scan in scans for sighting in scan.sightings) > 0


def test_a_misspelt_parameter_is_named(client):
    simulator = client.start("simulator_node", {"simulator.sed": 3})
    assert simulator.wait() == 2
    assert "did you mean simulator.seed?" in simulator.output


def test_the_demo_prints_small_errors_and_saves_a_plot(client, tmp_path):
    demo = client.command("demo", "--duration", "2", cwd=tmp_path)
    assert demo.wait(60) == 0
    assert 0 < float(re.search(r"Position error: +RMSE (\S+)", demo.output)[1]) < 0.1
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert "Traceback" not in demo.output
