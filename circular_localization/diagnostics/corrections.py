"""Puts what was learned into words, and names a correction so large that it wants a repair."""

import math
from collections.abc import Sequence

from circular_localization.core.outcomes import Finding, LearnedValue, Level

_MOUNT = "the sensor is not where TF or its mount says, or the robot does not turn about its base"
# How far a sound robot may be from its configured value, and the likely cause of more. Depth for
# range and slowing in turns are how a camera and a base are made, and nothing to repair.
_TOLERATED = {
    "speed_gain": (0.1, "a wrong wheel radius or gear ratio in the base's driver"),
    "turn_gain": (0.15, "a wrong wheel separation in the base's driver, or wheels that skid"),
    "turn_per_metre": (0.1, "unequal wheels, a soft tyre, or steering that is off centre"),
    "travel_angle": (0.1, "a sensor that is turned from its stated mount, or wheels out of line"),
    "gyro_gain": (0.08, "a wrong range setting of the gyro, or a tilted IMU"),
    "gyro_bias": (0.05, "a gyro that was calibrated while it moved"),
    "delay": (0.3, "stamps from clocks that differ, or a detector that stamps its results late"),
    "range_scale": (0.06, "a wrong tag size or focal length in the detector, or a scaled map"),
    "range_offset": (0.25, "a wrong landmark radius, or a radio's antenna delay"),
    "bearing_scale": (0.08, "a wrong focal length, as from a calibration at another resolution"),
    "mount_correction.x": (0.12, _MOUNT),
    "mount_correction.y": (0.12, _MOUNT),
    "mount_correction.yaw": (0.1, _MOUNT),
}


def with_interval(learned: LearnedValue) -> str:
    """To two digits of the interval's width."""
    _, value, low, high, _ = learned
    if not high > low:
        return f"{value:.4g} (held)"
    places = min(max(1 - math.floor(math.log10(high - low)), 2), 6)
    return f"{value:.{places}f} ({low:.{places}f} to {high:.{places}f})"


def with_repairs(findings: list[Finding], learned: Sequence[LearnedValue]) -> list[Finding]:
    """Worst first. An error comes alone, since it can make any correction seem large."""
    if any(finding.level is Level.ERROR for finding in findings):
        return findings
    large = [message for message in map(_repair, learned) if message]
    if not large:
        return findings
    cure = "It is corrected for, but repair it at the source, or configure the value."
    repair = Finding(Level.WARN, "large_correction", " ".join([*large, cure]))
    return sorted([repair, *findings], key=lambda finding: -finding.level)


def _repair(learned: LearnedValue) -> str:
    """Only if the whole interval is beyond what is tolerated."""
    name, _, low, high, configured = learned
    kind = name.split(".", 2 if name.startswith("sensors.") else 1)[-1]
    tolerated, cause = _TOLERATED.get(kind, (math.inf, ""))
    if max(low - configured, configured - high) <= tolerated:
        return ""
    return f"{name} is {with_interval(learned)}, not {configured:g}. Likely cause: {cause}."
