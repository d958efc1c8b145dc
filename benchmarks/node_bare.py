"""The baseline of node.py: an rclpy node with the localizer's traffic, which computes nothing."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Bool, Float32

from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import Broadcaster


def main():
    rclpy.init()
    node = rclpy.create_node("bare")
    node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data)
    node.create_subscription(PointCloud2, "landmarks", lambda _: None, qos_profile_sensor_data)
    zeros = [0.0] * 8
    phases = JointState(name=["m0_x"] * 8, position=zeros, velocity=zeros, effort=zeros)
    messages = {
        "pose": PoseWithCovarianceStamped(),
        "odometry/global": Odometry(),
        "grid_phases": phases,
    }
    outputs = [(node.create_publisher(type(m), topic, 10), m) for topic, m in messages.items()]
    flags = {"trusted": Bool(), "error_bound": Float32()}
    unstamped = [
        (node.create_publisher(type(m), f"localization_node/{topic}", 10), m)
        for topic, m in flags.items()
    ]
    broadcaster = Broadcaster(node, "map", "odom")

    def publish():
        stamp = node.get_clock().now().to_msg()
        for publisher, message in outputs:
            message.header.stamp = stamp
            publisher.publish(message)
        for publisher, message in unstamped:
            publisher.publish(message)
        broadcaster.send(stamp.sec, Pose())

    node.create_timer(0.02, publish)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
