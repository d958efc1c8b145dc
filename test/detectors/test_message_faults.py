"""One seed of each kind. The scorecard's `messages` runs many."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support import message_faults as faults
from support.detector_messages import OPTICAL, detection, odometry, transforms

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.messages import MessageReader

ROBOT = faults.Robot(1, 20.0)
FROZEN_ODOMETRY = (faults.frozen_odometry, faults.frozen_odometry_stamps)


def reader_with(*links, landmarks=None):
    reader = MessageReader(Settings(), landmarks)
    reader.add_static_transforms(transforms(*links))
    return reader


@pytest.mark.parametrize("fault", [each for each in faults.FAULTS if each not in FROZEN_ODOMETRY])
def test_the_fault_is_named_and_the_track_holds(fault, tmp_path):
    rmse, misleading, findings = faults.outcome_of(fault, ROBOT, tmp_path)
    assert rmse < 0.15
    assert misleading <= 0.02
    assert findings.keys() - {"dropped"} == {faults.FAULTS[fault]} - {None}


@pytest.mark.parametrize("fault", FROZEN_ODOMETRY)
def test_frozen_odometry_is_doubted_within_about_a_second_and_until_it_thaws(fault):
    reader, doubted = MessageReader(Settings()), []
    for time, topic, message in faults.together(*fault(ROBOT)[1:]):
        if topic == "/odom":
            reader.odometry(message)
            doubted += [time - faults.START] * reader.odometry_is_doubtful
        else:
            reader.scans("main", faults.ARUCO, message)
    begin, end = ROBOT.spell()
    assert (doubted[0], doubted[-1]) == pytest.approx((begin + 1.15, end), abs=0.2)
    assert "frozen_sensor" in {finding.kind for finding in reader.summary()}
    assert "frozen_sensor" not in {finding.kind for finding in reader.findings()}


def test_two_odometries_are_doubted_only_if_they_disagree_and_look_alike():
    def is_doubted(fault, seed):
        reader = MessageReader(Settings())
        for _, topic, message in faults.together(*fault(faults.Robot(seed, 8.0))):
            if topic == "/odom":
                reader.odometry(message)
        return reader.odometry_is_doubtful

    assert is_doubted(faults.odometry_of_another_robot, 2)
    assert not is_doubted(faults.odometry_of_another_robot, 1)  # it has its own frames
    assert not is_doubted(faults.second_odometry_of_this_robot, 2)


@pytest.mark.parametrize("noise", [0.005, 0.02, 0.1, 1.0])
def test_one_noisy_odometry_is_not_two(noise):
    reader, rng = MessageReader(Settings()), np.random.default_rng(0)
    message = odometry(0.0, v=0.5)
    for step, (x, y) in enumerate(rng.normal(0.0, noise, (3000, 2)).tolist()):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(step * 50_000_000, 10**9)
        message.pose.pose.position.x, message.pose.pose.position.y = step / 40 + x, y
        assert reader.odometry(message)


def test_odometry_in_pairs_is_not_two():
    reader = MessageReader(Settings())
    for step in range(40):
        assert reader.odometry(odometry(1 + step // 2 / 10 + step % 2 / 1000, x=step / 20, v=1.0))
    assert not reader.summary()


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize(
    ("frame", "turn"),
    [("base_link", Rotation.identity()), ("up_optical", Rotation.from_euler("z", 1))],
)
def test_markers_on_the_ceiling_are_not_wrong_axes(frame, turn, ids):
    places = {1: (1.0, 0.5), 2: (-0.5, 1.0), 3: (0.5, -1.0)}
    landmarks = LandmarkMap(map(str, places), list(places.values()))
    reader = reader_with(("base_link", "up_optical", (0, 0, 0), turn), landmarks=landmarks)
    kind = faults.ARUCO if ids else adapters.POSE_ARRAY
    for step in range(1, 40):
        seen = {n: turn.inv().apply((x - step / 20, y, 3.0)) for n, (x, y) in places.items()}
        (scan,) = reader.scans("main", kind, detection(kind, seen, step, frame))
        assert scan.sightings[0].range == pytest.approx(math.hypot(1.0 - step / 20, 0.5))
    assert not reader.summary()


def test_a_parked_camera_with_one_tag_and_the_wrong_frame_is_read_rightly_and_named():
    reader = reader_with(("base_link", "camera", (0, 0, 0), Rotation.identity()))
    for step in range(1, 20):
        (scan,) = reader.scans("main", faults.ARUCO, detection(faults.ARUCO, {1: (0, 0, 2)}, step))
        assert scan.sightings[0][1:] == pytest.approx((2.0, 0.0))
    (finding,) = reader.findings()
    assert (finding.kind, "optical frame" in finding.message) == ("wrong_axes", True)


def test_a_second_camera_of_this_robot_is_used_once_its_mount_is_known():
    reader = reader_with(("base_link", "front", (0, 0, 0), OPTICAL))

    def seen_by(frame, time):
        return reader.scans(
            "main", adapters.TF, detection(adapters.TF, {1: (0, 0, 2)}, time, frame)
        )

    assert seen_by("rear", 0.5)
    assert seen_by("front", 1.0)
    assert not seen_by("rear", 1.0)
    assert [finding.kind for finding in reader.findings()] == ["foreign_sightings"]
    reader.add_static_transforms(transforms(("base_link", "rear", (0, 0, 0), OPTICAL)))
    assert seen_by("front", 2.0)
    assert seen_by("rear", 2.0)
    assert not reader.summary()


def test_one_images_tags_may_come_one_by_one():
    reader = reader_with()
    messages = [detection(adapters.TF, {number: (0, 0, 2)}) for number in (1, 2, 1)]
    assert [len(reader.scans("main", adapters.TF, each)) for each in messages] == [1, 1, 0]
