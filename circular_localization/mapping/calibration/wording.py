"""Puts a calibration in plain words, for the terminal, the parameter file and the report."""

import math

from circular_localization.mapping.calibration.holdout import HELD_OUT, SAME
from circular_localization.mapping.calibration.procedure import Calibration


def verdict(result: Calibration) -> list[str]:
    """Returns paragraphs on whether the calibration helps."""
    check, new = result.check, result.new
    if result.set_aside:
        opening = (
            "Calibration does not help here, so the old values were kept: the fit predicts "
            "held-out sightings worse. Try a longer drive, and check the map."
        )
    elif new == result.old:
        opening = "Nothing was changed: the drive gives no reason to leave the old values."
    elif check.helps:
        opening = "Calibration helps: it predicts held-out sightings better than the old values."
    else:
        opening = (
            "The new values predict held-out sightings about as well as the old ones. They were "
            "written, since the drive shows that the old ones are off."
        )
    paragraphs = [
        opening,
        f"As a check, the fit was first made without the last {HELD_OUT:.0%} of the sightings. "
        f"On those, the median range residual {_change(check.before.range, check.after.range, 'm')}"
        f", and the bearing's {_change(check.before.bearing, check.after.bearing, 'rad')}.",
    ]
    if new != result.old:
        paragraphs.append(
            f"What remains unknown of the corrections moves the pose by about "
            f"{new.position_floor:.2g} m and {new.yaw_floor:.2g} rad. The published covariance "
            "includes that (position_floor and yaw_floor)."
        )
    return paragraphs


def _change(before: float, after: float, unit: str) -> str:
    if math.isnan(after):
        return "is not measured"
    verb = "shrinks" if after < (1.0 - SAME) * before else "does not shrink,"
    return f"{verb} from {before:.3g} to {after:.3g} {unit}"
