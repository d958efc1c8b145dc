"""The errors that one landmark's ranges always have, as variables of the joint state.

A radio's excess is in metres, as from its antenna's delay or a wall in the way. A tag's is the
logarithm of a factor, as when it is printed smaller than the detector thinks. And where a map has
no heights, all the radios may rise far above the sensor.
"""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence

from circular_localization.core.events import AnySighting
from circular_localization.core.outcomes import CheckedScan
from circular_localization.filters.joint import JointGaussian
from circular_localization.models.view import View
from circular_localization.tracking import dormant
from circular_localization.tracking.dormant import TINY
from circular_localization.tracking.hypothesis import Errors, Excess, Hypothesis, Rise

_WALK = 0.04  # m/√s


def excess(hypothesis: Hypothesis, key: Excess) -> tuple[float, float]:
    """Returns its mean and its variance."""
    mean, covariance, layout = hypothesis.joint
    if at := layout.get(key):
        return mean.item(at.start), covariance.item(at.start, at.start)
    return hypothesis.excesses.get(key, (0.0, TINY))


def odd_ones(hypothesis: Hypothesis, sensor: str) -> list[int]:
    """Returns the landmarks whose ranges by this sensor are taken to be off."""
    return [key.landmark for key in hypothesis.excesses if key.sensor == sensor]


def corrected(
    hypothesis: Hypothesis, scan: CheckedScan, sightings: Sequence[AnySighting]
) -> Sequence[AnySighting]:
    """Takes each landmark's excess out of its range."""
    if not hypothesis.excesses:
        return sightings
    after = []
    for each, landmark in zip(sightings, scan.named, strict=True):
        if landmark is None or each.range is None:
            after.append(each)
            continue
        error, _ = excess(hypothesis, Excess(scan.sensor, landmark))
        distance = each.range - error if each.bearing is None else each.range * math.exp(-error)
        after.append(each._replace(range=distance))
    return after


def height(joint: JointGaussian, sensor: str, configured: float) -> float:
    """Returns how far a sensor is above the map's plane, or below it, which ranges cannot tell."""
    if not dormant.is_awake(joint, Rise(sensor)):
        return configured
    return math.sqrt(max(configured**2 + joint.mean.item(joint.layout[Rise(sensor)].start), 0.0))


def admitted(hypothesis: Hypothesis, view: View, landmarks: Collection[int]) -> Hypothesis:
    """Adds the variables of those of these landmarks that have an id and a range."""
    joint, scan = hypothesis.joint, view.scan
    new: dict[Hashable, tuple[list[float], list[float]]] = {}
    for sighting, landmark in zip(scan.sightings, scan.named, strict=True):
        if landmark is None or sighting.range is None or landmark not in landmarks:
            continue
        if (key := Excess(scan.sensor, landmark)) in joint.layout:
            continue
        if sighting.bearing is None and not view.landmarks.has_heights:
            joint = dormant.added(joint, Rise(scan.sensor))
        if sighting.bearing is None and hypothesis.radio_spread and key not in hypothesis.excesses:
            hypothesis = noted(hypothesis, {key: (0.0, hypothesis.radio_spread**2)})
        mean, variance = excess(hypothesis, key)
        new[key] = [mean], [variance]
    return hypothesis._replace(joint=joint.augment(new)) if new else hypothesis


def carried(joint: JointGaussian, detours: Collection[Excess], seconds: float) -> JointGaussian:
    """Lets the excess of each obstructed radio wander, as its path does."""
    for key in detours:
        if key in joint.layout:
            joint = joint.jump(joint.layout[key], [_WALK**2 * seconds])
    return joint


def released(hypothesis: Hypothesis, seen: Collection[Errors]) -> Hypothesis:
    """Marginalizes these landmarks' variables, and remembers those that are awake."""
    keys = [key for each in seen if (key := Excess(*each)) in hypothesis.joint.layout]
    if not keys:
        return hypothesis
    known = {key: excess(hypothesis, key) for key in keys if key in hypothesis.excesses}
    return noted(hypothesis, known)._replace(joint=hypothesis.joint.marginalize(keys))


def forgotten(hypothesis: Hypothesis) -> Hypothesis:
    """Takes all ranges to be right again. No landmark may be in the state."""
    rises = {key for key in hypothesis.joint.layout if isinstance(key, Rise)}
    joint = hypothesis.joint.marginalize(rises)
    return hypothesis._replace(joint=joint, excesses={}, detours=frozenset(), radio_spread=0.0)


def noted(hypothesis: Hypothesis, priors: Mapping[Excess, tuple[float, float]]) -> Hypothesis:
    """Gives these the mean and variance with which they would next come into the state."""
    return hypothesis._replace(excesses={**hypothesis.excesses, **priors})


def are_alike(one: Hypothesis, other: Hypothesis) -> bool:
    """Says whether two hypotheses allow for the same errors."""
    rises = [key for key in one.joint.layout if isinstance(key, Rise)]
    return one.excesses.keys() == other.excesses.keys() and all(
        dormant.is_awake(one.joint, key) == dormant.is_awake(other.joint, key) for key in rises
    )
