"""Turns turtlesim's pose into noisy odometry, sightings and `ground_truth`."""

import itertools
import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Odometry, Scan
from circular_localization.detectors.messages import planar_pose
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.messages import seconds_now
from circular_localization.ros.simulators.adapter import Adapter
from circular_localization.ros.simulators.robot_topics import RobotTopics
from circular_localization.ros.simulators.turtlesim_display import TurtlesimDisplay, interface
from circular_localization.simulation.routes import Leg
from circular_localization.simulation.sensor import RangeBearingSensor
from circular_localization.simulation.unicycle import DriveNoise

STEP = 0.016  # s; turtlesim moves by this much for each pose, however late it is
ODOMETRY_NOISE = DriveNoise(forward=0.05, turn=0.05)
RANGE_SIGMA = 0.05
BEARING_SIGMA = 0.02  # rad
MAX_RANGE = 6.0
STEPS_PER_SCAN = 6
ROUTE = (
    Leg(8.5 + 6j, 1.2),
    Leg(13 + 7.5j, 1.2, patience=4.0),  # beyond the wall
    Leg(7.5 + 8.5j, -1.0),
    Leg(3 + 8j, 1.2),
    Leg(2.5 + 3j, 1.2),
    Leg(6 + 2.5j, 1.2),
    Leg(5.5 + 5.5j, 1.2),
)
_LONGEST_STEP = 0.5  # a longer one is a teleport, which wheels do not feel


class TurtlesimAdapter(Adapter):
    def __init__(self) -> None:
        super().__init__("turtlesim_adapter", "turtle1/cmd_vel", "turtle1/cmd_vel", ROUTE)
        self._sensor = RangeBearingSensor(self.landmarks, RANGE_SIGMA, BEARING_SIGMA, self.rng)
        self._topics = RobotTopics(self, self.settings, self.landmarks)
        self._topics.cloud_publisher()
        self._display = TurtlesimDisplay(self, self.landmarks)
        self._steps = itertools.count()
        self._time = -math.inf
        self._pose: Pose | None = None
        self._dead_reckoning = Pose()
        self.create_subscription(interface("msg").Pose, "turtle1/pose", self._step, 100)
        self.create_subscription(PoseWithCovarianceStamped, "pose", self._show, 1)

    def _step(self, message: Any) -> None:
        # The message has no stamp. Several that arrive at once must not look like a leap.
        time = self._time = max(seconds_now(self), self._time + STEP / 2)
        pose = Pose(message.x, message.y, message.theta)
        if not math.isfinite(sum(pose)):  # turtlesim takes a command of NaN as it comes
            return
        true_step = self._step_to(pose)
        forward, lateral, turn = true_step
        if any(true_step):
            errors = ODOMETRY_NOISE.draw(self.rng, STEP)[0].tolist()
            forward, turn = forward + errors[0], turn + errors[1]
        self._dead_reckoning = self._dead_reckoning.compose(se2.exp(forward, lateral, turn))
        odometry = Odometry(time, forward / STEP, turn / STEP, lateral / STEP, self._dead_reckoning)
        self._topics.publish_odometry(odometry, self._dead_reckoning)
        self._topics.publish_truth(time, pose, Velocity(*(part / STEP for part in true_step)))
        step = next(self._steps)
        if step % STEPS_PER_SCAN == 0:
            scan = Scan(time, self._sensor.sight_visible(pose, MAX_RANGE))
            self._topics.publish_scan(scan, self.settings.base_frame_id)
        if self.autopilot:
            self.autopilot.drive(step * STEP, pose)  # a busy machine slows the turtle's time
        self._display.update(time)

    def _step_to(self, pose: Pose) -> tuple[float, float, float]:
        """From the poses, because the reported speed has no sign and does not stop at a wall."""
        last, self._pose = self._pose, pose
        if last is None or abs(pose.position - last.position) > _LONGEST_STEP:
            return 0.0, 0.0, 0.0
        return se2.log(last.between(pose))

    def _show(self, estimate: Any) -> None:
        self._display.estimate = planar_pose(estimate.pose.pose)
