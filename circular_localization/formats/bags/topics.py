"""Chooses which of a bag's topics to use."""

import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import MOST_SENSORS, SensorSettings, Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.cloud_sightings import is_whole_scan
from circular_localization.detectors.context import Context
from circular_localization.detectors.frames import frame_name, planar_pose
from circular_localization.detectors.gyros import IMU
from circular_localization.detectors.messages import header_of
from circular_localization.detectors.point_clouds import MOST_POINTS
from circular_localization.formats.bags.decoding import decoder
from circular_localization.formats.bags.storage import Bag, Topic

ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
_TRUTH_TYPES = (ODOMETRY, POSE, "geometry_msgs/msg/PoseStamped")
_GENERAL_TYPES = (adapters.POINT_CLOUD, adapters.POSE_ARRAY)  # mostly not landmarks
_LANDMARK_WORDS = re.compile(r"landmark|reflector|(?<![a-z])(pole|cone)", re.IGNORECASE)
_NOT_ODOMETRY = re.compile(r"ground_?truth|odometry/global")
_MESSAGES_PROBED = 200
_WHAT_TO_RECORD = (
    ". Record a LaserScan, a tag detector's output or a beacon driver's ranges too; "
    "docs/detectors.md lists the types"
)


class Choice(NamedTuple):
    odometry: Topic
    sensors: dict[str, Topic]  # by sensor name
    tf: Topic | None  # only if a sensor's tags are on it
    tf_static: list[Topic]
    fix: Topic | None
    initial_pose: Topic | None
    truth: Topic | None
    imu: Topic | None


def choose_topics(bag: Bag, settings: Settings, landmarks: LandmarkMap | None) -> Choice:
    """The user's topics where they are set. Otherwise by type, name and first messages."""
    return _Chooser(bag, settings, landmarks).choose()


def decoded(bag: Bag, topic: Topic) -> Iterator[Any]:
    """A topic's messages, without those that cannot be read."""
    decode = decoder(topic)
    return filter(None, (decode(raw.data) for raw in bag.messages({topic.name})))


class _Chooser:
    def __init__(self, bag: Bag, settings: Settings, landmarks: LandmarkMap | None) -> None:
        self._bag, self._settings, self._landmarks = bag, settings, landmarks
        self._world_frames = {settings.global_frame_id, settings.odom_frame_id}
        self._odometry = self._choose_odometry()
        self._namespace, _, leaf = self._odometry.name.rpartition("/")
        # Another namespace with a topic like our odometry's is another robot.
        self._other_robots = tuple(
            topic.name.removesuffix(leaf)
            for topic in self._of_type(ODOMETRY, others=())
            if topic.name.endswith(f"/{leaf}")
            and not self._odometry.name.startswith(topic.name.removesuffix(leaf))
            and self._namespace
        )

    def choose(self) -> Choice:
        groups = self._settings.sensors.values()
        is_set = len(groups) > 1 or any(group.topic != SensorSettings().topic for group in groups)
        fix = self._named("pose_fix", (POSE,))
        sensors = self._configured_sensors() if is_set else self._found_sensors(bool(fix))
        if not sensors and not fix:
            topics = self._bag.topics.values()
            raise self._refusal("has no topic of landmarks", topics, _WHAT_TO_RECORD)
        types = {topic.type for topic in sensors.values()}
        tf = self._named("tf", (adapters.TF,)) if adapters.APRILTAG_ROS in types else None
        if adapters.APRILTAG_ROS in types and not tf:
            raise InputError(f"{self._bag.path}: has no /tf, where apriltag_ros puts its tags")
        static = [t for t in self._of_type(adapters.TF) if t.name.endswith("tf_static")]
        initial_pose = self._named("initialpose", (POSE,))
        truth = self._named("ground_truth", _TRUTH_TYPES)
        return Choice(self._odometry, sensors, tf, static, fix, initial_pose, truth, self._imu())

    def _imu(self) -> Topic | None:
        """Unasked, only where the odometry needs it: many drivers have put its gyro in already."""
        candidates = self._of_type(IMU)
        if wanted := self._settings.imu_topic:
            if topic := self._named(wanted, (IMU,)):
                return topic
            problem = f"has no messages of {IMU} on {wanted}; change imu_topic, or set it empty"
            raise self._refusal(problem, candidates or self._bag.topics.values())
        names = ", ".join(topic.name for topic in candidates[:10])
        if self._odometry_turns():
            if candidates:
                self._bag.note(
                    f"not used: {names}, as the odometry has a turn rate (see imu_topic)"
                )
            return None
        lack = f"the odometry on {self._odometry.name} has no turn rate"
        if len(candidates) == 1:
            self._bag.note(f"{lack}, so the turn comes from the gyro on {names}")
            return candidates[0]
        cure = f"set imu_topic to one of {names}" if candidates else "record its IMU too"
        self._bag.note(f"{lack}: if the robot turned, {cure}")
        return None

    def _odometry_turns(self) -> bool:
        first = None
        for message in decoded(self._bag, self._odometry):
            spin, yaw = message.twist.twist.angular, planar_pose(message.pose.pose).yaw
            first = yaw if first is None else first
            if spin.x or spin.y or spin.z or abs(yaw - first) > 0:
                return True
        return False

    def _choose_odometry(self) -> Topic:
        wanted = self._settings.odom_topic
        candidates = self._of_type(ODOMETRY, others=())
        best = _called(wanted, candidates, "")
        if not best and wanted == Settings().odom_topic:
            best = [topic for topic in candidates if not _NOT_ODOMETRY.search(topic.name)]
            best = _called("odometry/filtered", best, "") or best
        if len(best) > 1:
            raise self._refusal("has several odometry topics; set odom_topic", best)
        if not best:
            listed = candidates or self._bag.topics.values()
            cure = ". Set odom_topic" if candidates else ". Record the wheels' odometry too"
            raise self._refusal(f"has no messages of {ODOMETRY} on {wanted}", listed, cure)
        return best[0]

    def _configured_sensors(self) -> dict[str, Topic]:
        sensors, missing = {}, []
        for name, group in self._settings.sensors.items():
            if topic := self._named(group.topic, _types_of(group)):
                sensors[name] = topic
            else:
                missing.append(f"has no detector's messages on {group.topic} (sensor {name})")
        if not sensors:
            raise self._refusal(missing[0], self._bag.topics.values(), ". Set the sensor's topic")
        for problem in missing:
            self._bag.note(f"warning: the bag {problem}")
        return sensors

    def _found_sensors(self, has_fixes: bool) -> dict[str, Topic]:
        """The best evidence only, as one detector often publishes its result in several forms."""
        first = self._settings.sensor_names[0]
        candidates = self._of_type(*_types_of(self._settings.sensors[first]))
        candidates.sort(key=lambda topic: topic.name != f"{self._namespace}/landmarks")
        clear: list[Topic] = []
        possible: list[Topic] = []
        frame_types: dict[str, str] = {}
        for topic in candidates:
            if topic.type in adapters.EVERY_ADAPTER and (sample := self._sample(topic)):
                frame = frame_name(header_of(sample).frame_id)
                if not _is_clearly_landmarks(topic, sample):
                    possible.append(topic)
                elif topic.type in adapters.BEACONS:
                    driver = topic.name.rpartition("/")[0] + " " + topic.type.partition("/")[0]
                    if frame_types.setdefault(driver, topic.type) == topic.type:
                        clear.append(topic)
                elif frame in ("", self._settings.base_frame_id) or (
                    frame_types.setdefault(frame, topic.type) == topic.type
                ):
                    clear.append(topic)
        scans = [topic for topic in candidates if topic.type == adapters.LASER_SCAN]
        if not possible and not (has_fixes and len(scans) > 1):
            possible = scans
        chosen = (clear or self._tag_topics(candidates) or possible[:1])[:MOST_SENSORS]
        if not clear and chosen == possible[:1] and len(possible) > 1:
            problem = f"has several topics that could be landmarks; set sensors.{first}.topic"
            raise self._refusal(problem, possible)
        if unused := [t.name for t in candidates if t not in chosen and t.type != adapters.TF]:
            self._bag.note(f"not used as landmarks: {', '.join(unused[:20])}")
        sensors: dict[str, Topic] = {}
        for topic in chosen:
            name = re.sub(r"\W+", "_", topic.name).strip("_") if sensors else first
            sensors[name if name and name not in sensors else f"{name}_{len(sensors)}"] = topic
        return sensors

    def _sample(self, topic: Topic) -> Any:
        """An early message, with points if it is a cloud. None if it cannot be of sightings."""
        sample = None
        for sample in islice(decoded(self._bag, topic), _MESSAGES_PROBED):
            if topic.type != adapters.POINT_CLOUD or sample.width:
                break
        if sample is None:
            self._bag.note(f"warning: no message on {topic.name} can be read as {topic.type}")
            return None
        if topic.type in adapters.BEACONS:
            return sample
        if not hasattr(sample, "header"):
            return None
        in_world = frame_name(sample.header.frame_id) in self._world_frames
        if topic.type == adapters.CONES:  # a simulator publishes its track in this type too
            return None if in_world or _NOT_ODOMETRY.search(topic.name) else sample
        if topic.type not in _GENERAL_TYPES:
            return sample
        is_cloud = topic.type == adapters.POINT_CLOUD
        size = sample.width * sample.height if is_cloud else len(sample.poses)
        is_scan = is_cloud and is_whole_scan(sample, Context(SensorSettings(), self._landmarks))
        return None if size > MOST_POINTS or in_world or is_scan else sample

    def _tag_topics(self, candidates: list[Topic]) -> list[Topic]:
        if cameras := [topic for topic in candidates if topic.type == adapters.APRILTAG_ROS]:
            return cameras
        if (tf := self._named("tf", (adapters.TF,))) and tf in candidates:
            for message in decoded(self._bag, tf):
                for _, stamped in adapters.tags_in(message, self._landmarks):
                    if frame_name(stamped.header.frame_id) not in self._world_frames:
                        return [tf]
        return []

    def _of_type(self, *types: str, others: tuple[str, ...] | None = None) -> list[Topic]:
        others = self._other_robots if others is None else others
        topics = sorted(self._bag.topics.values())
        return [
            topic for topic in topics if topic.type in types and not topic.name.startswith(others)
        ]

    def _named(self, name: str, types: Collection[str]) -> Topic | None:
        candidates = self._of_type(*types, others=() if name.startswith("/") else None)
        found = _called(name, candidates, self._namespace)
        if len(found) > 1:
            self._bag.note(f"warning: {found[0].name} and {found[1].name} could both be {name}")
        return found[0] if len(found) == 1 else None

    def _refusal(self, problem: str, topics: Collection[Topic], cure: str = "") -> InputError:
        listed = ", ".join(f"{topic.name} ({topic.type})" for topic in islice(topics, 30))
        return InputError(f"{self._bag.path}: {problem}. It has {listed or 'no messages'}{cure}")


def _called(name: str, topics: list[Topic], namespace: str) -> list[Topic]:
    """A relative name means the robot's namespace, else the root, else any."""
    exact = [name] if name.startswith("/") else [f"{namespace}/{name}", f"/{name}"]
    for full_name in exact:
        if found := [topic for topic in topics if f"/{topic.name.lstrip('/')}" == full_name]:
            return found
    return [topic for topic in topics if topic.name.endswith(f"/{name}")]


def _types_of(sensor: SensorSettings) -> tuple[str, ...]:
    if sensor.type == "auto":
        return adapters.DETECTOR_TYPES
    return (adapters.detector_type(sensor.type),)


def _is_clearly_landmarks(topic: Topic, sample: Any) -> bool:
    if topic.type not in _GENERAL_TYPES or _LANDMARK_WORDS.search(topic.name):
        return True
    return any(field.name == "bearing" for field in getattr(sample, "fields", ()))
