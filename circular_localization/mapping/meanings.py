"""Says what each fitted parameter means in plain words, and how to drive to determine it."""

from typing import NamedTuple

from circular_localization.mapping.fitted_robot import FittedRobot
from circular_localization.models.corrections import DELAY, MOTION, MOUNT, READING

_NEAR_FAR = "see landmarks from both near and far"
_MIXED = "drive for longer, mixing stops, straights and turns"
_DWELL = "keep several landmarks in view for longer"


class Meaning(NamedTuple):
    words: str  # with a place for the value
    advice: str = _MIXED


_OF_THE_ROBOT = {
    **{f"odometry.{each.name}": Meaning(each.words, each.advice) for each in (DELAY, *MOTION)},
    "motion.forward_noise": Meaning("In a second it drifts {:.2g} m along its heading."),
    "motion.lateral_noise": Meaning("In a second it drifts {:.2g} m sideways."),
    "motion.turn_noise": Meaning("In a second its heading drifts {:.2g} rad."),
    "motion.forward_noise_per_metre": Meaning("A metre's drive adds {:.2g} m of drift ahead."),
    "motion.lateral_noise_per_metre": Meaning("A metre's drive adds {:.2g} m of drift sideways."),
    "motion.turn_noise_per_metre": Meaning("A metre's drive adds {:.2g} rad of drift."),
    "motion.turn_noise_per_radian": Meaning("A radian's turn adds {:.2g} rad of drift."),
}
_OF_A_SENSOR = {
    **{each.name: Meaning(each.words, each.advice) for each in (*READING, *MOUNT)},
    "delay": Meaning("Its sightings are stamped {:.3f} s after they are made.", DELAY.advice),
    "range_sigma": Meaning("A range is good to {:.2g} m.", _NEAR_FAR),
    "range_sigma_per_metre": Meaning("Each metre of range adds {:.2g} m of error.", _NEAR_FAR),
    "bearing_sigma": Meaning("A bearing is good to {:.2g} rad.", _DWELL),
    "correlation_time": Meaning("An error on one landmark lasts about {:.2g} s.", _DWELL),
    "range_correlation": Meaning("{:.0%} of a range's variance lasts.", _DWELL),
    "bearing_correlation": Meaning("{:.0%} of a bearing's variance lasts.", _DWELL),
}


def meaning_of(name: str) -> Meaning:
    return _OF_THE_ROBOT.get(name) or _OF_A_SENSOR[name.split(".", 2)[2]]


_TWIN = "No drive tells a turned sensor from travelling askew. To fit this one, --hold the other."


class FittedValue(NamedTuple):
    name: str  # the parameter's dotted name
    value: float
    low: float  # the 95% interval
    high: float
    unit: str
    determined: bool  # False if the drive could not tell, and the value is the prior
    words: str  # what it means; if not determined, how to drive to find it


def fitted_values(robot: FittedRobot, set_aside: bool = False) -> list[FittedValue]:
    old, new = robot.old.values(), robot.settings.values()
    declared, rows = robot.settings.declared(), []
    for name, (low, high, determined) in robot.intervals.items():
        value = new[name]
        assert isinstance(value, float)
        changed = value != old[name]
        determined = changed or (determined and name not in robot.twins)
        words = meaning_of(name).words.format(value)
        if not changed:
            words = "The drive agrees with the old value." if determined else _advice(name, robot)
        if set_aside and not low <= value <= high:
            determined, words = False, f"The fit, which was not used, gave {low:.3g} to {high:.3g}."
        low, high = min(low, value), max(high, value)
        rows.append(FittedValue(name, value, low, high, declared[name].unit, determined, words))
    return rows


def comment(fitted: FittedValue) -> str:
    if not fitted.determined:
        return f"not determined. {fitted.words}"
    return f"95%: {fitted.low:.4g} to {fitted.high:.4g} {fitted.unit}".strip()


def _advice(name: str, robot: FittedRobot) -> str:
    return _TWIN if name in robot.twins else f"To find it, {meaning_of(name).advice}."
