import numpy as np
import pytest

pytest.importorskip("rosbags")

from support.bags import START, detections, drive, odometry_messages, together, write_bag
from support.detector_messages import OPTICAL, cloud, imu, stamped_pose, transforms

from circular_localization.core.errors import InputError
from circular_localization.core.events import Fix, Gyro, InitialPose, Odometry, Scan
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.formats.recordings import open_recording

ARUCO = "ros2_aruco_interfaces/msg/ArucoMarkers"
XYZ = [("x", "f4"), ("y", "f4"), ("z", "f4")]


@pytest.fixture
def opened(tmp_path):
    def open_bag(*streams, **settings):
        bag = write_bag(tmp_path / "bag", together(*streams), "mcap")
        return open_recording(bag, Settings().updated(settings))

    return open_bag


def of_kind(recording, kind):
    return [event for event in recording.events() if isinstance(event, kind)]


def topics_of(recording):
    settings = Settings().updated(recording.parameters)
    return {name: sensor.topic for name, sensor in settings.sensors.items()}


@pytest.mark.parametrize(
    "type_name", [*adapters.ADAPTERS, adapters.TF, adapters.CONES, adapters.LASER_SCAN]
)
def test_each_detector_is_found(opened, type_name):
    topic = "/tf" if type_name == adapters.TF else "/anything"
    recording = opened(odometry_messages(1), detections(1, topic, type_name))
    assert [len(scan.sightings) for scan in of_kind(recording, Scan)] == [2] * 5
    assert f"sensor main: {topic} ({type_name})" in recording.notes


@pytest.mark.parametrize("type_name", adapters.BEACONS)
def test_each_beacon_driver_is_found(opened, type_name):
    recording = opened(odometry_messages(1), detections(1, "/uwb", type_name, late=0.01))
    scans = of_kind(recording, Scan)
    assert [scan.time - START for scan in scans] == pytest.approx(np.arange(5) / 5, abs=1e-6)
    assert scans[0].sightings[0][:3] == ("1", pytest.approx(10**0.5), None)


def test_a_scan_is_used_only_where_there_is_no_detector(opened):
    recording = opened(drive(1), detections(1, "/scan", adapters.LASER_SCAN))
    assert topics_of(recording) == {"main": "/landmarks"}


def test_of_two_scans_the_user_chooses(opened):
    scans = [detections(1, topic, adapters.LASER_SCAN) for topic in ("/front", "/rear")]
    with pytest.raises(InputError, match=r"set sensors.main.topic. It has /front .*/rear"):
        opened(odometry_messages(1), *scans)


@pytest.mark.parametrize(
    ("omega", "imus", "imu_topic", "used", "note"),
    [
        (0.0, ["/imu"], "", 1, "no turn rate, so the turn comes from the gyro on /imu"),
        (0.1, ["/imu"], "", 0, "not used: /imu, as the odometry has a turn rate"),
        (0.1, ["/imu", "/camera/imu"], "camera/imu", 1, "gyro: /camera/imu"),
        (0.0, ["/a", "/b"], "", 0, "if the robot turned, set imu_topic to one of /a, /b"),
        (0.0, [], "", 0, "if the robot turned, record its IMU too"),
    ],
)
def test_a_gyro_is_used_where_it_is_needed_or_asked_for(opened, omega, imus, imu_topic, used, note):
    readings = [(START + 0.5, topic, imu(START + 0.5, (0, 0, 0.25))) for topic in imus]
    recording = opened(
        odometry_messages(1, omega=omega), detections(1), readings, imu_topic=imu_topic
    )
    assert of_kind(recording, Gyro) == [Gyro(START + 0.5, 0.25)] * used
    assert note in "\n".join(recording.notes)


def test_a_gyro_that_is_asked_for_must_be_there(opened):
    with pytest.raises(InputError, match="no messages of sensor_msgs/msg/Imu on imu; change imu_"):
        opened(drive(1), imu_topic="imu")


def test_apriltag_ros_tags_are_taken_from_tf(opened):
    recording = opened(
        odometry_messages(1),
        detections(1, "/detections", adapters.APRILTAG_ROS, "camera"),
        detections(1, "/tf", adapters.TF, "camera"),
    )
    assert [len(scan.sightings) for scan in of_kind(recording, Scan)] == [2] * 5
    assert "'camera'" in {each.kind: each.message for each in recording.findings}["missing_frame"]


def test_two_cameras_are_used_once_each_and_other_poses_and_clouds_not_at_all(opened):
    recording = opened(
        odometry_messages(1),
        detections(1, "/front/markers", ARUCO, "front"),
        detections(1, "/front/objects", "vision_msgs/msg/Detection3DArray", "front"),
        detections(1, "/front/poses", adapters.POSE_ARRAY, "front"),
        detections(1, "/tf", adapters.TF, "front"),
        detections(1, "/rear/markers", ARUCO, "rear"),
        detections(1, "/landmark_map", adapters.POSE_ARRAY, "map"),
        [(START, "/lidar", cloud(np.ones(2000, XYZ), START))],
    )
    assert topics_of(recording) == {"main": "/front/markers", "rear_markers": "/rear/markers"}
    assert [scan.sensor for scan in of_kind(recording, Scan)] == ["main", "rear_markers"] * 5
    assert any("not used" in note and "/lidar" in note for note in recording.notes)


def test_the_users_topic_wins(opened):
    settings = {"sensor_names": ["laser"], "sensors.laser.topic": "b"}
    recording = opened(drive(1), detections(0.4, "/robot/b"), **settings)
    assert topics_of(recording) == {"laser": "/robot/b"}
    assert [scan.sensor for scan in of_kind(recording, Scan)] == ["laser"] * 2


def test_a_mount_recorded_late_applies_from_the_start(opened):
    mount = transforms(("r1/base", "camera", (0.2, 0.1, 1), OPTICAL))
    recording = opened(
        odometry_messages(1, child="r1/base"),
        detections(1, "/markers", ARUCO, "camera"),
        [(START + 0.9, "/tf_static", mount)],
    )
    assert recording.parameters["base_frame_id"] == "r1/base"
    assert of_kind(recording, Scan)[0].mount == pytest.approx((0.2, 0.1, 0))


def test_truth_fixes_and_initial_poses(opened):
    recording = opened(
        odometry_messages(1, "/wheel/odometry"),
        odometry_messages(2, "/ground_truth"),
        odometry_messages(2, "/odometry/global"),
        [(START + 0.5, "/pose_fix", stamped_pose(START + 0.5, 1, 2, 0, (1, 1e9, 1e9)))],
        [(START - 60, "/initialpose", stamped_pose(0, 3, 4, 0, (1, 1, 1)))],
    )
    assert len(of_kind(recording, Odometry)) == 20
    assert of_kind(recording, Fix) == [Fix(START + 0.5, x=1, sigma_x=1)]
    assert [start[:2] for start in of_kind(recording, InitialPose)] == [(None, (3, 4, 0))]
    assert recording.truth()[-1] == pytest.approx([START + 1.95, 0.195, 0, 0], abs=1e-6)


def two_robots():
    for robot in ("/a", "/b"):
        yield odometry_messages(1, f"{robot}/odom")
        yield detections(1, f"{robot}/camera/tags")


def test_one_of_two_robots_brings_only_its_own_sensors(opened):
    assert topics_of(opened(*two_robots(), odom_topic="/b/odom")) == {"main": "/b/camera/tags"}


@pytest.mark.parametrize(
    ("streams", "settings", "cause"),
    [
        (two_robots(), {}, "several odometry topics; set odom_topic. It has /a/odom"),
        ([detections(1)], {}, "no messages of nav_msgs/msg/Odometry .* It has /landmarks"),
        ([odometry_messages(1)], {}, "no topic of landmarks. It has /odom"),
        ([drive(1)], {"sensors.main.topic": "tags"}, "no detector's messages on tags"),
        ([drive(1)], {"odom_topic": "wheels"}, "on wheels. It has /odom"),
        (
            [odometry_messages(1), *(detections(1, t, adapters.POSE_ARRAY) for t in ("/a", "/b"))],
            {},
            "several topics that could be landmarks",
        ),
    ],
)
def test_what_cannot_be_chosen_is_refused_with_the_topics(opened, streams, settings, cause):
    with pytest.raises(InputError, match=cause):
        opened(*streams, **settings)


def test_the_turtlebot3_needs_no_configuration(data):
    recording = open_recording(data / "turtlebot3", Settings())
    assert (len(of_kind(recording, Odometry)), len(of_kind(recording, Scan))) == (2299, 689)
    assert topics_of(recording) == {"main": "/camera/landmarks"}
    assert len(recording.landmarks) == 8
    assert not [note for note in recording.notes if note.startswith("warning")]
    assert not recording.findings
