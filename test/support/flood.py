"""A process that sends a 1 kHz /clock, 500 Hz odometry, 100 Hz scans and a busy /tf."""

import cmath
import itertools
import time
from contextlib import suppress

from geometry_msgs.msg import TransformStamped
from rosgraph_msgs.msg import Clock
from support.fake_robot import LANDMARKS, START

from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import HAS_TF
from circular_localization.ros.common.messages import set_stamp
from circular_localization.ros.common.running import plain_node
from circular_localization.ros.simulators.robot_topics import RobotTopics


def flood(node):
    robot = RobotTopics(node, Settings(), LANDMARKS)
    clock, tick = node.create_publisher(Clock, "/clock", 1), Clock()
    offsets = map(START.inverse().apply, LANDMARKS.points)
    seen = tuple(
        Sighting(n, *cmath.polar(at)) for n, at in zip(LANDMARKS.ids, offsets, strict=True)
    )
    if HAS_TF:
        from rclpy.serialization import serialize_message
        from tf2_msgs.msg import TFMessage

        arm = node.create_publisher(TFMessage, "/tf", 100)
        joints = [TransformStamped(child_frame_id=f"joint_{number}") for number in range(20)]
        joints = serialize_message(TFMessage(transforms=joints))
    due = time.time()
    for step in itertools.count():
        due = max(due + 0.001, time.time() - 0.01)
        time.sleep(max(0.0, due - time.time()))
        now = time.time()
        set_stamp(tick.clock, now)
        clock.publish(tick)
        if step % 2:
            robot.publish_odometry(Odometry(now, 0.0, 0.0), Pose())
        elif HAS_TF:
            arm.publish(joints)
        if step % 10 == 0:
            robot.publish_scan(Scan(now, seen), "base_link")


if __name__ == "__main__":
    with suppress(KeyboardInterrupt), plain_node("flood") as node:
        flood(node)
