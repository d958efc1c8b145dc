"""Records a simulated robot's topics, and scores the localizer against the truth."""

import uuid

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from circular_localization.detectors.messages import planar_pose, stamp_of
from circular_localization.maths.se2 import Pose

START_UP = 120.0  # s; Gazebo on a busy machine


def private_gazebo():
    """The environment variables that keep Gazebo on loopback, and away from any other."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex}


class Drive:
    """`poses`, `truth` and `odometry` are growing lists of rows: time, x, y, yaw."""

    def __init__(self, client, namespace=""):
        self._client = client
        self.poses = self._record(PoseWithCovarianceStamped, f"{namespace}/pose")
        self.truth = self._record(Odometry, f"{namespace}/ground_truth")
        self.odometry = self._record(Odometry, f"{namespace}/odom")

    def _record(self, message_type, topic):
        rows = []

        def add(message):
            rows.append((stamp_of(message.header), *planar_pose(message.pose.pose)))

        self._client.node.create_subscription(message_type, topic, add, 1000)
        return rows

    def run(self, seconds):
        """Records `seconds` of the robot's own time, from 2 s after the first pose."""
        lists = (self.poses, self.truth, self.odometry)
        self._client.until(lambda: all(lists), "a pose, the truth and odometry", START_UP)
        self._wait(2.0)
        for rows in lists:
            del rows[:-1]
        self._wait(seconds)
        return self

    def _wait(self, seconds):
        end = self.poses[-1][0] + seconds
        self._client.until(lambda: self.poses[-1][0] >= end, f"{seconds} s", 30 + 6 * seconds)

    def rmse(self):
        return self._rmse(np.array(self.poses))

    def odometry_rmse(self):
        """Of dead reckoning from the true pose at the start of the recording."""
        time, *first = self.odometry[0]
        start = Pose(*min(self.truth, key=lambda row: abs(row[0] - time))[1:])
        origin = start.compose(Pose(*first).inverse())
        rows = [(time, *origin.compose(Pose(*pose))) for time, *pose in self.odometry]
        return self._rmse(np.array(rows))

    def _rmse(self, rows):
        truth = np.array(self.truth)
        rows = rows[(rows[:, 0] >= truth[0, 0]) & (rows[:, 0] <= truth[-1, 0])]
        errors = [rows[:, i] - np.interp(rows[:, 0], truth[:, 0], truth[:, i]) for i in (1, 2)]
        return float(np.sqrt(np.mean(np.hypot(*errors) ** 2)))

    def turns(self):
        """How far the robot turned to the left, and to the right, in radians."""
        steps = np.diff(np.unwrap(np.array(self.truth)[:, 3]))
        return steps[steps > 0].sum(), -steps[steps < 0].sum()


def check_gazebo_lidar_drive(drive):
    """One figure of eight, from raw scans."""
    drive.run(60.0)
    error, drift = drive.rmse(), drive.odometry_rmse()
    print(f"Gazebo's lidar: RMSE {error:.4f} m, odometry alone {drift:.3f} m")
    assert min(drive.turns()) > 3.0
    assert error <= 0.03
    assert error < drift / 3


def check_gazebo_drive(drive):
    """The same targets hold through ros_gz and without it."""
    drive.run(120.0)
    error, drift = drive.rmse(), drive.odometry_rmse()
    print(f"Gazebo: RMSE {error:.4f} m, odometry alone {drift:.3f} m, {len(drive.poses)} poses")
    assert min(drive.turns()) > 6.0
    assert error <= 0.05
    assert error < drift / 3
