"""Detectors' messages through real DDS. test/detectors tests each type's fields."""

import math

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PoseArray, TransformStamped
from geometry_msgs.msg import Pose as PoseMessage
from sensor_msgs.msg import PointCloud2
from support.fake_robot import LANDMARKS, START, FakeRobot, starting_at
from visualization_msgs.msg import MarkerArray

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors.adapters import POINT_CLOUD
from circular_localization.detectors.messages import MessageReader
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import set_stamp
from circular_localization.ros.simulators.clouds import cloud_of

CAMERA = Pose(0.3, -0.1, 0.5)
NEAR_START = Pose(START.x + 0.15, START.y - 0.1, START.yaw + 0.05)


def mount(sensor, pose):
    return {f"sensors.{sensor}.mount.{name}": value for name, value in pose._asdict().items()}


def optical(offset):
    """Of a tag 0.7 m above the camera."""
    return Point(x=-offset.imag, y=-0.7, z=offset.real)


def stamped(message, time, frame):
    message.header.frame_id = frame
    set_stamp(message.header.stamp, time)
    return message


def publish_camera_frames(client):
    tf2_ros = pytest.importorskip("tf2_ros", reason="needs tf2_ros")
    body = stamped(TransformStamped(child_frame_id="camera"), 0.0, "base_link")
    body.transform.translation.x, body.transform.translation.y = CAMERA[:2]
    body.transform.rotation.z, body.transform.rotation.w = math.sin(0.25), math.cos(0.25)
    lens = stamped(TransformStamped(child_frame_id="lens"), 0.0, "camera")
    q = lens.transform.rotation
    q.x, q.y, q.z, q.w = -0.5, 0.5, -0.5, 0.5
    tf2_ros.StaticTransformBroadcaster(client.node).sendTransform([body, lens])
    return tf2_ros


@pytest.mark.parametrize("ids", [["7", None], ["R-01", "7", None], ["007"], []])
def test_a_cloud_reads_back_as_its_scan(ids):
    landmarks = LandmarkMap(["R-01", "007" if "007" in ids else "7"], [(0, 0), (1, 1)])
    scan = Scan(12.5, tuple(Sighting(name, 1.1 + n, -0.3) for n, name in enumerate(ids)))
    cloud = cloud_of(scan, "base_link", landmarks)
    [read] = MessageReader(Settings(), landmarks).scans("main", POINT_CLOUD, cloud)
    assert read[:2] == scan[:2]


def test_it_finds_a_type_by_itself_and_reads_an_optical_frame(client, start_node):
    node = start_node({**starting_at(NEAR_START), **mount("main", CAMERA)})
    robot = FakeRobot(client, speed=0.0)
    robot.send_scan = lambda time: None
    client.more(robot.poses)  # it has subscribed to the default type by now
    publisher = client.node.create_publisher(PoseArray, "landmarks", 10)

    def send(time):
        poses = [PoseMessage(position=optical(at)) for _, at in robot.offsets(time, CAMERA)]
        publisher.publish(stamped(PoseArray(poses=poses), time, "camera_optical_frame"))

    robot.send_scan = send
    robot.until_localized()
    assert "/landmarks is geometry_msgs/msg/PoseArray" in node.output


def test_three_sensors_with_one_stamp_are_all_used(client, start_node):
    mounts = {"front": CAMERA, "rear": Pose(-0.4, 0.0, 3.0), "side": Pose(0.0, 0.2, 1.5)}
    parameters = {"sensor_names": list(mounts)}
    for name, pose in mounts.items():
        parameters |= {f"sensors.{name}.topic": f"{name}/seen", **mount(name, pose)}
    start_node(parameters)
    robot = FakeRobot(client)
    publishers = [client.node.create_publisher(PointCloud2, f"{name}/seen", 10) for name in mounts]

    def send(time):  # each sees one landmark, so none can fix the pose alone
        for place, pose in enumerate(mounts.values()):
            scan = Scan(time, (robot.sightings(time, pose)[place],))
            publishers[place].publish(cloud_of(scan, "", LANDMARKS))

    robot.send_scan = send
    robot.until_localized()
    arrays = client.record(MarkerArray, "localization_node/markers")

    def accepted():
        rays = [marker for array in arrays[-1:] for marker in array.markers]
        ends = [end for each in rays if each.ns == "accepted" for end in each.points[1::2]]
        return {complex(round(end.x), round(end.y)) for end in ends}

    client.until(lambda: accepted() == set(LANDMARKS.points[:3]), lambda: f"not {accepted()}")


def test_an_empty_or_slashed_frame_is_used_and_an_unknown_one_named(client, start_node):
    start_node()
    robot = FakeRobot(client)
    publisher = client.node.create_publisher(PointCloud2, "landmarks", 10)
    for frame, robot.start in (("", START), ("/base_link", Pose(-2, 2, 3)), ("laser\nx", START)):
        robot.send_scan = lambda time, frame=frame: publisher.publish(
            cloud_of(Scan(time, robot.sightings(time)), frame, LANDMARKS)
        )
        robot.until_localized(0.05)
    status = robot.until_reported("missing_frame", "'laser\\nx'")
    assert [entry.key for entry in status.values].count("missing_frame") == 1


def test_aruco_markers_take_their_mount_from_tf(client, start_node):
    aruco = pytest.importorskip("aruco_opencv_msgs.msg", reason="needs aruco_opencv_msgs")
    publish_camera_frames(client)
    start_node({"sensors.main.topic": "aruco_detections"})
    robot = FakeRobot(client)
    publisher = client.node.create_publisher(aruco.ArucoDetection, "aruco_detections", 10)

    def send(time):
        markers = [
            aruco.MarkerPose(marker_id=int(name), pose=PoseMessage(position=optical(at)))
            for name, at in robot.offsets(time, CAMERA)
        ]
        publisher.publish(stamped(aruco.ArucoDetection(markers=markers), time, "/lens"))

    robot.send_scan = send
    robot.until_localized()


@pytest.mark.parametrize("by", ["topic", "type"])
def test_apriltags_on_tf(client, start_node, by):
    broadcaster = publish_camera_frames(client).TransformBroadcaster(client.node)
    if by == "topic":
        apriltag = pytest.importorskip("apriltag_msgs.msg", reason="needs apriltag_msgs")
        client.node.create_publisher(apriltag.AprilTagDetectionArray, "detections", 10)
    start_node({f"sensors.main.{by}": "detections" if by == "topic" else "tf2_msgs/TFMessage"})
    robot = FakeRobot(client)

    def send(time):
        for name, at in robot.offsets(time, CAMERA):
            tag = stamped(TransformStamped(child_frame_id=f"tag36h11:{name}"), time, "lens")
            shift, point = tag.transform.translation, optical(at)
            shift.x, shift.y, shift.z = point.x, point.y, point.z
            broadcaster.sendTransform(tag)

    robot.send_scan = send
    robot.until_localized()


def test_a_missing_detector_package_is_named(client, landmark_map, tmp_path):
    (tmp_path / "vision_msgs.py").write_text("raise ImportError")  # hides any real one
    parameters = {"landmark_map": landmark_map, "sensors.main.type": "vision_msgs/Detection3DArray"}
    client.start("localization_node", parameters, cwd=tmp_path)
    robot = FakeRobot(client, namespace="/elsewhere")
    status = robot.until_reported("missing_package", "package vision_msgs is not found")
    assert status.level == DiagnosticStatus.ERROR
