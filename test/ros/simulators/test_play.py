"""`play` into the live node must give what `replay` gives."""

import math
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

import numpy as np
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import Imu, PointCloud2
from support.live_replay import bag_against_replay, live_against_replay

from circular_localization.core.events import DetailedSighting, Fix, Gyro, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.detectors.adapters import POINT_CLOUD
from circular_localization.detectors.messages import MessageReader
from circular_localization.formats.csv_recording import write_recording


def test_text_ids_two_sensors_fixes_and_a_start(client, tmp_path):
    landmarks = LandmarkMap(["door", "=pole 2"], [(2, 3), (-4, 1)])
    config = tmp_path / "robot.yaml"
    config.write_text(
        "/**:\n  ros__parameters:\n    sensor_names: [left, right]\n    sensors:\n"
        "      left: {topic: left, mount: {y: 0.2, yaw: 0.1}}\n      right: {topic: right}\n"
    )

    def events():
        noise = np.random.default_rng(0).normal
        for step in range(200):
            time, x = 100 + step / 50, 0.3 * step / 50
            yield Odometry(time, 0.32, 0.0)
            if step % 25 == 3:
                left = Sighting(
                    "door", math.hypot(2 - x, 2.8) + noise(0, 0.05), math.atan2(2.8, 2 - x) - 0.1
                )
                yield Scan(time, (left, Sighting("not in the map", 1.0, 0.0)), "left")
            if step % 25 == 15:
                right = Sighting(
                    "=pole 2", math.hypot(4 + x, 1), math.atan2(1, -4 - x) + noise(0, 0.02)
                )
                yield Scan(time, (right,), "right")
            if step == 100:
                yield Fix(time, y=0.05, sigma_y=0.05)

    write_recording(tmp_path / "drive", Recording("drive", events, 4.0, landmarks))
    options = ["--start", "0.1,-0.1,0.05", "--config", config]
    found = live_against_replay(
        client, tmp_path / "drive", options, tmp_path, speed=2, config=config
    )
    assert found.count > 100
    assert found.median < 1e-3
    assert found.last < 1e-3


def test_each_kind_of_sensor_comes_through_as_it_was_recorded(client, tmp_path):
    landmarks = LandmarkMap(["door", "7"], [(2, 3), (-4, 1)], classes=["blue", "big orange"])
    sightings = [
        (DetailedSighting("door", range=2.5),),
        (DetailedSighting("7", bearing=-1.0),),
        (DetailedSighting(None, 2.0, 1.0, "big orange"), Sighting(None, 3.0, 0.0)),
        (DetailedSighting("7", 2.0, 1.0, yaw=3.0),),
    ]
    events = [Odometry(100 + step / 10, 0.1, 0.0) for step in range(10)]
    events += [Gyro(100.5, 0.25)]
    events += [Scan(100.5 + n / 10, seen, f"s{n}") for n, seen in enumerate(sightings)]
    write_recording(tmp_path, Recording("", lambda: iter(events), 1.0, landmarks))
    clouds, imus = client.record(PointCloud2, "landmarks"), client.record(Imu, "imu")
    client.record(OdometryMessage, "odom")
    player = client.command("play", tmp_path)
    client.until(lambda: len(clouds) == 4 and imus, "the sensors", timeout=60)
    assert player.wait() == 0
    reader = MessageReader(Settings(), landmarks)
    assert [reader.scans("main", POINT_CLOUD, each)[0].sightings for each in clouds] == sightings
    assert reader.gyro(imus[0]) == Gyro(100.5, 0.25)


def test_mrclam(client, data, tmp_path):
    config = Path(__file__).parents[3] / "config" / "mrclam.yaml"
    options = ["--robot", "1", "--start", "truth", "--config", config]
    recording = data / "MRCLAM_Dataset6"
    found = live_against_replay(client, recording, options, tmp_path, 6, config, duration=24)
    assert found.median < 1e-3
    assert found.last < 1e-3


def test_the_turtlebot_bag_with_no_config_and_no_start(client, data, tmp_path):
    pytest.importorskip("rosbags")
    folder = data / "turtlebot3"
    options = ["--map", folder / "landmarks.yaml"]
    found = live_against_replay(client, folder / "bag", options, tmp_path, speed=6, duration=12)
    assert found.median < 1e-3
    assert found.last < 1e-3


def test_the_turtlebot_bag_with_its_own_delays(client, data):
    pytest.importorskip("rosbags")
    found = bag_against_replay(client, data / "turtlebot3", speed=10)
    assert found.count > 500
    assert found.last < 0.01


def test_a_bad_speed_is_refused(client, tmp_path):
    player = client.command("play", tmp_path, "--speed", "0")
    assert player.wait() == 2
    assert "--speed" in player.output
