"""The live node with 1,440-beam scans at 40 Hz and an IMU at 400 Hz. Needs rclpy and Linux.

PYTHONPATH=test python benchmarks/node_laser.py
"""

import argparse
import math
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry as OdometryMessage
from node import cpu_share, hear_poses, start_node, timing
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from support.live import live_client

from circular_localization.core.events import Gyro, Odometry
from circular_localization.core.settings import Settings
from circular_localization.detectors.adapters import LASER_SCAN
from circular_localization.detectors.messages import MessageReader
from circular_localization.maths import se2
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.simulators.robot_topics import RobotTopics
from circular_localization.simulation.laser import Laser, Room, Sweep
from circular_localization.simulation.warehouse import WALLS, WAREHOUSES

LANDMARKS = WAREHOUSES["warehouse-reflectors"].landmarks
LASER = Laser(beams=1440, sweep=0.025, max_range=30.0)
SPEED, TURN = 0.5, math.pi / 2  # a lap in 4 s
IMU_RATE = 400
WAYS = {"reflectors": 8.0, "poles": 1.0}  # and the posts' reflectivity


def be_robot(way):
    """Drives a circle. A lap's scans are made beforehand, so that it keeps its rates."""
    room, rng = Room(WALLS, np.array(LANDMARKS.points), 0.06, WAYS[way]), np.random.default_rng(0)
    yaws = TURN * (LASER.beam_times + LASER.sweep * np.arange(160)[:, None])
    places = SPEED / TURN * (np.exp(1j * yaws) - 1) / 1j
    lap = [LASER.scan(room, *sweep, rng) for sweep in zip(places, yaws, strict=True)]
    rclpy.init()
    topics = RobotTopics(rclpy.create_node("robot"), Settings(), LANDMARKS)
    start = time.time()
    for tick in count(10):
        elapsed = tick / IMU_RATE
        time.sleep(max(0.0, start + elapsed - time.time()))
        topics.publish_gyro(Gyro(start + elapsed, TURN))
        if tick % 8 == 0:
            pose = se2.exp(SPEED * elapsed, 0.0, TURN * elapsed)
            topics.publish_odometry(Odometry(start + elapsed, SPEED, TURN, 0.0, pose), pose)
        if tick % 10 == 0:
            readings = lap[(tick // 10 - 1) % len(lap)]
            sweep = Sweep(start + elapsed - LASER.sweep, LASER, *readings)
            topics.publish_sweep(sweep, "base_link", "scan")


def moving(header):
    message = OdometryMessage(header=header)
    message.twist.twist.linear.x, message.twist.twist.angular.z = SPEED, TURN
    return message


def be_listener(seconds):
    """Prints the CPU time of one scan, in µs. The ways take turns, to share the machine's load."""
    rclpy.init()
    node, reader = rclpy.create_node("listener"), MessageReader(Settings(), LANDMARKS)
    inbox, spent, scans = Inbox(node), defaultdict(float), defaultdict(int)

    def take(scan):
        scans[way] += 1
        if way == "found":
            reader.odometry(moving(scan.header))
            began = time.thread_time()
            reader.scans("main", LASER_SCAN, scan)
            spent["finding"] += time.thread_time() - began

    def listen(span):
        end = time.monotonic() + span
        while (left := end - time.monotonic()) > 0:
            if way == "spun":
                executor.spin_once(left)
            else:
                time.sleep(0.02)
                inbox.read()

    executor = rclpy.get_global_executor()
    executor.add_node(node)
    for way in ("idle", "batched", "found", "spun") * 4:
        if way == "spun":
            topic = node.create_subscription(LaserScan, "scan", take, qos_profile_sensor_data)
        elif way != "idle":
            topic = inbox.subscribe(LaserScan, "scan", take)
        listen(1.0)  # for discovery
        before, heard = time.process_time(), scans[way]
        listen(seconds / 8)
        spent[way] += time.process_time() - before
        scans[f"timed {way}"] += scans[way] - heard
        if way != "idle":
            (node.destroy_subscription if way == "spun" else inbox.unsubscribe)(topic)
    finding = spent["finding"] / scans["found"]
    spun = spent["spun"] / scans["timed spun"]
    batched = (spent["batched"] - spent["idle"]) / scans["timed batched"]
    print(
        f"finding {1e6 * finding:.0f} µs a scan; receiving {1e6 * spun:.0f} µs in a bare node "
        f"(ratio {finding / spun:.2f}), {1e6 * batched:.0f} µs as this node reads its topics "
        f"(ratio {finding / batched:.2f})"
    )


def measure(way, folder, seconds):
    with live_client(testing=False) as client:
        client.run(sys.executable, __file__, "--robot", way)
        parameters = {"imu_topic": "imu", "sensors.main.topic": "scan"}
        process = start_node(client, folder, LANDMARKS, **parameters)
        heard = hear_poses(client)
        client.more(heard, 150)
        heard.clear()
        share = cpu_share(client, process, seconds)
        print(f"{way}: {timing(heard)}; {share:.0%} of a core")
        process.stop()
        listener = client.run(sys.executable, __file__, "--listener", "--seconds", seconds)
        listener.wait(60 + 3 * seconds)
        print(f"{way}: {listener.output.strip()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20.0, help="of one measurement")
    parser.add_argument("--robot", choices=WAYS, help=argparse.SUPPRESS)
    parser.add_argument("--listener", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.robot:
        with suppress(KeyboardInterrupt):
            be_robot(arguments.robot)
    elif arguments.listener:
        be_listener(arguments.seconds)
    else:
        with tempfile.TemporaryDirectory() as folder:
            for way in WAYS:
                measure(way, Path(folder), arguments.seconds)


if __name__ == "__main__":
    main()
