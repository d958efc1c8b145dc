"""The node in its own process, heard by an rclpy client."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from support.fake_robot import START, FakeRobot, is_finite, pose_message, pose_of, starting_at

from circular_localization.core.settings import FILTER_NAMES
from circular_localization.detectors.messages import stamp_of
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.inbox import LATCHED


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_each_filter_finds_the_robot_and_publishes_at_50_hz(client, start_node, name):
    node = start_node({"filter": name, "use_sim_time": True})
    robot = FakeRobot(client)
    clock = robot.simulate_time()
    odometries = client.record(Odometry, "odometry/global")
    phases = client.record(JointState, "grid_phases")
    robot.until_localized()
    clock.check_schedule(robot.poses, odometries, phases)

    pose = robot.poses[-10]
    odometry, phase = (
        next(each for each in heard if each.header == pose.header) for heard in (odometries, phases)
    )
    assert (pose.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
    assert odometry.pose == pose.pose
    assert odometry.twist.twist.linear.x == pytest.approx(0.3, abs=0.01)
    covariance = pose.pose.covariance.reshape(6, 6)
    assert (covariance == covariance.T).all()
    assert covariance[5, 5] > 0
    assert phase.name == [f"m{module}_{axis}" for module in range(4) for axis in "xy"]
    assert wrap(phase.position[0] - math.tau * pose_of(pose).x / 2.5) == pytest.approx(0, abs=0.02)
    assert min(phase.effort) > 0
    assert node.stop() == 0
    assert node.output.count("tf2_ros is not installed") == (0 if HAS_TF else 1)


def test_a_late_subscriber_gets_the_last_pose_of_a_paused_clock(client, start_node):
    start_node({"use_sim_time": True, **starting_at(START)})
    robot = FakeRobot(client, speed=0.0)
    clock, time = client.publisher(Clock, "/clock"), Clock()
    robot.now = lambda: time.clock.sec + 0.0

    def has_pose_after_a_step():
        time.clock.sec += 1
        clock.publish(time)
        client.pause(0.1)
        return robot.poses

    client.until(has_pose_after_a_step, "a pose")
    for topic in ("pose", "amcl_pose"):
        late = client.record(PoseWithCovarianceStamped, topic, LATCHED)
        client.until(late.__len__, f"the latched {topic}")
        assert pose_of(late[0]) == pytest.approx(START, abs=0.02)
        assert stamp_of(late[0].header) <= time.clock.sec


def test_a_fix_moves_only_what_it_measures(client, start_node):
    start_node(starting_at(START))
    robot = FakeRobot(client, speed=0.0)
    robot.is_blind = True
    robot.until_localized()
    fixes = client.publisher(PoseWithCovarianceStamped, "pose_fix")

    def send():
        fix = pose_message(Pose(1.0, 77.0, 2.0), robot.now(), variance=1e6)
        fix.pose.covariance[0] = 1e-4
        fixes.publish(fix)

    client.node.create_timer(0.5, send)
    robot.start = START._replace(x=1.0)
    robot.until_localized()


def test_with_no_landmarks_the_pose_goes_on_at_50_hz(client, start_node):
    start_node({"use_sim_time": True})
    robot = FakeRobot(client)
    clock = robot.simulate_time()
    robot.until_localized(0.005)
    robot.is_blind = True  # it sends empty messages
    seeing = robot.poses[-1]
    clock.check_schedule(robot.poses)
    robot.send_scan = lambda time: None
    robot.until_reported("silent_sensor")
    client.until(lambda: clock.now() > stamp_of(seeing.header) + 8.0, "8 s of blind driving")
    clock.check_schedule(robot.poses)
    assert robot.error(robot.poses[-1]) < 0.05
    assert robot.poses[-1].pose.covariance[0] > 2 * seeing.pose.covariance[0]


def test_covariances_of_zero_or_1e308_give_finite_output(client, start_node):
    start_node()
    robot = FakeRobot(client)
    fixes = client.publisher(PoseWithCovarianceStamped, "pose_fix")
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose")
    for variance in (1e308, 0.0):
        robot.edit_odometry = lambda message, v=variance: message.pose.covariance.fill(v)
        for publisher in (starts, fixes):
            now = robot.now()
            publisher.publish(pose_message(robot.truth(now), now, variance))
            client.more(robot.poses, 10)
        robot.until_localized()
    assert all(map(is_finite, robot.poses))
