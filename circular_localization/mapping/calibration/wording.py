"""A calibration in plain words, for the terminal, the parameter file and the report."""

import math
from typing import NamedTuple

from circular_localization.mapping.calibration.holdout import HELD_OUT, SAME
from circular_localization.mapping.calibration.meanings import meaning_of
from circular_localization.mapping.calibration.procedure import Calibration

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
    declared, rows = result.new.declared(), []
    for name, (low, high, determined) in result.intervals.items():
        value = new[name]
        assert isinstance(value, float)
        changed = value != old[name]
        determined = changed or (determined and name not in result.twins)
        words = meaning_of(name).words.format(value)
        if not changed:
            words = "The drive agrees with the old value." if determined else _advice(name, result)
        if result.set_aside and not low <= value <= high:
            determined, words = False, f"The fit, which was not used, gave {low:.3g} to {high:.3g}."
        low, high = min(low, value), max(high, value)
        rows.append(FittedValue(name, value, low, high, declared[name].unit, determined, words))
    return rows


def verdict(result: Calibration) -> list[str]:
    """Paragraphs."""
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


def comment(fitted: FittedValue) -> str:
    if not fitted.determined:
        return f"not determined. {fitted.words}"
    return f"95%: {fitted.low:.4g} to {fitted.high:.4g} {fitted.unit}".strip()


def _advice(name: str, result: Calibration) -> str:
    return _TWIN if name in result.twins else f"To find it, {meaning_of(name).advice}."


def _change(before: float, after: float, unit: str) -> str:
    if math.isnan(after):
        return "cannot be had, as the robot was lost"
    if math.isnan(before):
        return f"is {after:.2g} {unit}, where the old values lost the robot"
    verb = "shrinks" if after < (1.0 - SAME) * before else "does not shrink,"
    return f"{verb} from {before:.3g} to {after:.3g} {unit}"
