"""What the readings themselves show of the robot, wherever it is."""

import math

from circular_localization.core.outcomes import CheckedScan
from circular_localization.models.corrections import MOTION, READING
from circular_localization.tracking.learning.corrections import LAG
from circular_localization.tracking.learning.learner import Learned, Learner
from circular_localization.tracking.learning.pace import Pace

_WIDEST_CAMERA = 1.3  # rad; a sensor that sees further round cannot be measuring depth
_FASTEST_VEER = 0.05  # rad/s; a robot that is fast is large, and veers little in a metre
_LONGEST_LAG = 0.3  # m; and it could not be driven with stamps that are further off
_VEER = [each.name for each in MOTION].index("turn_per_metre")
_DEPTH = [each.name for each in READING].index("range_as_depth")


def evident(learner: Learner, learned: Learned, scan: CheckedScan, pace: Pace) -> Learned:
    """With narrower priors for what they rule out."""
    if not learner.is_on:
        return learned
    stage, known = learner.corrections, learned.corrections
    if (speed := abs(pace.steady.forward)) > 1.0:
        known = stage.narrowed(known, _VEER, _FASTEST_VEER / speed)
        known = stage.narrowed(known, LAG, _LONGEST_LAG / speed)
    depth = stage.first_column.get(scan.group, 0) + _DEPTH
    if (
        scan.group
        and known.prior[depth]
        and any(math.cos(each[2] or 0.0) < math.cos(_WIDEST_CAMERA) for each in scan.sightings)
    ):
        known = stage.narrowed(known, depth, 0.0)
    return learned if known is learned.corrections else learner.with_corrections(learned, known)
