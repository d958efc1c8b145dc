"""Odometry messages as the base's motion, without those of a second publisher or a frozen one."""

import math
from typing import Any, NamedTuple

from circular_localization.core.events import Odometry
from circular_localization.core.outcomes import Level
from circular_localization.core.settings import Settings
from circular_localization.detectors.frames import StaticFrames, Transform, frame_name, planar_pose
from circular_localization.detectors.problems import Problems, remember
from circular_localization.detectors.sources import Source, TwoSources
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose

FROZEN = 1.0  # s for which an input must stand still before it is named
_POSE_NOISE = 0.02  # m and rad, from one message to the next
_STAMP_ERROR = 0.1  # s; in a burst, every other message may be stamped late
_MOVING = 0.05  # m/s and rad/s
_AGREEMENT = 0.1  # m/s and rad/s between two publishers, on average
_AVERAGED = 0.05  # the weight of one message in that average
_ORIGIN = Pose()


class _Message(NamedTuple):
    odometry: Odometry
    frames: tuple[str, str]  # its own and its child


class ChildFrame:
    """Moves the odometry of a frame that is fixed to the base, in any attitude, to the base."""

    def __init__(self, child_in_base: Transform) -> None:
        self._child, self._base = child_in_base, child_in_base.inverse()
        self._levelling: Transform | None = None

    def odometry(self, time: float, twist: Any, pose: Any) -> Odometry:
        linear, angular, child = twist.linear, twist.angular, self._child
        vx, vy, _ = child.rotate((linear.x, linear.y, linear.z))
        _, _, turn = child.rotate((angular.x, angular.y, angular.z))
        x, y, _ = child.origin
        return Odometry(time, vx + turn * y, turn, vy - turn * x, self._pose(pose))

    def _pose(self, pose: Any) -> Pose | None:
        child = Transform.from_message(pose.position, pose.orientation)
        if child is None or child == Transform():  # moved to the base, it would look filled
            return None
        base = child.compose(self._base)
        if self._levelling is None:
            # A tracker's odometry frame is often its own first pose, and so is tilted as it is.
            tilt = self._child._replace(origin=(0.0, 0.0, 0.0))
            is_tilted = tilt.compose(base).z[2] > base.z[2] + 1e-3
            self._levelling = tilt if is_tilted else Transform()
        return self._levelling.compose(base).on_floor


class OdometryReader:
    def __init__(self, settings: Settings, frames: StaticFrames, problems: Problems) -> None:
        self._frames, self._problems = frames, problems
        self._odom = frame_name(settings.odom_frame_id)
        self._base = frame_name(settings.base_frame_id)
        self._uses_pose = settings.odometry.use != "twist"
        self._children: dict[str, ChildFrame | None] = {}
        self._sources = TwoSources(_gap, _POSE_NOISE)
        self._disagreement = 0.0
        self._last = Odometry(math.nan, 0.0, 0.0)  # that was passed on
        self._heard_with_last = math.nan
        self.is_ambiguous = self.is_frozen = False

    def forget_frames(self) -> None:
        self._children.clear()

    def read(self, time: float, message: Any, heard: float) -> Odometry | None:
        """None if it is left out. `heard` is the newest stamp of the other inputs."""
        twist, pose = message.twist.twist, message.pose.pose
        if child := self._child(message.child_frame_id):
            odometry = child.odometry(time, twist, pose)
        else:
            q = pose.orientation
            filled = planar_pose(pose) if q.w or q.z or q.x or q.y else None
            odometry = Odometry(time, twist.linear.x, twist.angular.z, twist.linear.y, filled)
        frames = (message.header.frame_id, message.child_frame_id)
        if not self._is_followed(_Message(odometry, frames)) or self._repeats(odometry, heard):
            return None
        return odometry

    def _child(self, frame: str) -> ChildFrame | None:
        """None if it is unknown, or the same on the floor, as base_footprint usually is."""
        if frame not in self._children:
            child = self._frames.lookup(self._base, frame_name(frame)) or Transform()
            differs = max(*map(abs, child.on_floor), 1.0 - child.z[2]) > 1e-9
            remember(self._children, frame, ChildFrame(child) if differs else None)
        return self._children[frame]

    def _is_followed(self, message: _Message) -> bool:
        source, other = self._sources.add(message.odometry.time, message), self._sources.other
        if not (self._sources.is_mixed and other):
            self.is_ambiguous, self._disagreement = False, 0.0
            self._problems.end("mixed_odometry", "")
            return True
        apart = math.dist(message.odometry[1:4], other.last.odometry[1:4])
        if not any(message.odometry[1:4]) and not any(other.last.odometry[1:4]):
            apart = 2 * _AGREEMENT  # with no twists, nothing shows that they agree
        self._disagreement += _AVERAGED * (min(1.0, apart) - self._disagreement)
        merit, others_merit = self._merit(source), self._merit(other)
        self.is_ambiguous = merit[0] == others_merit[0] and self._disagreement > _AGREEMENT
        self._name_mixture(*((source, other) if merit > others_merit else (other, source)))
        return merit > others_merit

    def _merit(self, source: Source[_Message]) -> tuple[tuple[bool, bool], bool, float, int]:
        """This robot's frames come first, then what is not all zeros, then what was there first."""
        odometry, (parent, child) = source.last
        is_on_robot = self._frames.lookup(self._base, frame_name(child)) is not None
        is_blank = odometry.pose in (None, _ORIGIN) and not any(odometry[1:4])
        return (
            (is_on_robot, frame_name(parent) == self._odom),
            not is_blank,
            -source.since,
            id(source),
        )

    def _name_mixture(self, followed: Source[_Message], other: Source[_Message]) -> None:
        ours, theirs = (" → ".join(name[:100] for name in s.last.frames) for s in (followed, other))
        seen = "two tracks of poses" if ours == theirs else f"the frames {ours} and {theirs}"
        problem = f"Two publishers share the odometry's topic: it alternates between {seen}."
        cure = "Stop one, or give it its own topic or namespace."
        if self.is_ambiguous:
            message = f"{problem} They disagree, and the one that is followed may be wrong. {cure}"
            self._problems.report(Level.ERROR, "mixed_odometry", "", message)
        else:
            message = f"{problem} Only the first is followed. {cure}"
            self._problems.report(Level.WARN, "mixed_odometry", "", message)

    def _repeats(self, odometry: Odometry, heard: float) -> bool:
        """Whether its values are stale. With a stale stamp it only replaces the one before."""
        last = self._last
        has_stale_values = (
            self._uses_pose
            and odometry[1:] == last[1:]
            and odometry.pose not in (None, _ORIGIN)
            and math.hypot(*odometry[1:4]) > _MOVING
        )
        if odometry.time == last.time:
            if heard - max(self._heard_with_last, last.time) > FROZEN:
                self._name_freeze(f"stamps stand still at {last.time:.3f} s")
            return self.is_frozen
        if has_stale_values:
            if odometry.time - last.time > FROZEN:
                self._name_freeze("messages repeat one pose and one speed")
            return True
        if self.is_frozen:
            self.is_frozen = False
            self._problems.end("frozen_sensor", None)
        self._last, self._heard_with_last = odometry, heard
        return False

    def _name_freeze(self, sign: str) -> None:
        self.is_frozen = True
        message = (
            f"The odometry has frozen: its {sign}, so the robot's motion is unknown. "
            "Check the base's driver, and its link to the motors."
        )
        self._problems.report(Level.ERROR, "frozen_sensor", None, message)


def _gap(earlier: _Message, later: _Message) -> float:
    """In metres and radians alike, from the pose that the twists foretell."""
    if earlier.frames != later.frames:
        return math.inf
    (then, v, omega, vy, start), (now, next_v, next_omega, next_vy, end) = earlier[0], later[0]
    if start is None or end is None:
        return 0.0 if start is end else math.inf
    half = (now - then) / 2
    step = ((v + next_v) * half, (vy + next_vy) * half, (omega + next_omega) * half)
    if not math.isfinite(sum(step) + start.yaw + end.yaw):
        return 0.0
    slack = _STAMP_ERROR * max(math.hypot(v, vy, omega), math.hypot(next_v, next_vy, next_omega))
    return max(math.dist(se2.log(start.between(end)), step) - slack, 0.0)
