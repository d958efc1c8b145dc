"""A bag as a recording."""

from array import array
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.frames import StaticFrames, frame_name
from circular_localization.detectors.messages import MessageReader, planar_pose, stamp_of
from circular_localization.formats.bags.decoding import decoder
from circular_localization.formats.bags.files import BagFiles
from circular_localization.formats.bags.reordering import Arrival, Reordering
from circular_localization.formats.bags.ros1_mounts import ros1_mounts
from circular_localization.formats.bags.storage import Bag
from circular_localization.formats.bags.topics import Choice, choose_topics, decoded
from circular_localization.formats.ordering import stamp_order

_LATEST_MESSAGE = 5.0  # s from its stamp to the odometry's, unless `history` allows more


def read_bag(files: BagFiles, settings: Settings, landmarks: LandmarkMap | None) -> Recording:
    bag = Bag(files)
    choice = choose_topics(bag, settings, landmarks)
    frames = StaticFrames()
    for topic in choice.tf_static:  # first, since a recorder may get them after the sightings
        for message in decoded(bag, topic):
            frames.add(message)
    frames.add(ros1_mounts(bag, settings))
    offered = _topic_parameters(choice, settings) | _base_frame(bag, choice, frames, settings)
    settings = settings.updated(offered)
    _note_choice(bag, choice)
    findings: list[Finding] = []

    def events() -> Iterator[Event]:
        reader = MessageReader(settings, landmarks, frames)
        reordering = Reordering(max(_LATEST_MESSAGE, settings.history))
        yield from reordering.ordered(_arrivals(bag, choice, reader))
        findings[:] = reader.summary()
        for topic, number in reordering.wild.items():
            bag.note(
                f"warning: {number:,} on {topic} were dropped for stamps far from the odometry's; "
                "if that is most of them, check use_sim_time and the computers' clocks"
            )
        if reordering.jumps_back:
            bag.note(f"warning: the odometry's clock jumps back {reordering.jumps_back} time(s)")

    def truth() -> FloatArray | None:
        numbers = array("d")
        for message in decoded(bag, choice.truth) if choice.truth else ():
            pose = getattr(message.pose, "pose", message.pose)
            numbers.extend((stamp_of(message.header), *planar_pose(pose)))
        rows = np.asarray(numbers).reshape(-1, 4)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[stamp_order(rows[:, 0])] if len(rows) else None

    name = files.path.resolve().name
    return Recording(
        name,
        events,
        bag.duration,
        landmarks,
        truth,
        offered,
        bag.notes,
        odometry_is_measured=True,
        findings=findings,
    )


def _topic_parameters(choice: Choice, settings: Settings) -> dict[str, object]:
    names = tuple(dict.fromkeys((*settings.sensor_names, *choice.sensors)))
    topics = {f"sensors.{name}.topic": topic.name for name, topic in choice.sensors.items()}
    if choice.odometry.name != f"/{settings.odom_topic}":  # a relative name suits any namespace
        topics["odom_topic"] = choice.odometry.name
    if choice.imu:
        topics["imu_topic"] = choice.imu.name
    return {"sensor_names": names, **topics}


def _base_frame(
    bag: Bag, choice: Choice, frames: StaticFrames, settings: Settings
) -> dict[str, object]:
    """The odometry's child frame, if TF has that one and lacks the default."""
    first = list(islice(decoded(bag, choice.odometry), 10))
    if not first:
        raise InputError(f"{bag.path}: no message on {choice.odometry.name} can be read")
    if len(first) > 1 and not any(stamp_of(message.header) for message in first):
        raise InputError(f"{bag.path}: the messages on {choice.odometry.name} are not stamped")
    base, child = settings.base_frame_id, frame_name(first[0].child_frame_id)
    if base != Settings().base_frame_id or base in frames or child not in frames:
        return {}
    bag.note(f"base frame: {child}, since /tf_static has no {base}")
    return {"base_frame_id": child}


def _note_choice(bag: Bag, choice: Choice) -> None:
    bag.note(f"odometry: {choice.odometry.name}")
    for name, topic in choice.sensors.items():
        bag.note(f"sensor {name}: {topic.name} ({topic.type})")
    roles = {"tags": choice.tf, "fixes": choice.fix, "initial poses": choice.initial_pose}
    for role, optional in (roles | {"gyro": choice.imu, "truth": choice.truth}).items():
        if optional:
            bag.note(f"{role}: {optional.name}")
    static = ", ".join(topic.name for topic in choice.tf_static)
    bag.note(f"mounts: {static or 'from the parameters, as the bag has no /tf_static'}")


def _arrivals(bag: Bag, choice: Choice, reader: MessageReader) -> Iterator[Arrival]:
    used = (choice.odometry, choice.tf, choice.fix, choice.initial_pose, choice.imu)
    decoders = {t.name: (t, decoder(t)) for t in (*used, *choice.sensors.values()) if t}
    listeners: dict[str, list[str]] = {name: [] for name in decoders}
    for sensor, topic in choice.sensors.items():
        listeners[topic.name].append(sensor)
        if topic.type == adapters.APRILTAG_ROS and choice.tf:
            listeners[choice.tf.name].append(sensor)
    unreadable: Counter[str] = Counter()
    for name, recorded, data in bag.messages(decoders):
        topic, decode = decoders[name]
        events: list[Event | None]
        if (message := decode(data)) is None:
            unreadable[name] += 1
            continue
        if topic == choice.odometry:
            events = [reader.odometry(message)]
        elif topic == choice.imu:
            events = [reader.gyro(message)]
        elif topic == choice.fix:
            events = [reader.fix(message)]
        elif topic == choice.initial_pose:
            events = [reader.initial_pose(message)]
        else:
            events = [
                s for each in listeners[name] for s in reader.scans(each, topic.type, message)
            ]
        for event in filter(None, events):
            yield Arrival(name, recorded, event)
    for name, number in unreadable.items():
        bag.note(f"warning: {number:,} on {name} cannot be read as {decoders[name][0].type}")
