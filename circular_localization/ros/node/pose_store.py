"""Saves the pose and what was learned while the node runs, and resumes from them."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import SavedPose
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import Settings
from circular_localization.formats.saved_pose import (
    read_saved_memory,
    read_saved_pose,
    write_saved_pose,
)
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer
from circular_localization.tracking.memory import ConfigChangedError, Memory

_WORTH_SAVING = 0.01  # m or rad; a parked robot does not wear out its flash memory


class PoseStore:
    """Writes on a thread, since a flush to an SD card can outlast many outputs."""

    def __init__(self, settings: Settings, localizer: Localizer) -> None:
        self._settings, self._localizer = settings, localizer
        self._path = Path(settings.saved_pose_file).expanduser()
        if self._path.resolve() == Path(settings.landmark_map).expanduser().resolve():
            raise InputError(f"parameter saved_pose_file: {self._path} is the landmark map")
        if self._path.exists() and not self._path.is_file():
            raise InputError(f"parameter saved_pose_file: {self._path} is not a regular file")
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._saved = Pose(math.inf, math.inf)
        self._read_failure = self._write_failure = self._recall_failure = ""

    def resume(self, logger: Any) -> SavedPose | None:
        try:
            saved = read_saved_pose(self._path, self._settings.global_frame_id)
        except InputError as error:
            self._read_failure = f"{error}. Starting without it"
            aside = self._path.with_name(self._path.name + ".unreadable")
            with suppress(OSError):  # then a save fails too, and says so
                self._path.replace(aside)
                self._read_failure += f"; the file is now {aside}"
            logger.warning(self._read_failure)
            return None
        self._recall(logger)
        if saved is None or self._settings.always_reset_initial_pose:
            return None
        # The robot may have been nudged while it was off, or have moved since the last save.
        spread, then = self._settings.initial_pose, saved.covariance
        widened = Covariance.from_sigmas(
            math.sqrt(max(then.var_x, then.var_y) + spread.position_sigma**2),
            math.sqrt(then.var_yaw + spread.yaw_sigma**2),
        )
        return SavedPose(None, saved.pose, widened)

    def save(self, estimate: Estimate) -> None:
        moved = math.dist(estimate.pose, self._saved) > _WORTH_SAVING
        if moved and (self._writing is None or self._writing.done()):
            self._writing = self._writer.submit(self._write, estimate, self._localizer.memory())

    def save_now(self, estimate: Estimate) -> None:
        self._writer.submit(self._write, estimate, self._localizer.memory()).result()

    def findings(self) -> list[Finding]:
        findings = (
            Finding(Level.WARN, "saved_pose_unreadable", self._read_failure),
            Finding(Level.WARN, "saved_corrections_unreadable", self._recall_failure),
            Finding(Level.WARN, "pose_not_saved", self._write_failure),
        )
        return [finding for finding in findings if finding.message]

    def _recall(self, logger: Any) -> None:
        try:
            if (memory := read_saved_memory(self._path)) and self._localizer.learned():
                self._localizer.recall(memory)
                logger.info("resuming with the saved corrections")
        except ConfigChangedError as change:
            logger.info(f"learning the robot afresh, since {change}")
        except InputError as error:
            self._recall_failure = (
                f"{self._path}: the saved corrections are corrupt: {error}. They are learned "
                "afresh, and the saved pose is still used"
            )
            logger.warning(self._recall_failure)

    def _write(self, estimate: Estimate, memory: Memory | None) -> None:
        try:
            write_saved_pose(self._path, estimate, self._settings.global_frame_id, memory)
        except InputError as error:
            self._write_failure = f"cannot save the pose: {error}. Correct saved_pose_file"
        else:
            self._saved = estimate.pose
            self._read_failure = self._write_failure = self._recall_failure = ""
