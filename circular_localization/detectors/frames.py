"""Where a sensor sits: chains of fixed transforms, and the level frame that sightings are in."""

import math
from typing import Any, NamedTuple

from circular_localization.core.events import Sighting
from circular_localization.core.settings import MountSettings
from circular_localization.maths.se2 import Pose

MOST_FRAMES = 10_000
_LONGEST_CHAIN = 100

Vector = tuple[float, float, float]


class Transform(NamedTuple):
    """A frame's origin and unit axes in its parent. Scalar arithmetic: it runs per sighting."""

    origin: Vector = (0.0, 0.0, 0.0)
    x: Vector = (1.0, 0.0, 0.0)
    y: Vector = (0.0, 1.0, 0.0)
    z: Vector = (0.0, 0.0, 1.0)

    @classmethod
    def from_message(cls, position: Any, rotation: Any) -> "Transform | None":
        """None if a number is not finite or the quaternion is zero."""
        origin = (position.x, position.y, position.z)
        norm = math.hypot(rotation.x, rotation.y, rotation.z, rotation.w)
        if not (1e-6 < norm < math.inf and math.isfinite(sum(origin))):
            return None
        x, y, z, w = rotation.x / norm, rotation.y / norm, rotation.z / norm, rotation.w / norm
        return cls(
            origin,
            (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
            (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
            (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
        )

    @classmethod
    def from_mount(cls, mount: MountSettings) -> "Transform":
        angles = (mount.roll, mount.pitch, mount.yaw)
        (cr, cp, cy), (sr, sp, sy) = map(math.cos, angles), map(math.sin, angles)
        return cls(
            (mount.x, mount.y, mount.z),
            (cy * cp, sy * cp, -sp),
            (cy * sp * sr - sy * cr, sy * sp * sr + cy * cr, cp * sr),
            (cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr),
        )

    def rotate(self, vector: Vector) -> Vector:
        a, b, c = vector
        _, x, y, z = self
        return (
            a * x[0] + b * y[0] + c * z[0],
            a * x[1] + b * y[1] + c * z[1],
            a * x[2] + b * y[2] + c * z[2],
        )

    def compose(self, child: "Transform") -> "Transform":
        shift, *axes = map(self.rotate, child)
        x, y, z = self.origin
        return Transform((x + shift[0], y + shift[1], z + shift[2]), *axes)

    def inverse(self) -> "Transform":
        transposed = Transform((0.0, 0.0, 0.0), *zip(self.x, self.y, self.z, strict=True))
        x, y, z = transposed.rotate(self.origin)
        return transposed._replace(origin=(-x, -y, -z))

    @property
    def on_floor(self) -> Pose:
        """Its origin, and the way that its x axis points, as seen from above."""
        origin, forward, left, _ = self
        if math.hypot(forward[0], forward[1]) > 1e-3:
            return Pose(origin[0], origin[1], math.atan2(forward[1], forward[0]))
        # It faces the ceiling or the floor, but still has a left side.
        return Pose(origin[0], origin[1], math.atan2(-left[0], left[1]))

    @property
    def looks_optical(self) -> bool:
        """An optical frame's y axis runs down the image, so it is nearer vertical than level."""
        return abs(self.y[2]) > math.sqrt(0.5)


# REP 103's optical frame (z forward, x right, y down) in its camera's body frame.
OPTICAL = Transform((0.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, -1.0), (1.0, 0.0, 0.0))
_BODY_IN_OPTICAL = OPTICAL.inverse()


def planar_pose(pose: Any) -> Pose:
    """Of a geometry_msgs/Pose. The quaternion need not have unit length."""
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    return Pose(pose.position.x, pose.position.y, yaw)


def frame_name(frame_id: str) -> str:
    """tf2 ignores a leading slash, which drivers from ROS 1 still send."""
    return frame_id.lstrip("/")


class StaticFrames:
    """The tree of `/tf_static`. Bags have no tf2, and so the node and replay agree."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Transform]] = {}

    def add(self, message: Any) -> None:
        """Takes a tf2_msgs/TFMessage. As in tf2, a frame's latest transform wins."""
        for stamped in message.transforms:
            child, parent = frame_name(stamped.child_frame_id), frame_name(stamped.header.frame_id)
            transform = Transform.from_message(
                stamped.transform.translation, stamped.transform.rotation
            )
            has_room = child in self._parents or len(self._parents) < MOST_FRAMES
            if transform and child and parent and child != parent and has_room:
                self._parents[child] = (parent, transform)

    def __contains__(self, frame: str) -> bool:
        return frame in self._parents or any(frame == name for name, _ in self._parents.values())

    def lookup(self, parent: str, child: str) -> Transform | None:
        """`child` in `parent`, if a chain of fixed transforms joins them."""
        above_parent = self.ancestors(parent)
        for ancestor, child_in_ancestor in self.ancestors(child).items():
            if ancestor in above_parent:
                return above_parent[ancestor].inverse().compose(child_in_ancestor)
        return None

    def ancestors(self, frame: str) -> dict[str, Transform]:
        """`frame` in itself and in each frame above it, nearest first."""
        transform = Transform()
        chain = {frame: transform}
        while frame in self._parents and len(chain) < _LONGEST_CHAIN:
            frame, step = self._parents[frame]
            if frame in chain:
                break
            chain[frame] = transform = step.compose(transform)
        return chain


class LevelFrame:
    """Projects what a sensor reports onto the floor, as seen along its forward axis."""

    def __init__(self, sensor: Transform, optical: bool) -> None:
        """`sensor` is the frame of its messages, in the base frame."""
        self.in_base, self.is_optical, self.is_turned = sensor, optical, sensor.looks_optical
        self.points: list[tuple[str | None, Vector]] | None = None  # if a list, `point` fills it
        body = sensor.compose(_BODY_IN_OPTICAL) if optical else sensor
        self.mount = body.on_floor
        unturn = Transform.from_mount(MountSettings(yaw=-self.mount.yaw))
        self._sensor = unturn.compose(sensor)
        self._body = unturn.compose(body)
        self._is_level = body.z[2] > 1 - 1e-12

    def with_other_axes(self) -> "LevelFrame":
        """For points that have x forward in an optical frame, or z forward in another."""
        turn = _BODY_IN_OPTICAL if self.is_turned else OPTICAL
        return LevelFrame(self.in_base.compose(turn), optical=not self.is_turned)

    def level(self, point: Vector) -> Vector:
        """Forward, left and up from the sensor."""
        return self._sensor.rotate(point)

    def point(self, landmark_id: str | None, point: Any) -> Sighting:
        """From anything with x, y and z in the messages' frame."""
        vector = (point.x, point.y, point.z)
        if self.points is not None:
            self.points.append((landmark_id, vector))
        x, y, _ = self._sensor.rotate(vector)
        return Sighting(landmark_id, math.hypot(x, y), math.atan2(y, x))

    def polar(
        self, landmark_id: str | None, distance: float, bearing: float, pitch: float = 0.0
    ) -> Sighting:
        """From angles about the forward axis. A positive pitch is downwards."""
        if not math.isfinite(bearing + pitch):
            return Sighting(landmark_id, distance, math.nan)
        if self._is_level and not pitch:
            return Sighting(landmark_id, distance, bearing)
        flat = math.cos(pitch)
        ray = (flat * math.cos(bearing), flat * math.sin(bearing), -math.sin(pitch))
        x, y, _ = self._body.rotate(ray)
        # Scaling last keeps a negative range negative, for the localizer to drop and count.
        return Sighting(landmark_id, distance * math.hypot(x, y), math.atan2(y, x))
