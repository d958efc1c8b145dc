"""Compares the live node with `replay` on one recording."""

import argparse
import time
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty
from support.fake_robot import pose_of

from circular_localization.cli import options as recording_options
from circular_localization.core.events import Scan
from circular_localization.detectors.messages import stamp_of
from circular_localization.evaluation.replay import replay
from circular_localization.ros.common.messages import set_stamp
from circular_localization.ros.simulators.clouds import cloud_of


class Difference(NamedTuple):
    count: int
    median: float  # m
    last: float  # m


def load(recording, options):
    parser = argparse.ArgumentParser()
    recording_options.add_recording_options(parser)
    return recording_options.load_inputs(recording, parser.parse_args(list(map(str, options))))


def difference(poses, inputs):
    """From replay's track, interpolated to the live stamps."""
    track = replay(*inputs).track
    live = np.array([(stamp_of(pose.header), *pose_of(pose)) for pose in poses])
    live = live[(track[0, 0] <= live[:, 0]) & (live[:, 0] <= track[-1, 0])]
    x, y = (np.interp(live[:, 0], track[:, 0], track[:, column]) for column in (1, 2))
    distances = np.hypot(live[:, 1] - x, live[:, 2] - y)
    return Difference(len(live), float(np.median(distances)), float(distances[-1]))


def live_against_replay(client, recording, options, scratch, speed, config=None, duration=None):
    """`options` go to both commands, and `config` to the node."""
    saved = scratch / "map.csv"
    assert client.command("play", recording, *options, "--save-map", saved).wait() == 0
    files = ["--params-file", config] if config else []
    client.start("localization_node", {"landmark_map": saved, "use_sim_time": True}, *files)
    poses = _record_poses(client)
    limit = ["--duration", duration] if duration else []
    player = client.command("play", recording, *options, "--speed", speed, *limit)
    client.until(lambda: player.child.poll() is not None, "play to end", timeout=1200)
    assert player.wait() == 0, player.output
    inputs = load(recording, options)
    end = stamp_of(poses[-1].header) + 1.0
    events = inputs.recording.events
    cut = replace(inputs.recording, events=lambda: takewhile(lambda e: e.time < end, events()))
    return difference(poses, inputs._replace(recording=cut))


def bag_against_replay(client, folder, speed):
    """Sends the TurtleBot3 bag's messages when they were recorded, as `ros2 bag play` does."""
    from rosbags.rosbag2 import Reader  # optional under rosdep

    inputs = load(folder / "bag", ["--map", folder / "landmarks.yaml"])
    parameters = {"landmark_map": folder / "landmarks.yaml", "use_sim_time": True}
    client.start("localization_node", {**parameters, "sensors.main.topic": "/camera/landmarks"})
    poses = _record_poses(client)
    clock, tick = client.publisher(Clock, "/clock"), Clock()
    senders = {
        "/odom": client.publisher(Odometry, "/odom").publish,
        "/camera/landmarks": _landmark_sender(client, inputs),
    }
    with Reader(folder / "bag") as bag:
        now, began = bag.start_time / 1e9, time.monotonic()
        for connection, recorded, serialized in bag.messages():
            while now < recorded / 1e9:
                now += 0.02
                set_stamp(tick.clock, now)
                clock.publish(tick)
                client.pause(began + (now - bag.start_time / 1e9) / speed - time.monotonic())
            if connection.topic in senders:
                senders[connection.topic](bytes(serialized))
    client.until(lambda: poses and stamp_of(poses[-1].header) > now - 0.5, "the last poses")
    return difference(poses, inputs)


def _record_poses(client):
    """From the first one on. Discovery can take 3 s, which is longer than a short recording."""
    poses = client.record(PoseWithCovarianceStamped, "pose")
    # Endpoints are announced in order, so a node that can answer has met the subscription too.
    client.call(Empty, "request_nomotion_update")
    return poses


def _landmark_sender(client, inputs):
    """In the bag's own type where that is installed, else as the same sightings in a cloud."""
    with suppress(ImportError):
        from landmark_msgs.msg import LandmarkArray

        return client.publisher(LandmarkArray, "/camera/landmarks").publish
    publisher = client.publisher(PointCloud2, "/camera/landmarks")
    scans = (event for event in inputs.recording.events() if isinstance(event, Scan))
    return lambda _: publisher.publish(cloud_of(next(scans), "base_link", inputs.landmarks))
