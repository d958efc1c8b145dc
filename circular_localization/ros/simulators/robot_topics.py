"""The topics of a simulated or recorded robot."""

from array import array
from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import Imu, LaserScan, PointCloud2

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Gyro, Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.node_settings import NodeSettings
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.broadcaster import Broadcaster
from circular_localization.ros.common.messages import set_pose, set_stamp, set_twist
from circular_localization.ros.simulators.clouds import cloud_of
from circular_localization.simulation.laser import Sweep

DEPTH = 1000  # a recording played fast comes in bursts


class RobotTopics:
    """`odom` with its transform, `ground_truth`, `imu`, and landmark clouds or raw scans."""

    def __init__(self, node: Any, frames: NodeSettings, landmarks: LandmarkMap) -> None:
        self._node, self._landmarks = node, landmarks
        self.odometry_publisher = node.create_publisher(OdometryMessage, frames.odom_topic, DEPTH)
        self._truth_publisher = node.create_publisher(OdometryMessage, "ground_truth", DEPTH)
        self._publishers: dict[str, Any] = {}
        self._imu_topic, self._imu = frames.imu_topic or "imu", Imu()
        self._imu.header.frame_id = frames.base_frame_id
        self._imu.orientation_covariance[0] = self._imu.linear_acceleration_covariance[0] = -1.0
        self._broadcaster = Broadcaster(node, frames.odom_frame_id, frames.base_frame_id)
        self._odometry = OdometryMessage(child_frame_id=frames.base_frame_id)
        self._odometry.header.frame_id = frames.odom_frame_id
        self._truth = OdometryMessage(child_frame_id=frames.base_frame_id)
        self._truth.header.frame_id = frames.global_frame_id

    def cloud_publisher(self, topic: str = "landmarks") -> Any:
        return self._publisher(PointCloud2, topic)

    def imu_publisher(self) -> Any:
        return self._publisher(Imu, self._imu_topic)

    def _publisher(self, message_type: Any, topic: str) -> Any:
        if topic not in self._publishers:
            self._publishers[topic] = self._node.create_publisher(message_type, topic, DEPTH)
        return self._publishers[topic]

    def publish_gyro(self, gyro: Gyro) -> None:
        set_stamp(self._imu.header.stamp, gyro.time)
        self._imu.angular_velocity.z = float(gyro.omega)
        self.imu_publisher().publish(self._imu)

    def publish_sweep(self, sweep: Sweep, frame: str, topic: str = "landmarks") -> None:
        scan = LaserScan(**sweep.laser.message_fields())
        scan.ranges = array("f", sweep.ranges.tobytes())
        scan.intensities = array("f", sweep.intensities.tobytes())
        scan.header.frame_id = frame
        set_stamp(scan.header.stamp, sweep.time)
        self._publisher(LaserScan, topic).publish(scan)

    def publish_odometry(self, odometry: Odometry, dead_reckoning: Pose) -> None:
        """`dead_reckoning` goes on /tf, even where the message has only a twist."""
        set_stamp(self._odometry.header.stamp, odometry.time)
        set_pose(self._odometry.pose.pose, odometry.pose or Pose())
        if odometry.pose is None:
            self._odometry.pose.pose.orientation.w = 0.0  # no rotation at all: plainly unfilled
        set_twist(self._odometry.twist.twist, Velocity(odometry.v, odometry.vy, odometry.omega))
        self._broadcaster.send(odometry.time, dead_reckoning)
        self.odometry_publisher.publish(self._odometry)

    def publish_scan(self, scan: Scan, frame: str, topic: str = "landmarks") -> None:
        self.cloud_publisher(topic).publish(cloud_of(scan, frame, self._landmarks))

    def publish_truth(self, time: float, pose: Pose, velocity: Velocity | None = None) -> None:
        if self._truth_publisher.get_subscription_count():
            set_stamp(self._truth.header.stamp, time)
            set_pose(self._truth.pose.pose, pose)
            set_twist(self._truth.twist.twist, velocity or Velocity())
            self._truth_publisher.publish(self._truth)
