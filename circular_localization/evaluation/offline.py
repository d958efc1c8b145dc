"""What `replay` and `survey` do, as the public functions of the package."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Estimate, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.layers import Layer, layered
from circular_localization.core.outcomes import Finding, Status
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.evaluation import replay as engine
from circular_localization.evaluation.metrics import ESTIMATE_COLUMNS, Score
from circular_localization.formats.maps import read_map
from circular_localization.formats.recordings import open_recording
from circular_localization.maths.se2 import Pose

if TYPE_CHECKING:
    from circular_localization.mapping.survey.result import Survey

Parameters = Mapping[str, object]


@dataclass(frozen=True)
class Replay:
    estimates: FloatArray  # every row of the estimates file
    score: Score | None  # None without the truth
    status: Status  # at the end
    findings: tuple[Finding, ...]


def read_recording(
    path: str | Path,
    parameters: Parameters | None = None,
    *,
    landmarks: LandmarkMap | None = None,
    robot: int | None = None,
) -> Recording:
    """`parameters` choose a bag's topics and mounts, and stay with the recording.

    `landmarks`, or else the parameter `landmark_map`, replace its own map. `robot` is MRCLAM's.
    """
    chosen = Layer("parameters", parameters or {})
    settings = layered([chosen], skip_unknown_sensors=True)
    if landmarks is None and settings.landmark_map:
        landmarks = read_map(Path(settings.landmark_map).expanduser(), settings.landmark_map_unit)
    recording = open_recording(path, settings, landmarks=landmarks, robot=robot)
    settings = layered([Layer(str(path), recording.parameters), chosen])
    return replace(recording, parameters=settings.values())


def replay(
    recording: Recording,
    landmarks: LandmarkMap | None = None,
    settings: Settings | None = None,
    *,
    start: Pose | None = None,
    smooth: bool = False,
) -> Replay:
    """The map and the settings are the recording's unless given.

    With no `start` and no configured initial pose, it searches for the robot.
    """
    settings, landmarks = settings or _settings_of(recording), landmarks or recording.landmarks
    if landmarks is None:
        raise InputError(f"{recording.name}: the recording has no landmark map; give one")
    if start is None and settings.set_initial_pose:
        start = Pose(settings.initial_pose.x, settings.initial_pose.y, settings.initial_pose.yaw)
    numbers: list[float] = []

    def keep(time: float, estimate: Estimate) -> None:
        numbers.extend((time, *estimate.pose, *estimate.covariance))

    run = engine.replay(recording, landmarks, settings, start, on_estimate=None if smooth else keep)
    if smooth:
        from circular_localization.evaluation.hindsight import smoothed

        run = smoothed(run, recording, keep, -np.inf)
    return Replay(np.reshape(numbers, (-1, ESTIMATE_COLUMNS)), run.score, run.status, run.findings)


def survey(
    *recordings: Recording,
    anchors: LandmarkMap | None = None,
    distances: Sequence[tuple[str, str, float]] = (),
    repairing: LandmarkMap | None = None,
) -> "Survey":
    """Makes one map from drives of one site. Their own maps and truth are not used."""
    from circular_localization.mapping.survey import procedure  # slow to import

    if not recordings or not all(isinstance(each, Recording) for each in recordings):
        raise InputError("survey takes one or more recordings, each as an argument of its own")
    lengths = [(str(first), str(second), float(metres)) for first, second, metres in distances]
    for first, second, metres in lengths:
        if first == second or not 0.0 < metres < np.inf:
            raise InputError(f"a distance joins two ids by a length, not {first, second, metres}")
    drives = [(recording, _settings_of(recording)) for recording in recordings]
    return procedure.survey(drives, anchors=anchors, distances=lengths, repairing=repairing)


def _settings_of(recording: Recording) -> Settings:
    return layered([Layer(recording.name, recording.parameters)])
