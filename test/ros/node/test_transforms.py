"""A real tf2 listener must get map → base_link equal to `pose`."""

import math

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("tf2_ros", reason="needs tf2_ros")

import tf2_ros
from geometry_msgs.msg import TransformStamped
from rclpy.time import Time
from std_srvs.srv import Empty
from support.fake_robot import LANDMARKS, FakeRobot, pose_of
from tf2_msgs.msg import TFMessage

from circular_localization.detectors.messages import stamp_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import Broadcaster
from circular_localization.ros.common.messages import set_pose, set_transform


class Listener:
    def __init__(self, client, robot):
        self.client, self.robot, self.buffer = client, robot, tf2_ros.Buffer()
        self.listener = tf2_ros.TransformListener(self.buffer, client.node)

    def difference(self):
        """Between TF and a recent `pose`."""
        pose = self.robot.poses[-5]
        time = Time.from_msg(pose.header.stamp)
        if not self.buffer.can_transform("map", "base_link", time):
            return math.inf
        found = self.buffer.lookup_transform("map", "base_link", time).transform
        yaw = 2 * math.atan2(found.rotation.z, found.rotation.w)
        return math.hypot(
            *pose_of(pose).between(Pose(found.translation.x, found.translation.y, yaw))
        )

    def until_equal(self):
        self.robot.until_localized()
        self.client.more(self.robot.poses, 15)
        self.client.until(lambda: self.difference() < 1e-3, lambda: f"not {self.difference()}")


def send_odom_transform(client, robot, child="base_link", edit=lambda pose: pose):
    broadcaster = Broadcaster(client.node, "odom", child)
    return lambda message: broadcaster.send(stamp_of(message.header), edit(pose_of(message)))


def map_to_odom(messages):
    return [
        each for message in messages for each in message.transforms if each.header.frame_id == "map"
    ]


def test_tf_equals_pose_through_a_reset_of_the_odometry(client, start_node):
    start_node()
    robot = FakeRobot(client)
    robot.edit_odometry = send_odom_transform(client, robot)
    listener = Listener(client, robot)
    listener.until_equal()
    robot.is_blind = True
    robot.odometry_origin = robot.travel(robot.now()).inverse()
    listener.until_equal()


def test_tf_equals_pose_when_the_odometrys_child_is_another_frame(client, start_node):
    start_node()
    robot = FakeRobot(client)
    base = Pose(0.3, 0.1, 0.2)
    fixed = TransformStamped(child_frame_id="base_link")
    fixed.header.frame_id = "base_footprint"
    set_transform(fixed.transform, base)
    fixed.transform.translation.z = 0.1
    tf2_ros.StaticTransformBroadcaster(client.node).sendTransform(fixed)
    send = send_odom_transform(client, robot, "base_footprint")

    def of_footprint(message):
        message.child_frame_id = "base_footprint"
        set_pose(message.pose.pose, pose_of(message).compose(base.inverse()))
        send(message)

    robot.edit_odometry = of_footprint
    Listener(client, robot).until_equal()


@pytest.mark.parametrize("is_filled", [False, True])
def test_tf_equals_pose_when_another_node_owns_the_odom_frame(client, start_node, is_filled):
    start_node()
    robot = FakeRobot(client)
    send = send_odom_transform(client, robot, edit=Pose(-3.0, 2.0, 1.0).compose)

    def edit(message):
        send(message)
        if not is_filled:
            set_pose(message.pose.pose, Pose())

    robot.edit_odometry = edit
    Listener(client, robot).until_equal()


def test_tf_waits_for_the_first_fix_and_then_never_stops(client, start_node):
    start_node({"transform_tolerance": 0.5, "use_sim_time": True})
    robot = FakeRobot(client)
    clock = robot.simulate_time()
    robot.landmarks = type(LANDMARKS)(["1"], LANDMARKS.xy[:1])
    messages = client.record(TFMessage, "/tf")
    assert client.more(robot.poses, 20)[-1].pose.covariance[0] > 1.0  # on a ring
    assert not map_to_odom(messages)

    robot.landmarks = LANDMARKS
    robot.until_localized()
    robot.is_blind = True
    sent = []
    client.node.create_subscription(TFMessage, "/tf", lambda m: sent.extend(map_to_odom([m])), 100)
    clock.check_schedule(sent, lead=0.5)
    stamps = [stamp_of(pose.header) for pose in robot.poses]
    assert min(abs(stamp_of(sent[-10].header) - 0.5 - stamp) for stamp in stamps) < 1e-5

    before = sent[-1].transform.translation
    client.call(Empty, "reinitialize_global_localization")
    during = client.more(sent, 20)[-1].transform.translation
    assert (during.x, during.y) == pytest.approx((before.x, before.y), abs=0.05)
