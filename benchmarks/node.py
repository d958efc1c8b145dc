"""The live node's CPU, memory and timing. Needs rclpy, Linux and an idle machine.

PYTHONPATH=test python benchmarks/node.py [cpu] [memory] [rates] [flood] [search] [faults] [viewer]
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Bool, Float32
from std_srvs.srv import Empty
from support.fake_robot import LANDMARKS, FakeRobot, pose_message
from support.live import live_client
from visualization_msgs.msg import MarkerArray

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import FILTER_NAMES
from circular_localization.detectors.messages import stamp_of
from circular_localization.formats.map_output import write_map
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.simulators.clouds import cloud_of
from circular_localization.simulation.scenarios import SCENARIOS

TESTS = Path(__file__).resolve().parents[1] / "test"
SCENARIO = SCENARIOS["ordinary"]
OTHER_OUTPUTS = {
    "odometry/global": Odometry,
    "grid_phases": JointState,
    "localization_node/trusted": Bool,
    "localization_node/error_bound": Float32,
}


def cpu_seconds(process):
    fields = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process):
    pages = int(Path(f"/proc/{process.child.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_share(client, process, seconds):
    before = cpu_seconds(process)
    client.pause(seconds)
    return (cpu_seconds(process) - before) / seconds


def hear_poses(client):
    """A growing list of each pose's stamp and time of arrival."""
    heard = []

    def hear(message):
        heard.append((stamp_of(message.header), time.time()))

    client.node.create_subscription(PoseWithCovarianceStamped, "pose", hear, 1000)
    return heard


def timing(heard):
    stamps, arrivals = np.array(heard).T
    rate = (len(stamps) - 1) / (arrivals[-1] - arrivals[0])
    first, last = (1e3 * np.median(part) for part in np.array_split(arrivals - stamps, 5)[::4])
    return (
        f"{rate:.2f} Hz, longest gap {1e3 * np.diff(arrivals).max():.0f} ms, "
        f"delay {first:.1f} ms at first and {last:.1f} ms at last"
    )


def start_node(client, folder, landmarks=LANDMARKS, **parameters):
    landmark_map = write_map(folder / "map.csv", landmarks)
    return client.start("localization_node", {"landmark_map": landmark_map, **parameters})


def subscribe(client, message_type, topic):
    client.node.create_subscription(message_type, topic, lambda _: None, 10, raw=True)


def simulate(client):
    """50 Hz odometry and 5 Hz sightings in, and a subscriber to each output."""
    client.start("simulator_node", {"simulator.scenario": SCENARIO.name})
    for topic, message_type in OTHER_OUTPUTS.items():
        subscribe(client, message_type, topic)
    heard = hear_poses(client)
    client.more(heard, 150)
    heard.clear()
    return heard


def cpu(folder, seconds):
    # A node's cost depends on how its timer falls among its inputs, which differs by start.
    nodes, bares = np.array([paired_shares(folder, seconds / 2) for _ in range(8)]).T
    ratios = nodes / bares
    print(
        f"cpu: {nodes.mean():.1%} of a core; a bare node {bares.mean():.1%}; ratio "
        f"{nodes.sum() / bares.sum():.2f} ({ratios.min():.2f} to {ratios.max():.2f} by start)"
    )


def paired_shares(folder, seconds):
    """Both run at once, on one simulator, so that the machine's load is the same for both."""
    outputs = {"pose": PoseWithCovarianceStamped, **OTHER_OUTPUTS}
    if HAS_TF:
        from tf2_msgs.msg import TFMessage

        outputs["tf"] = TFMessage
    with live_client(testing=False) as client:
        remaps = [word for topic in outputs for word in ("-r", f"/{topic}:=/bare/{topic}")]
        script = Path(__file__).with_name("node_bare.py")
        processes = (
            start_node(client, folder, **SCENARIO.parameters()),
            client.run(sys.executable, script, "--ros-args", *remaps),
        )
        for topic, message_type in outputs.items():
            subscribe(client, message_type, f"bare/{topic}")
        if HAS_TF:
            subscribe(client, TFMessage, "tf")
        simulate(client)
        before = np.array([cpu_seconds(process) for process in processes])
        client.pause(seconds)
        return ([cpu_seconds(process) for process in processes] - before) / seconds


def memory(folder, seconds):
    with live_client(testing=False) as client:
        process = start_node(client, folder)
        simulate(client)
        sizes = []
        for _ in range(6):
            client.pause(2 * seconds)
            sizes.append(f"{megabytes(process):.1f}")
    print(f"memory, every {2 * seconds:g} s: {', '.join(sizes)} MB")


def rates(folder, seconds):
    for name in FILTER_NAMES:
        with live_client(testing=False) as client:
            process = start_node(client, folder, filter=name, **SCENARIO.parameters())
            heard = simulate(client)
            share = cpu_share(client, process, seconds / 2)
            print(f"{name}: {timing(heard)}; {share:.0%} of a core")


def flood(folder, seconds):
    for use_sim_time in (False, True):
        with live_client(testing=False) as client:
            process = start_node(client, folder, use_sim_time=use_sim_time)
            client.run(sys.executable, "-m", "support.flood", cwd=TESTS)
            heard = hear_poses(client)
            client.more(heard, 100)
            heard.clear()
            share = cpu_share(client, process, seconds)
            clock = ", 1 kHz /clock" if use_sim_time else ""
            print(f"500 Hz odometry, 100 Hz scans{clock}: {timing(heard)}; {share:.0%} of a core")


def reflector_hall(client, count, reach=10.0):
    """A robot that sees identical reflectors within reach, and two false ones a scan."""
    rng = np.random.default_rng(0)
    half = (25 * count) ** 0.5 / 2  # one to 25 m²
    landmarks = LandmarkMap(map(str, range(count)), rng.uniform(-half, half, (count, 2)))
    robot = FakeRobot(client, rates=(50, 10))
    robot.landmarks = LandmarkMap(*near_origin(landmarks, reach + 5.0))

    def send(now):
        seen = [each[1:] for each in robot.sightings(now) if each.range < reach]
        seen = np.vstack(
            [
                seen + rng.normal(0, (0.03, 0.005), (len(seen), 2)),
                rng.uniform((1, -3), (10, 3), (2, 2)),
            ]
        )
        scan = Scan(now, tuple(Sighting(None, *each) for each in seen.tolist()))
        clouds.publish(cloud_of(scan, "base_link", landmarks))

    clouds, robot.send_scan = client.node.create_publisher(PointCloud2, "landmarks", 10), send
    return robot, landmarks


def near_origin(landmarks, radius):
    places = landmarks.tree.query_ball_point((0, 0), radius)
    return [landmarks.ids[place] for place in places], landmarks.xy[places]


def place(client, robot):
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose")
    robot.until_heard()
    now = robot.now()
    starts.publish(pose_message(robot.truth(now), now))
    robot.until_localized(0.2)


def time_to_find(client, robot):
    client.call(Empty, "reinitialize_global_localization")
    began = robot.now()

    def is_found():
        pose = robot.poses[-1]
        is_sure = pose.pose.covariance[0] < 1.0
        return stamp_of(pose.header) > began and is_sure and robot.error(pose) < 0.2

    try:
        client.until(is_found, "the pose", timeout=30)
    except AssertionError:
        return "not within 30 s"
    return f"{robot.now() - began:.1f} s"


def search(folder, _):
    for count in (500, 10_000, 100_000):
        with live_client(testing=False) as client:
            robot, landmarks = reflector_hall(client, count)
            process = start_node(client, folder, landmarks)
            heard = hear_poses(client)
            place(client, robot)
            client.more(heard, 100)
            heard.clear()
            took, before = [], cpu_seconds(process)
            for _ in range(3):
                took.append(time_to_find(client, robot))
                client.pause(0.2)
            share = (cpu_seconds(process) - before) / (heard[-1][1] - heard[0][1])
            print(
                f"searches of {count:,} reflectors ({', '.join(took)}): {timing(heard)}; "
                f"{share:.0%} of a core"
            )


def kidnap(robot):
    robot.start = robot.start.compose(Pose(2.0, 1.0, 1.0))


def spin_the_wheels(robot):
    stuck = robot.truth(robot.now())
    robot.truth = lambda _: stuck


def mirror(robot):
    sightings = robot.sightings
    robot.sightings = lambda now: [s._replace(bearing=-s.bearing) for s in sightings(now)]


def leave_the_map(robot):
    elsewhere = np.random.default_rng(1).uniform(-30, 30, (150, 2))
    robot.landmarks = LandmarkMap(None, elsewhere)


FAULTS = {"no fault": lambda _: None} | {
    each.__name__: each for each in (kidnap, spin_the_wheels, mirror, leave_the_map)
}


def faults(folder, seconds):
    """Among the nearest 100 unnamed reflectors at 10 Hz: all well, and then with each fault."""
    for name, fault in FAULTS.items():
        with live_client(testing=False) as client:
            robot, landmarks = reflector_hall(client, 2000, reach=29.0)
            process = start_node(client, folder, landmarks)
            heard = hear_poses(client)
            place(client, robot)
            client.more(heard, 100)
            heard.clear()
            fault(robot)
            share = cpu_share(client, process, seconds)
            print(f"100 reflectors, {name}: {timing(heard)}; {share:.0%} of a core")


def viewer(folder, seconds):
    with live_client(testing=False) as client:
        robot, landmarks = reflector_hall(client, 100_000)
        robot.velocity = robot.velocity._replace(forward=2.0, turn=1.0)
        process = start_node(client, folder, landmarks)
        heard = hear_poses(client)
        place(client, robot)
        for message_type, topic in ((MarkerArray, "markers"), (PathMessage, "path")):
            subscribe(client, message_type, f"localization_node/{topic}")
        client.pause(2.0)
        heard.clear()
        share = cpu_share(client, process, seconds)
        print(f"a viewer of 100,000 landmarks: {timing(heard)}; {share:.0%} of a core")


def main():
    parts = {part.__name__: part for part in (cpu, memory, rates, flood, search, faults, viewer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART")
    parser.add_argument("--seconds", type=float, default=20.0, help="of one measurement")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts:
            parts[name](Path(folder), arguments.seconds)


if __name__ == "__main__":
    main()
