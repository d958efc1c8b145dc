"""In place of AMCL: initial poses, services, BasicNavigator and the bond."""

import sys
import time
from functools import partial

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Empty
from support.fake_robot import START, FakeRobot, pose_message, pose_of, starting_at

from circular_localization.maths.se2 import Pose

AS_AMCL = ("-r", "__node:=amcl")


def blind_robot(client, speed=0.0):
    robot = FakeRobot(client, speed=speed)
    robot.is_blind = True
    return robot


def change(client, transition):
    assert client.call(
        ChangeState, "amcl/change_state", transition=Transition(id=transition)
    ).success


def test_an_initial_pose_ahead_at_zero_or_long_ago_is_accepted(client, start_node):
    start_node()
    robot = blind_robot(client)
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose")
    robot.until_heard()
    cases = [(Pose(1, 2, 3), 0.05), (Pose(-2, 1, 0), None), (Pose(), 0.05), (Pose(3, 0, 1), -500)]
    for robot.start, offset in cases:
        starts.publish(pose_message(robot.start, robot.now() + offset if offset else 0.0))
        robot.until_localized(1e-3)


def test_an_initial_pose_gets_the_motion_since_its_stamp(client, start_node):
    start_node(starting_at(Pose(9, 9, 0)))
    robot = blind_robot(client, speed=0.5)
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose", qos_profile_sensor_data)
    robot.until_heard()

    def send():  # again and again, since a best-effort message may be lost
        then = robot.now() - 0.5
        starts.publish(pose_message(robot.truth(then), then, 0.01))

    client.node.create_timer(1.0, send)
    robot.until_localized(0.01)


def test_a_bad_covariance_is_refused_and_zeros_mean_the_default(client, start_node):
    node = start_node({**starting_at(START), "initial_pose.position_sigma": 2.0})
    robot = blind_robot(client)
    robot.until_heard()
    starts = client.publisher(PoseWithCovarianceStamped, "initialpose")
    elsewhere = Pose(5.0, 5.0, 1.0)
    no_rotation = pose_message(elsewhere)
    no_rotation.pose.pose.orientation.z = no_rotation.pose.pose.orientation.w = 0.0
    starts.publish(pose_message(elsewhere, frame="odom"))
    starts.publish(no_rotation)
    for variance in (float("inf"), -1.0):
        starts.publish(pose_message(elsewhere, variance=variance))
    robot.until_reported("bad_initial_pose", "covariance")
    assert max(map(robot.error, robot.poses)) < 0.15
    assert "it is in the frame 'odom'" in node.output
    assert "starting from" not in node.output

    starts.publish(pose_message(START, variance=1e-4))
    client.until(lambda: robot.poses[-1].pose.covariance[0] < 0.1, "a narrow belief")
    robot.start = elsewhere
    starts.publish(pose_message(elsewhere, frame="/map"))
    robot.until_localized(0.15)
    assert robot.poses[-1].pose.covariance[0] == pytest.approx(4.0, rel=0.02)
    assert node.output.count("starting from an initial pose") == 2


def test_nav2s_default_initial_pose_does_not_displace_a_fix(client, start_node):
    node = start_node()
    robot = FakeRobot(client)
    robot.until_localized()
    robot.is_blind = True
    first = len(robot.poses)
    client.publisher(PoseWithCovarianceStamped, "initialpose").publish(pose_message(Pose()))
    client.until(lambda: "ignoring Nav2's default" in node.output, "the node to answer")
    client.more(robot.poses, 10)
    assert max(map(robot.error, robot.poses[first:])) < 0.05


def test_reinitialize_forgets_the_pose_and_finds_it_again(client, start_node):
    start_node()
    robot = FakeRobot(client)
    amcl_poses = client.record(PoseWithCovarianceStamped, "amcl_pose")
    robot.until_localized()
    robot.is_blind = True
    client.more(robot.poses, 10)
    client.call(Empty, "reinitialize_global_localization")
    client.until(
        lambda: robot.poses[-1].pose.covariance[0] > 1.0, "a covariance as wide as the map"
    )
    robot.start, robot.is_blind = Pose(-2.0, 2.0, -2.5), False
    robot.until_localized()
    client.call(Empty, "request_nomotion_update")
    assert robot.error(client.more(amcl_poses, 5)[-1]) < 0.05


def test_amcls_section_loads_and_a_pose_sent_while_inactive_is_kept(client, start_node, tmp_path):
    config = tmp_path / "nav2_params.yaml"
    config.write_text(
        "amcl:\n  ros__parameters:\n    alpha1: 0.2\n    max_particles: 2000\n"
        "    autostart: false\n    initial_pose: {x: 0.0, z: 0.0}\n    save_pose_rate: 0.5\n"
        "bt_navigator:\n  ros__parameters:\n    global_frame: map\n"
        "/**:\n  ros__parameters:\n    enable_stamped_cmd_vel: true\n"
    )
    node = start_node({}, *AS_AMCL, "--params-file", config)
    robot = blind_robot(client)
    change(client, Transition.TRANSITION_CONFIGURE)
    client.publisher(PoseWithCovarianceStamped, "initialpose").publish(pose_message(START))
    client.until(lambda: "starting from an initial pose" in node.output, "the pose to arrive")
    assert not robot.poses
    change(client, Transition.TRANSITION_ACTIVATE)
    robot.until_localized()
    assert "only AMCL has: alpha1, initial_pose.z, max_particles" in node.output


def test_the_set_initial_pose_service(client, start_node):
    services = pytest.importorskip("nav2_msgs.srv", reason="needs nav2_msgs")
    start_node()
    robot = blind_robot(client)
    client.call(services.SetInitialPose, "set_initial_pose", pose=pose_message(START))
    robot.until_localized()


def test_basic_navigator_gets_past_the_localizer(client, start_node):
    pytest.importorskip("nav2_simple_commander.robot_navigator", reason="needs BasicNavigator")
    start_node({}, *AS_AMCL)
    robot = blind_robot(client)
    # The node stands in for bt_navigator too, which only has to be active.
    script = (
        "import rclpy; from nav2_simple_commander.robot_navigator import BasicNavigator;"
        "rclpy.init(); BasicNavigator().waitUntilNav2Active(navigator='amcl')"
    )
    navigator = client.run(sys.executable, "-c", script)
    client.until(lambda: "Nav2 is ready for use" in navigator.output, lambda: navigator.output)
    assert pose_of(robot.poses[-1]) == pytest.approx(Pose(), abs=1e-3)  # it knew no better


def test_a_real_bond_forms_within_2_s_of_each_activation_and_breaks_after(client, start_node):
    bondpy = pytest.importorskip("bondpy.bondpy", reason="needs bondpy")
    start_node({"autostart": False}, *AS_AMCL)
    change(client, Transition.TRANSITION_CONFIGURE)
    for _ in range(2):
        events = []
        change(client, Transition.TRANSITION_ACTIVATE)
        began = time.monotonic()
        bond = bondpy.Bond(client.node, "bond", "amcl", on_formed=partial(events.append, "formed"))
        client.cleanup.callback(bond.shutdown)
        bond.start()
        client.until(events.__len__, "the bond")
        assert time.monotonic() - began < 2.0
        assert not bond.is_broken()
        change(client, Transition.TRANSITION_DEACTIVATE)
        client.until(bond.is_broken, "the bond to break", timeout=3.0)  # sooner than its timeout
