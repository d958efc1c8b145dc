"""Logs that the robot was found somewhere else, since the pose then jumps."""

from typing import Any

from circular_localization.maths.se2 import Pose

_SAME_PLACE = 0.1  # m or rad


class FindLog:
    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._last: tuple[Pose, int, int] | None = None

    def restart(self) -> None:
        self._last = None

    def track(self, pose: Pose, finds: int, given: int) -> None:
        """`finds` is the localizer's count, which includes the poses that were `given` to it."""
        last, self._last = self._last, (pose, finds, given)
        if last is None or finds == last[1] or given != last[2]:
            return
        jump = last[0].between(pose)
        if max(abs(jump.position), abs(jump.yaw)) > _SAME_PLACE:
            self._logger.warning(
                f"found the robot somewhere else: x {pose.x:.3f}, y {pose.y:.3f}, yaw "
                f"{pose.yaw:.3f}, which is {abs(jump.position):.2f} m and {abs(jump.yaw):.2f} rad "
                "from where it was last tracked"
            )
