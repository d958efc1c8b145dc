"""~/markers and ~/path. Nothing is built or kept for a topic that has no subscriber."""

import math
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from visualization_msgs.msg import Marker, MarkerArray

from circular_localization.core.estimate import Estimate
from circular_localization.core.outcomes import ScanOutcome, Status
from circular_localization.detectors.frames import frame_name
from circular_localization.detectors.messages import planar_pose
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.common.messages import set_pose, set_stamp
from circular_localization.ros.display import markers
from circular_localization.ros.display.grid_markers import GridMarkers
from circular_localization.tracking.localizer import Localizer

_MARKER_PERIOD = 0.2  # s
_PATH_PERIOD = 0.5  # s
_RAYS_SHOWN = 1.0  # s
_MOST_PATH_POINTS = 600
_PATH_SPACING = 0.05  # m


class Views:
    def __init__(self, node: Any, localizer: Localizer, inbox: Inbox) -> None:
        self._localizer, self._inbox = localizer, inbox
        self._frame = frame_name(localizer.settings.global_frame_id)
        self._marker_publisher = node.create_publisher(MarkerArray, "~/markers", 1)
        self._path_publisher = node.create_publisher(Path, "~/path", 1)
        self._landmarks = markers.LandmarkMarkers(localizer.landmarks)
        self._grid = GridMarkers()
        self._truth_subscription = None
        self._scans: dict[str, ScanOutcome] = {}  # the last of each sensor
        self._truth: deque[Any] = deque(maxlen=_MOST_PATH_POINTS)
        self._path: deque[Any] = deque(maxlen=_MOST_PATH_POINTS)
        self._markers_due = self._path_due = -math.inf

    def change_map(self) -> None:
        self._landmarks = markers.LandmarkMarkers(self._localizer.landmarks)
        self._marker_publisher.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
        self.restart()

    def restart(self) -> None:
        self._scans.clear()
        self._truth.clear()
        self._path.clear()
        self._markers_due = self._path_due = -math.inf

    def publish(self, now: float, estimate: Estimate | None) -> None:
        """At most one topic a call, so that the next pose is not late."""
        if now >= self._markers_due:
            self._markers_due = now + _MARKER_PERIOD
            self._watch(self._marker_publisher.get_subscription_count() > 0)
            if self._truth_subscription:
                self._publish_markers(now, estimate)
            if not self._path_publisher.get_subscription_count():
                self._path.clear()
            elif estimate:
                self._extend_path(now, estimate.pose)
        elif now >= self._path_due and self._path:
            self._path_due = now + _PATH_PERIOD
            self._path_publisher.publish(Path(header=self._path[-1].header, poses=list(self._path)))

    def _watch(self, has_viewer: bool) -> None:
        if has_viewer and not self._truth_subscription:
            self._localizer.on_scan = self._take_scan
            self._truth_subscription = self._inbox.subscribe(
                Odometry, "ground_truth", self._take_truth
            )
        elif not has_viewer and self._truth_subscription:
            self._localizer.on_scan = None
            self._inbox.unsubscribe(self._truth_subscription)
            self._truth_subscription = None
            self._truth.clear()

    def _take_scan(self, outcome: ScanOutcome) -> None:
        self._scans[outcome.sensor] = outcome

    def _take_truth(self, message: Any) -> None:
        pose = planar_pose(message.pose.pose)
        if math.isfinite(pose.x + pose.y) and _is_a_step(
            self._truth[-1] if self._truth else None, pose
        ):
            self._truth.append(markers.point(pose.position))

    def _extend_path(self, now: float, pose: Pose) -> None:
        if _is_a_step(self._path[-1].pose.position if self._path else None, pose):
            stamped = PoseStamped()
            stamped.header.frame_id = self._frame
            set_stamp(stamped.header.stamp, now)
            set_pose(stamped.pose, pose)
            self._path.append(stamped)

    def _publish_markers(self, now: float, estimate: Estimate | None) -> None:
        position = estimate.pose.position if estimate else None
        recent = [scan for scan in self._scans.values() if now - scan.time < _RAYS_SHOWN]
        drawn = [
            *self._landmarks.near(position),
            *markers.rays(recent),
            markers.true_path(self._truth),
        ]
        if position is not None:
            drawn += self._grid.about(position, self._localizer.grid_phases_at(now))
        for marker in drawn:
            marker.header.frame_id = self._frame  # with no stamp, so RViz never waits for TF
        # Until the robot is found, nothing joins the map to it.
        on_map = self._localizer.status in (Status.TRACKING, Status.LOST)
        drawn.append(markers.seen(recent, on_map))
        base = frame_name(self._localizer.settings.base_frame_id)
        drawn[-1].header.frame_id = self._frame if on_map else base
        self._marker_publisher.publish(MarkerArray(markers=drawn))


def _is_a_step(last_point: Any, pose: Pose) -> bool:
    return (
        last_point is None
        or math.hypot(pose.x - last_point.x, pose.y - last_point.y) >= _PATH_SPACING
    )
