"""A calibration in plain words, for the terminal, the parameter file and the report."""

import math
from typing import NamedTuple

from circular_localization.batch.calibration.holdout import HELD_OUT
from circular_localization.batch.calibration.procedure import Calibration
from circular_localization.batch.calibration.unknowns import Unknown

_SAME = 0.03  # a median that changes by a smaller share has not changed
_TWIN = "No drive tells a turned sensor from travelling askew. To fit this one, --hold the other."


class FittedValue(NamedTuple):
    name: str  # the parameter's dotted name
    value: float
    low: float  # the 95% interval
    high: float
    unit: str
    determined: bool  # False if the drive could not tell, and the value is the prior
    words: str  # what it means; if not determined, how to drive to find it


def fitted_values(result: Calibration) -> list[FittedValue]:
    old, new = result.old.values(), result.new.values()
    rows = []
    for unknown in result.unknowns:
        value, (low, high, determined) = new[unknown.name], result.intervals[unknown.name]
        assert isinstance(value, float)
        changed = value != old[unknown.name]
        determined = changed or (determined and unknown.name not in result.twins)
        words = unknown.kind.words.format(value)
        if not changed:
            words = (
                "The drive agrees with the old value." if determined else _advice(unknown, result)
            )
        if result.set_aside and not low <= value <= high:
            determined, words = False, f"The fit, which was not used, gave {low:.3g} to {high:.3g}."
        low, high = min(low, value), max(high, value)
        rows.append(FittedValue(unknown.name, value, low, high, unknown.unit, determined, words))
    return rows


def verdict(result: Calibration) -> list[str]:
    """Paragraphs."""
    check, new = result.check, result.new
    if result.set_aside:
        opening = (
            "Calibration does not help here, so the old values were kept: the fit does not clearly "
            "predict held-out sightings better. Try a longer drive, and check the map."
        )
    elif new == result.old:
        opening = "Nothing was changed: the drive gives no reason to leave the old values."
    else:
        opening = "Calibration helps: it predicts held-out sightings better than the old values."
    paragraphs = [
        opening,
        f"As a check, the fit was first made without the last {HELD_OUT:.0%} of the sightings. "
        f"On those, the median range residual {_change(check.before.range, check.after.range, 'm')}"
        f", and the bearing's {_change(check.before.bearing, check.after.bearing, 'rad')}. "
        f"The log-likelihood changes by {check.gain:+,.0f} ± {check.gain_error:,.0f}.",
    ]
    if new != result.old:
        paragraphs.append(
            f"What remains unknown of the corrections moves the pose by about "
            f"{new.position_floor:.2g} m and {new.yaw_floor:.2g} rad. The published covariance "
            "includes that (position_floor and yaw_floor)."
        )
    return paragraphs


def comment(fitted: FittedValue) -> str:
    if not fitted.determined:
        return f"not determined. {fitted.words}"
    return f"95%: {fitted.low:.4g} to {fitted.high:.4g} {fitted.unit}".strip()


def _advice(unknown: Unknown, result: Calibration) -> str:
    return _TWIN if unknown.name in result.twins else f"To find it, {unknown.kind.advice}."


def _change(before: float, after: float, unit: str) -> str:
    if math.isnan(after):
        return "cannot be had, as the robot was lost"
    if math.isnan(before):
        return f"is {after:.2g} {unit}, where the old values lost the robot"
    verb = "shrinks" if after < (1.0 - _SAME) * before else "does not shrink,"
    return f"{verb} from {before:.3g} to {after:.3g} {unit}"
