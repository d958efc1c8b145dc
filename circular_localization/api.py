"""The public names. Import them from `circular_localization` itself."""

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.events import (
    DetailedSighting,
    Fix,
    Gyro,
    InitialPose,
    Odometry,
    SavedPose,
    Scan,
    Sighting,
)
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import LearnedValue, Reason, Status, Trust
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.evaluation.metrics import score
from circular_localization.evaluation.offline import read_recording, replay, survey
from circular_localization.formats.map_output import write_map
from circular_localization.formats.maps import read_map
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

__all__ = [
    "Covariance",
    "DetailedSighting",
    "Estimate",
    "Fix",
    "Gyro",
    "InitialPose",
    "InputError",
    "LandmarkMap",
    "LearnedValue",
    "Localizer",
    "Odometry",
    "Pose",
    "Reason",
    "Recording",
    "SavedPose",
    "Scan",
    "Settings",
    "Sighting",
    "Status",
    "Trust",
    "read_map",
    "read_parameter_file",
    "read_recording",
    "replay",
    "score",
    "survey",
    "write_map",
]
