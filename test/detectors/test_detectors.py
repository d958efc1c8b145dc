import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support.detector_messages import OPTICAL, cloud, detection, odometry, pose, transforms

from circular_localization.core.errors import InputError
from circular_localization.core.events import Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.messages import MessageReader
from circular_localization.formats.bags.decoding import known_types
from circular_localization.tracking.localizer import Localizer

# The start of each type's RIHS01 hash, computed from the .msg files in its own repository.
PUBLISHED_HASHES = {
    "landmark_msgs/msg/LandmarkArray": "4c2e7b412775b5de",
    "mrpt_msgs/msg/ObservationRangeBearing": "be251e7bea8f8706",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray": "45595f343aa66856",
    "aruco_opencv_msgs/msg/ArucoDetection": "4932ea28a112a7af",
    "ros2_aruco_interfaces/msg/ArucoMarkers": "161456de7e598cd0",
    "aruco_msgs/msg/MarkerArray": "690e8d9bfc13f5df",
    "vision_msgs/msg/Detection3DArray": "793f5eab9595ac1c",
    "cartographer_ros_msgs/msg/LandmarkList": "91cf75ebb6b5419b",
    "apriltag_msgs/msg/AprilTagDetectionArray": "6016bfe513a7c741",
    "mrpt_msgs/msg/ObservationRangeBeacon": "21af2244a6a3b852",
    "mrs_msgs/msg/RangeWithCovarianceArrayStamped": "2fc64b2fb78f7d3f",
    "marvelmind_ros2_msgs/msg/BeaconDistance": "9bdc1e5f9276d45a",
}
LANDMARKS = LandmarkMap("047", [(5.0, 2.5, 0.2), (3.0, 6.0, 1.8), (0.5, 4.5, 0.9)])
ROBOT = (1.0, 1.5, 0.6)
MOUNT = (0.3, -0.1, 0.5)
VISION = "vision_msgs/msg/Detection3DArray"
POLAR = [("range", "f4"), ("bearing", "f4")]


def read_one(type_name, message, landmarks=None):
    (scan,) = MessageReader(Settings(), landmarks).scans("main", type_name, message)
    return scan


@pytest.mark.parametrize("type_name", PUBLISHED_HASHES)
def test_our_layout_is_the_published_one(type_name):
    assert known_types().hash_rihs01(type_name)[7:23] == PUBLISHED_HASHES[type_name]


@pytest.mark.parametrize("type_name", [*adapters.ADAPTERS, adapters.TF])
def test_the_same_scene_gives_the_same_pose(type_name):
    is_polar = type_name.startswith(("landmark_msgs", "mrpt_msgs"))
    is_flat = type_name.startswith("landmark_msgs")
    body = Rotation.from_euler("xyz", (0, 0, 0.4) if is_flat else (0.1, -0.3, 0.4))
    sensor = body if is_polar else body * OPTICAL
    in_map = np.column_stack([LANDMARKS.xy, LANDMARKS.z]) - (*ROBOT[:2], 0)
    points = sensor.inv().apply(Rotation.from_euler("z", -ROBOT[2]).apply(in_map) - MOUNT)
    reader = MessageReader(Settings(), LANDMARKS)
    reader.add_static_transforms(transforms(("base_link", "camera", MOUNT, sensor)))
    noise = {"sensors.main.range_sigma": 0.01, "sensors.main.bearing_sigma": 0.005}
    localizer = Localizer(LANDMARKS, Settings().updated(noise))
    store = known_types()
    for time in np.arange(1.0, 4.0, 0.1).tolist():
        sent = detection(type_name, dict(zip((0, 4, 7), points, strict=True)), time)
        received = store.deserialize_cdr(store.serialize_cdr(sent, type_name), type_name)
        localizer.add(reader.odometry(odometry(time)))
        (scan,) = reader.scans("main", type_name, received)
        localizer.add(scan)
    ids = [None] * 3 if type_name == adapters.POSE_ARRAY else [0, 1, 2]
    assert [seen.id and LANDMARKS.find(seen.id) for seen in scan.sightings] == ids
    assert localizer.estimate_at(time).pose == pytest.approx(ROBOT, abs=1e-3)
    assert reader.findings() == []


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"])
def test_a_cloud_may_have_any_types_byte_order_and_padding(order, kind):
    layout = {"names": ["id", "other", "bearing", "range"], "offsets": [1, 9, 13, 21]}
    layout |= {"formats": [order + k for k in (kind, "f4", "f8", kind)], "itemsize": 32}
    points = np.array([(7, 9, 0.5, 2), (0, 9, -0.25, 3), (9, 9, 9, 9)] * 2, layout)
    message = cloud(points, is_bigendian=order == ">", height=2, width=2, row_step=96)
    seen = (Sighting("7", 2, 0.5), Sighting("0", 3, -0.25))
    assert read_one(adapters.POINT_CLOUD, message).sightings == seen * 2


@pytest.mark.parametrize(
    ("field", "values", "ids"),
    [
        (("id", "i4"), [-1, 3], [None, "3"]),
        (("id", "f4"), [math.nan, math.inf], [None, "inf"]),
        (("index", "i4"), [1, -1, 2], ["dock", None, "index 2"]),
        (("intensity", "f4"), [1], [None]),
    ],
)
def test_a_clouds_ids(field, values, ids):
    message = cloud(np.array([(1, 0, value) for value in values], [*POLAR, field]))
    scan = read_one(adapters.POINT_CLOUD, message, LandmarkMap(["2", "dock"], np.eye(2)))
    assert [seen.id for seen in scan.sightings] == ids


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud(np.ones(2, POLAR), width=3), "16 bytes where its layout needs 24"),
        (cloud(np.ones(2, POLAR), point_step=6), "ends beyond its point_step"),
        (cloud(np.ones(2, POLAR[:1])), "range and bearing, or x and y; it has 'range'"),
        (cloud(np.ones(2, POLAR), width=10**9), "at most 1,000"),
        (cloud(np.ones(2, POLAR), frame="odom"), "its frame is 'odom'"),
    ],
)
def test_an_unusable_cloud_is_a_finding_until_a_good_one_comes(message, cause):
    reader = MessageReader(Settings())
    assert reader.scans("main", adapters.POINT_CLOUD, message) == []
    assert cause in reader.findings()[0].message
    assert reader.scans("main", adapters.POINT_CLOUD, cloud(np.ones(2, POLAR)))
    assert reader.findings() == []


def test_an_empty_cloud_is_an_empty_scan():
    assert read_one(adapters.POINT_CLOUD, cloud(np.ones(0, POLAR), fields=[])).sightings == ()


def test_rclpy_messages_are_read_like_those_of_bags():
    sensor_msgs = pytest.importorskip("sensor_msgs.msg")
    live = sensor_msgs.PointCloud2(height=1, width=1, point_step=8, row_step=8)
    live.header.stamp.sec = 1
    live.fields = [
        sensor_msgs.PointField(name=name, offset=4 * place, datatype=7, count=1)
        for place, (name, _) in enumerate(POLAR)
    ]
    points = np.array([(2.0, 0.5)], POLAR)
    live.data = points.tobytes()
    scan = read_one(adapters.POINT_CLOUD, live)
    assert scan == read_one(adapters.POINT_CLOUD, cloud(points))
    assert scan.sightings == (Sighting(None, 2.0, 0.5),)


def test_vision_falls_back_on_the_box_and_takes_a_class_as_no_id():
    message = detection(VISION, {"cone": (0, 0, 0), "dock": (1, 0, 0)}, frame="base_link")
    message.detections[0].bbox.center.position.x = 4.0
    scan = read_one(VISION, message, LandmarkMap(["dock"], [(0, 0)]))
    assert scan.sightings == (Sighting(None, 4, 0), Sighting("dock", 1, 0))


def test_mrpt_applies_its_own_mount_or_its_frame_but_not_both():
    reader = MessageReader(Settings())
    reader.add_static_transforms(transforms(("base_link", "camera", MOUNT, Rotation.identity())))
    message = detection(adapters.MRPT, {-1: (2, 0, 0)})
    mount = message.sensor_pose_on_robot
    mount.position = SimpleNamespace(**pose((0.7, 0, 0))["position"])
    mount.orientation.w = 1.0
    (scan,) = reader.scans("main", adapters.MRPT, message)
    assert (scan.mount, scan.sightings) == ((0.7, 0, 0), (Sighting(None, 2, 0),))


def test_cartographers_older_field_name():
    type_name = "cartographer_ros_msgs/msg/LandmarkList"
    new = detection(type_name, {3: (1, 2, 0)})
    old = SimpleNamespace(header=new.header, landmark=new.landmarks)
    assert read_one(type_name, old) == read_one(type_name, new)


def test_only_tags_on_tf_are_sightings():
    children = ["tag36h11:3", "tagStandard41h12:4", "marker_5", "dock", "wheel_1", "r1/tag_6"]
    links = [("camera", child, (0, 0, 1), OPTICAL) for child in children]
    message = transforms(*links, ("map", "tag36h11:9", (1, 1, 0), OPTICAL), time=1.0)
    scan = read_one(adapters.TF, message, LandmarkMap(["dock", "1"], np.eye(2)))
    ids = ["tag36h11:3", "tagStandard41h12:4", "5", "dock", "6"]
    assert [seen.id for seen in scan.sightings] == ids


def test_two_cameras_on_one_tf_each_keep_their_own_tags():
    reader = MessageReader(Settings().updated({"sensor_names": ["front", "rear"]}))
    for camera in ("front", "rear"):
        reader.scans(camera, adapters.APRILTAG_ROS, detection(adapters.APRILTAG_ROS, {}, 1, camera))
    tags = detection(adapters.TF, {1: (0, 0, 2)}, frame="rear")
    assert [len(reader.scans(name, adapters.TF, tags)) for name in ("front", "rear")] == [0, 1]


@pytest.mark.parametrize("order", [1, -1], ids=["ids first", "transforms first"])
def test_tags_that_apriltag_ros_names_are_known_by_their_ids(order):
    reader, seen = MessageReader(Settings(), LandmarkMap(["9", "14"], np.eye(2))), []
    for time, tags in enumerate([{14: "door", 9: "dock"}, {9: "dock"}, {9: "dock", 14: "door"}]):
        links = [("camera", name, (0, 0, number), OPTICAL) for number, name in tags.items()]
        ids = detection(adapters.APRILTAG_ROS, dict.fromkeys(tags), time + 1)
        messages = [(adapters.APRILTAG_ROS, ids), (adapters.TF, transforms(*links, time=time + 1))]
        goal = transforms(("camera", "goal", (0, 0, 5), OPTICAL), time=time + 1)
        for type_name, message in [*messages[::order], (adapters.TF, goal)]:
            seen += [s for scan in reader.scans("main", type_name, message) for s in scan.sightings]
    assert [sighting.id for sighting in seen] == ["14", "9"] * (order == 1) + ["9", "9", "14"]
    assert all(sighting.range == pytest.approx(int(sighting.id)) for sighting in seen)


def test_a_type_is_named_with_or_without_msg():
    assert adapters.detector_type("vision_msgs/Detection3DArray") == VISION
    with pytest.raises(InputError, match="'std_msgs/String' is not a detector's"):
        adapters.detector_type("std_msgs/String")
