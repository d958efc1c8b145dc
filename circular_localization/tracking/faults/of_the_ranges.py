"""Faults of the ranges to single landmarks: a radio's offset or height, and a tag's size."""

import math
from collections.abc import Iterator

from circular_localization.maths.chi_square import LIKELY, quantile
from circular_localization.models.range_bearing import RANGE
from circular_localization.models.view import View
from circular_localization.tracking import dormant, landmark_states, range_errors
from circular_localization.tracking.faults.trouble import Jump, Trouble
from circular_localization.tracking.hindsight import woken
from circular_localization.tracking.hypothesis import KIDNAP, Excess, Rise

_UNEQUAL, _SPREAD = -1.0, 0.25  # log-odds that radios have offsets of their own, and their σ in m
_HIGHER, _RISE = -3.0, 5.0  # log-odds that they hang high, and the mean and the σ of that in m²
_DETOUR = 0.4  # m; the σ of how a radio's path changes when something comes into it
_MISFIT = quantile(1, 0.05)
_RESIZED = 0.2  # the σ of the logarithm of a tag's size
_SAME_SIZE = 0.06  # of the range, along the line of sight or across it
_ANOTHER = 2.0  # log-odds more of that, once one tag is known to differ


def uncalibrated(trouble: Trouble) -> Iterator[Jump]:
    """Each radio has had an offset of its own all along, or they hang higher than the map says.

    A few ranges hardly check each other, so either may move the pose and leave little trace.
    A lone radio has nothing to check it, and its flaws would only take up the odometry's.
    """
    leader, radios = trouble.leader, _radios(trouble)
    if not (len(radios) > 1 and trouble.has_hindsight):
        return
    least = KIDNAP if trouble.surprises else LIKELY
    joint, evidence = woken(leader.joint, radios, _SPREAD)
    if _UNEQUAL + evidence > least:
        rival = range_errors.noted(leader, dict.fromkeys(radios, (0.0, _SPREAD**2)))
        yield "offsets", rival._replace(joint=joint, radio_spread=_SPREAD), _UNEQUAL + evidence
    joint, evidence = woken(leader.joint, [Rise(radios[0].sensor)], _RISE, _RISE)
    if _HIGHER + evidence > least:
        yield "heights", leader._replace(joint=joint), _HIGHER + evidence


def obstructed(trouble: Trouble) -> Iterator[Jump]:
    """Something has come between the robot and the radios that misfit, or has gone again."""
    fit, joint, radios = trouble.fit, trouble.leader.joint, _radios(trouble)
    if not radios:
        return
    misfits = {
        query.candidates[0].landmark
        for query, factor in zip(fit.queries, fit.innovation.factors, strict=False)
        if query.is_named and factor.residuals[RANGE] ** 2 > _MISFIT * factor.variances[RANGE]
    }
    if keys := [key for key in radios if key.landmark in misfits]:
        for key in keys:
            joint = joint.jump(joint.layout[key], [_DETOUR**2])
        rival = range_errors.noted(trouble.leader, dict.fromkeys(keys, (0.0, _DETOUR**2)))
        yield frozenset(keys), rival._replace(joint=joint, detours=rival.detours.union(keys)), 0.0


def drifting(trouble: Trouble) -> Iterator[Jump]:
    """One radio's ranges have slowly gone off, and the pose has given way to most of that."""
    leader, radios = trouble.leader, _radios(trouble)
    if not (len(radios) > 1 and trouble.has_hindsight and trouble.monitor.is_proven):
        return
    for key in radios:
        if dormant.shown(leader.joint, key, _DETOUR).evidence > 0.0:
            joint, evidence = woken(leader.joint, [key], _DETOUR)
            rival = range_errors.noted(leader, {key: (0.0, _DETOUR**2)})
            yield key, rival._replace(joint=joint, detours=rival.detours | {key}), evidence


def resized(trouble: Trouble) -> Iterator[Jump]:
    """A tag is of another size than the rest, which shows in hindsight or at first sight."""
    leader, view = trouble.leader, trouble.fit.subject
    if not (trouble.calibrator.is_on and isinstance(view, View)):
        return
    seen_at = {each.landmark: each.seen_at for each in trouble.suspects if not each.hidden}
    others, jury = range_errors.odd_ones(leader, view.scan.sensor), trouble.monitor.jury
    has_hindsight = trouble.has_hindsight and not trouble.is_at_rest  # or it may just have moved
    for sighting, landmark in zip(view.sightings, view.scan.named, strict=True):
        if (
            landmark is None
            or None in (sighting.range, sighting.bearing)
            or landmark in leader.moved
        ):
            continue
        if (key := Excess(view.scan.sensor, landmark)) in leader.excesses:
            continue
        if landmark in seen_at and landmark not in jury.vouching:
            eye = leader.joint.pose.compose(view.mount).position
            ratio = abs(seen_at[landmark] - eye) / abs(view.landmarks.points[landmark] - eye)
            joint, mean = leader.joint.marginalize({key}), math.log(ratio)
            evidence = -0.5 * (mean / _RESIZED) ** 2
        elif has_hindsight and dormant.shown(leader.joint, key, _RESIZED).evidence > 0.0:
            (joint, evidence), mean = woken(leader.joint, [key], _RESIZED), 0.0
        else:
            continue
        if jury.majority([landmark, *others], leader.moved) >= 0:
            rival = range_errors.noted(leader._replace(joint=joint), {key: (mean, _RESIZED**2)})
            yield landmark, rival, _ANOTHER * bool(others) + evidence


def of_a_batch(trouble: Trouble) -> Iterator[Jump]:
    """A tag that seemed to have moved has stayed, and is of the same wrong size as another."""
    leader, view = trouble.leader, trouble.fit.subject
    if not isinstance(view, View) or view.sightings[0].bearing is None:
        return
    eye, sensor = leader.joint.pose.compose(view.mount).position, view.scan.sensor
    for landmark in leader.moved.keys() & set(view.scan.named):
        place, _ = landmark_states.place_of(leader, view.landmarks, landmark)
        stretch = (place - eye) / (view.landmarks.points[landmark] - eye)
        for other in range_errors.odd_ones(leader, sensor):
            size, _ = range_errors.excess(leader, Excess(sensor, other))
            if abs(stretch - math.exp(size)) < _SAME_SIZE < abs(size):
                rival = landmark_states.put_back(leader, view.landmarks, landmark)
                prior = {Excess(sensor, landmark): (size, _SAME_SIZE**2)}
                yield landmark, range_errors.noted(rival, prior), 0.0
                break


def _radios(trouble: Trouble) -> list[Excess]:
    """Returns the keys of the radios in the state, if it is one of their scans."""
    view = trouble.fit.subject
    if not (trouble.calibrator.is_on and isinstance(view, View)):
        return []
    keys = [key for key in trouble.leader.joint.layout if isinstance(key, Excess)]
    is_range_alone = view.sightings[0].bearing is None
    return [key for key in keys if is_range_alone and key.sensor == view.scan.sensor]
