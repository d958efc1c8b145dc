"""Publishes the robot of a `Scene` from the test's own client, live and with no noise."""

import cmath
import math

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2
from support.clock import SimulatedClock
from support.scenes import Scene

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.detectors.messages import planar_pose, stamp_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import seconds_now, set_pose, set_stamp, set_twist
from circular_localization.ros.simulators.clouds import cloud_of

LANDMARKS = LandmarkMap("1234", [(2, 3), (-4, 1), (3, -3), (-1, -4)])
START = Pose(0.8, -0.6, 0.7)


def starting_at(pose):
    names = ("initial_pose.x", "initial_pose.y", "initial_pose.yaw")
    return {"set_initial_pose": True, **dict(zip(names, map(float, pose), strict=True))}


def pose_of(message):
    return planar_pose(message.pose.pose)


def pose_message(pose, time=0.0, variance=0.0, frame="map"):
    message = PoseWithCovarianceStamped()
    message.header.frame_id = frame
    set_stamp(message.header.stamp, time)
    set_pose(message.pose.pose, pose)
    message.pose.covariance[[0, 7, 35]] = variance
    return message


def is_finite(message):
    return math.isfinite(sum(pose_of(message)) + message.pose.covariance.sum())


class FakeRobot:
    """Tests change its public attributes while it drives."""

    def __init__(self, client, *, start=START, speed=0.3, namespace="", rates=(30, 10), qos=100):
        self.client, self.start, self.velocity = client, start, Velocity(speed, 0.0, speed)
        self.landmarks = LANDMARKS
        self.is_blind = False
        self.now = lambda: seconds_now(client.node)
        self.began = self.now()
        self.odometry_origin = Pose(5.0, 1.0, -1.0)  # its pose in the odom frame at the start
        self.edit_odometry = lambda message: None
        self.send_scan = self._send_cloud
        self.poses = client.record(PoseWithCovarianceStamped, f"{namespace}/pose")
        self.reports = client.record(DiagnosticArray, "/diagnostics")
        self.odometry = client.node.create_publisher(Odometry, f"{namespace}/odom", qos)
        self._cloud_topic, self._qos, self.clouds = f"{namespace}/landmarks", qos, None
        client.node.create_timer(1 / rates[0], self._send_odometry)
        client.node.create_timer(1 / rates[1], lambda: self.send_scan(self.now()))

    def simulate_time(self):
        """Call before it has driven. The node needs `use_sim_time`."""
        clock = SimulatedClock(self.client)
        self.now, self.began = clock.now, clock.now()
        return clock

    def travel(self, time):
        return Scene(start=Pose(), velocity=self.velocity).truth(time - self.began)

    def truth(self, time):
        return self.start.compose(self.travel(time))

    def offsets(self, time, mount=None):
        """Each landmark's id, and its place as seen from the mount."""
        view = self.truth(time).compose(mount or Pose()).inverse()
        pairs = zip(self.landmarks.ids, self.landmarks.points, strict=True)
        return [] if self.is_blind else [(name, view.apply(point)) for name, point in pairs]

    def sightings(self, time, mount=None):
        return tuple(Sighting(name, *cmath.polar(at)) for name, at in self.offsets(time, mount))

    def error(self, message):
        """In metres and radians alike."""
        return math.hypot(*self.truth(stamp_of(message.header)).between(pose_of(message)))

    def until_localized(self, within=0.02):
        first = len(self.poses)
        self.client.until(
            lambda: len(self.poses) > first and self.error(self.poses[-1]) < within,
            lambda: f"the true pose; errors: {[self.error(each) for each in self.poses[-3:]]}",
        )

    def until_heard(self):
        """Until the node has odometry, a configured start gives poses that follow nothing."""

        def is_heard():
            keys = {entry.key for report in self.reports[-1:] for entry in report.status[0].values}
            return keys and "no_odometry" not in keys

        self.client.until(is_heard, "the node to hear the odometry")

    def until_reported(self, kind, *phrases):
        """The diagnostic status that has this key, once the key's value has every phrase."""

        def found():
            for status in self.reports[-1].status if self.reports else ():
                for entry in status.values:
                    if entry.key == kind and all(phrase in entry.value for phrase in phrases):
                        return status
            return None

        return self.client.until(found, lambda: f"{kind} with {phrases} in {self.reports[-1:]}")

    def odometry_message(self, time):
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id = "odom"
        set_stamp(message.header.stamp, time)
        set_pose(message.pose.pose, self.odometry_origin.compose(self.travel(time)))
        set_twist(message.twist.twist, self.velocity)
        return message

    def _send_odometry(self):
        message = self.odometry_message(self.now())
        self.edit_odometry(message)
        self.odometry.publish(message)

    def _send_cloud(self, time):
        if self.clouds is None:
            self.clouds = self.client.node.create_publisher(
                PointCloud2, self._cloud_topic, self._qos
            )
        self.clouds.publish(cloud_of(Scan(time, self.sightings(time)), "base_link", self.landmarks))
