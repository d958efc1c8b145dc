"""A seeded tour as ROS 2 messages, spoilt in the ways that real robots spoil them."""

import cmath
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from support import detector_messages as build
from support.bags import START, together, write_bag

from circular_localization.core.events import Odometry, Scan
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import replay
from circular_localization.formats.recordings import open_recording
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import Tour, scattered_landmarks

ARUCO = "ros2_aruco_interfaces/msg/ArucoMarkers"
UPRIGHT = Rotation.identity()
_NOISE = {"sensors.main.range_sigma": 0.04, "sensors.main.bearing_sigma": 0.01}
_CAMERA_HEIGHT = 0.3  # m


class Robot:
    """Each method gives a list of (time of recording, topic, message)."""

    def __init__(self, seed, duration, landmarks=None):
        self.seed, self.duration, self.rng = seed, duration, np.random.default_rng(seed)
        self.landmarks = landmarks or scattered_landmarks(25, self.rng.uniform(2.0, 3.5), seed)
        self.heights = np.random.default_rng(0).uniform(0.1, 1.0, len(self.landmarks))
        view = {"scan_period": 0.2, "field_of_view": 1.6, "max_range": 6.0}
        tour = Tour(self.landmarks, _NOISE, duration, start_within=2.0, **view)
        recording = tour.recording(seed)
        self.events, self.truth = list(recording.events()), recording.truth()

    @cached_property
    def other(self):
        return Robot(self.seed + 1000, self.duration, self.landmarks)

    def motion(self, origin=None):
        """Odometry events with their dead reckoning, at 20 Hz."""
        pose, events = origin or Pose(), []
        for event in self.events:
            if isinstance(event, Odometry):
                events.append(event._replace(pose=pose))
                pose = pose.compose(se2.exp(event.v / 20, 0.0, event.omega / 20))
        return events

    def odometry(self, events=None, late=0.0, child="base_link"):
        return [
            (START + t + late, "/odom", build.odometry(START + t + late, *pose, v, omega, child))
            for t, v, omega, _, pose in events or self.motion()
        ]

    def tags(self, frame="camera_optical", axes=build.OPTICAL, kind=ARUCO, late=0.0, stamp=float):
        """`axes` are those of the points; `stamp` turns a scan's time into its stamp."""
        messages, topic = [], "/tf" if kind == adapters.TF else "/landmarks"
        for scan in (event for event in self.events if isinstance(event, Scan)):
            seen = {}
            for name, distance, bearing in scan.sightings:
                place, up = cmath.rect(distance, bearing), self.heights[int(name)] - _CAMERA_HEIGHT
                seen[int(name)] = axes.inv().apply((place.real, place.imag, up))
            message = build.detection(kind, seen, START + stamp(scan.time) + late, frame)
            messages.append((START + scan.time + late + 0.05, topic, message))
        return messages

    def mounts(self, *more):
        body = ("base_link", "camera", (0, 0, _CAMERA_HEIGHT), UPRIGHT)
        optical = ("camera", "camera_optical", (0, 0, 0), build.OPTICAL)
        return [(START, "/tf_static", build.transforms(body, optical, *more))]

    def spell(self):
        """When a passing fault begins and ends: from a moment of motion, for a quarter of it."""
        moving = (e.time for e in self.motion() if e.time > 0.3 * self.duration and e.v > 0)
        begin = next(moving) + 0.1
        return begin, begin + self.duration / 4


def clean(robot):
    return robot.mounts(), robot.odometry(), robot.tags()


def _in_bursts(robot, events):
    size, gap = int(robot.rng.integers(2, 7)), robot.rng.uniform(1e-4, 2e-3)
    stamped = [
        event._replace(time=(n // size * size + size - 1) / 20 - gap * (size - 1 - n % size))
        for n, event in enumerate(events)
    ]
    return robot.mounts(), robot.odometry(stamped), robot.tags()


def poses_in_bursts(robot):
    return _in_bursts(robot, [event._replace(v=0.0, omega=0.0) for event in robot.motion()])


def poses_and_twists_in_bursts(robot):
    return _in_bursts(robot, robot.motion())


def _tracker(robot, turn, world):
    """Odometry of a frame that is turned by `turn`. `world` turns its odometry frame, if any."""
    arm, messages = robot.rng.uniform(-0.3, 0.3, 3), []
    for time, v, omega, _, (x, y, yaw) in robot.motion():
        spin, heading = np.array([0.0, 0.0, omega]), Rotation.from_euler("z", yaw)
        linear = turn.inv().apply(np.cross(spin, arm) + np.array([v, 0.0, 0.0]))
        pose = build.pose((0, 0, 0))
        if world is not None:
            place = world.inv().apply(heading.apply(arm) + np.array([x, y, 0.0]) - arm)
            pose = build.pose(place, world.inv() * heading * turn)
        twist = {"linear": build.xyz(linear), "angular": build.xyz(turn.inv().apply(spin))}
        fields = {"child_frame_id": "tracker", "pose": {"pose": pose}, "twist": {"twist": twist}}
        header = build.header(START + time, "odom")
        message = build.message("nav_msgs/msg/Odometry", header=header, **fields)
        messages.append((START + time, "/odom", message))
    return robot.mounts(("base_link", "tracker", arm, turn)), messages, robot.tags()


def twist_upside_down(robot):
    return _tracker(robot, Rotation.from_euler("xz", (math.pi, robot.rng.uniform(-3, 3))), None)


def odometry_of_a_tilted_tracker(robot):
    turn = Rotation.from_rotvec(robot.rng.normal(size=3) * 2)
    return _tracker(robot, turn, turn if robot.seed % 2 else UPRIGHT)


def tags_of_another_robot(robot):
    """The other's mount is on /tf_static for every second seed, and its tags may come first."""
    theirs = [("other/base_link", "other/camera_optical", (0, 0, 0.3), build.OPTICAL)]
    late = robot.rng.uniform(-0.1, 0.1)
    foreign = robot.other.tags("other/camera_optical", kind=adapters.TF, late=late)
    own = robot.tags(kind=adapters.TF)
    return robot.mounts(*theirs[: robot.seed % 2]), robot.odometry(), own, foreign


def optical_points_in_a_body_frame(robot):
    kind = (ARUCO, adapters.TF, adapters.POINT_CLOUD)[robot.seed % 3]
    return robot.mounts(), robot.odometry(), robot.tags("camera", kind=kind)


def optical_frame_with_no_turn(robot):
    mounts = robot.mounts(("camera", "flat_optical", (0, 0, 0), UPRIGHT))
    return mounts, robot.odometry(), robot.tags("flat_optical")


def body_points_in_an_optical_frame(robot):
    return robot.mounts(), robot.odometry(), robot.tags(axes=UPRIGHT)


def second_odometry_of_this_robot(robot):
    """From an origin that is near, as of a driver and an EKF, or far."""
    origin = Pose(*robot.rng.normal(size=3) * (0.2 if robot.seed % 2 else 5.0))
    late = robot.rng.uniform(0.005, 0.045)
    events = robot.motion(origin)[:: 1 + robot.seed % 3]
    moved = [
        e._replace(pose=e.pose.compose(se2.exp(e.v * late, 0, e.omega * late))) for e in events
    ]
    return *clean(robot), robot.odometry(moved, late)


def odometry_of_another_robot(robot):
    """It has its own frames for every second seed, and otherwise starts later."""
    events, late = robot.other.motion(Pose(1.0, 2.0, 3.0)), robot.rng.uniform(0.005, 0.045)
    if robot.seed % 2:
        return *clean(robot), robot.other.odometry(events, late, "other/base_link")
    return *clean(robot), robot.other.odometry(events[60:], late)


def idle_second_driver(robot):
    zeros = [Odometry(event.time, 0.0, 0.0, 0.0, Pose()) for event in robot.motion()]
    return *clean(robot), robot.odometry(zeros, robot.rng.uniform(-0.045, 0.045))


def detector_started_twice(robot):
    return *clean(robot), robot.tags()


def detector_of_another_robot(robot):
    """With the same frames, so neither can be chosen. It stands beside this robot, for a spell."""
    begin, end = robot.spell()
    turned = Rotation.from_euler("z", robot.rng.uniform(0.5, 1.0)) * build.OPTICAL
    theirs = robot.tags(axes=turned, late=0.1)
    return *clean(robot), [each for each in theirs if begin < each[0] - START < end]


def frozen_odometry(robot):
    (begin, end), events = robot.spell(), robot.motion()
    stale = next(event for event in events if event.time >= begin)
    events = [stale._replace(time=e.time) if begin <= e.time < end else e for e in events]
    return robot.mounts(), robot.odometry(events), robot.tags()


def frozen_odometry_stamps(robot):
    (begin, end), messages = robot.spell(), robot.odometry()
    spell = [message for time, _, message in messages if begin <= time - START < end]
    for message in spell:
        message.header = spell[0].header
    return robot.mounts(), messages, robot.tags()


def frozen_detector_stamps(robot):
    begin, end = robot.spell()
    tags = robot.tags(stamp=lambda time: begin if begin <= time < end else time)
    return robot.mounts(), robot.odometry(), tags


# Each fault, with the finding that must name it.
FAULTS = {
    clean: None,
    poses_in_bursts: None,
    poses_and_twists_in_bursts: None,
    twist_upside_down: None,
    odometry_of_a_tilted_tracker: None,
    tags_of_another_robot: "foreign_sightings",
    optical_points_in_a_body_frame: "wrong_axes",
    optical_frame_with_no_turn: "wrong_axes",
    body_points_in_an_optical_frame: "wrong_axes",
    second_odometry_of_this_robot: "mixed_odometry",
    odometry_of_another_robot: "mixed_odometry",
    idle_second_driver: "mixed_odometry",
    detector_started_twice: "doubled_sightings",
    detector_of_another_robot: "mixed_sightings",
    frozen_odometry: "frozen_sensor",
    frozen_odometry_stamps: "frozen_sensor",
    frozen_detector_stamps: "frozen_sensor",
}


class Outcome(NamedTuple):
    rmse: float  # m
    misleading: float  # the share of estimates that are over 0.3 m and over 5σ off
    findings: dict  # the messages, by key


def outcome_of(fault, robot, folder):
    """Writes a bag, and replays it with no parameters from the true start."""
    robot.rng = np.random.default_rng(robot.seed)
    bag = write_bag(folder / fault.__name__, together(*fault(robot)))
    recording = open_recording(bag, Settings(), landmarks=robot.landmarks)
    settings = Settings().updated({**recording.parameters, "rate": 10.0})
    run = replay(recording, robot.landmarks, settings, Pose(*robot.truth[0, 1:]))
    rows = run.track - np.eye(10)[0] * START
    offsets = rows[:, 1:3] - Truth(robot.truth).poses_at(rows[:, 0])[:, :2]
    scaled = np.linalg.solve(rows[:, [[4, 5], [5, 7]]], offsets[..., None])[..., 0]
    distances, is_sure = np.hypot(*offsets.T), (offsets * scaled).sum(axis=1) > 25
    return Outcome(
        math.sqrt(np.mean(distances**2)),
        np.mean(is_sure & (distances > 0.3)),
        {finding.kind: finding.message for finding in run.findings},
    )
