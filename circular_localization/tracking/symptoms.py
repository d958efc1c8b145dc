"""Reads from the state what is wrong. `diagnostics/` puts it into words."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Fault, Protection, Status
from circular_localization.core.settings import Settings
from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.maths.se2 import Pose
from circular_localization.models.corrections import MOUNT
from circular_localization.models.wiring import AS_CONFIGURED, MIRRORED, MIRRORED_MAP
from circular_localization.tracking import dormant, fix_errors, range_errors
from circular_localization.tracking.calibration import Calibrator
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.hypothesis import Excess, Hypothesis, Rise
from circular_localization.tracking.landmark_states import displacement
from circular_localization.tracking.monitor import LATELY
from circular_localization.tracking.state import Mode, State

_FROZEN_TIME = 1.5  # s; a busy detector repeats a result now and then
_LAPSES = 4.0  # within about a minute
_SURPRISES = 30  # scans in a row
_UNREPORTED_TURN = 1.0  # rad
_SLIPPED_WAY = 0.5  # m or rad
_GAIN = 0.2  # of the way, which a wrong gain could explain
_BLIND_MOMENT, _BLIND_TIME, _LONGEST_BLIND_TIME = 1.5, 10.0, 30.0  # s
_LEAST_KNOCK = (0.1, 0.1, 0.05)  # m, m and rad
_LEAP = 0.5  # m
_OF_FIXES = {
    OfFixes.BIAS: _LEAP,
    OfFixes.DATUM: 0.2,
    OfFixes.TURN: 1.0,
    OfFixes.HEADING: 0.08,
    OfFixes.LEVER: 0.12,
    OfFixes.LATENCY: 0.15,
}  # each in its own unit
_OF_A_RADIO, _OF_A_TAG = ("beacon_offset", 0.25), ("wrong_tag_size", 0.06)  # m, and of the range
_LEAST_RISE = 1.0  # m
_SILENT_RADIO = 5.0  # s; a coarse radio repeats a range for a while
_BLIND_WAY = 1.0  # m or rad


def symptoms(
    state: State,
    landmarks: LandmarkMap,
    calibrator: Calibrator,
    is_beyond_limit: Callable[[], bool],
) -> Iterator[Fault]:
    """`is_beyond_limit` says whether the error bound exceeds `alert_limit`."""
    posterior, is_learning = state.posterior, calibrator.is_on
    bank, monitor, now = posterior.bank, posterior.monitor, state.reckoning
    if posterior.recovery.ambiguous:
        yield Fault("ambiguous")
    for sensor, repeats in posterior.repeats.items():
        if repeats.exact.is_stale and repeats.exact_seconds > _FROZEN_TIME:
            yield Fault("frozen_sensor", sensor, (repeats.exact_seconds,))
            continue
        for landmark, run in repeats.radios.items():
            if run.is_stale and now.seconds - run.reckoning.seconds > _SILENT_RADIO:
                yield Fault("frozen_beacon", landmarks.ids[landmark])
    if posterior.mode is not Mode.LOCATED:
        return
    if bank.doubt > LIKELY:
        yield Fault("doubt")
    if bank.doubt > 0.0:
        yield Fault("lost")
    keeps_misfitting = monitor.keeps_slipping or (
        monitor.surprises > _SURPRISES and bank.lost < LIKELY
    )
    if monitor.is_baffled:
        yield Fault("unexplained" if is_learning else "poor_fit")
    elif monitor.lapses > _LAPSES or (keeps_misfitting and not is_learning):
        yield Fault("lapses" if is_learning else "poor_fit")
    verified = monitor.verified or monitor.began
    if (seconds := now.seconds - verified.seconds) > _BLIND_TIME:
        is_too_long = seconds > _LONGEST_BLIND_TIME or is_beyond_limit()
        if monitor.unmatched > seconds or (now.way_since(verified) > _BLIND_WAY and is_too_long):
            yield Fault("blind", "", (seconds, monitor.unmatched))
    if bank.lost < LIKELY:  # or else its story explains nothing
        yield from _of_the_leader(state, landmarks, calibrator)


def obstacle(
    state: State | None, status: Status, protection: Protection | None, limits: Settings
) -> str:
    """Returns the key of the reason why a pose is not trusted."""
    if state and status is not Status.TRACKING and state.posterior.recovery.ambiguous:
        return "ambiguous"
    if state is None or protection is None or status is not Status.TRACKING:
        return Status.WAITING.value if status is Status.TRACKING else status.value
    posterior, monitor = state.posterior, state.posterior.monitor
    if protection.cause == "doubt":
        return monitor.objection(posterior.bank.leader) or "doubt"
    if protection.cause in ("mirrored", "stalled", "catching_up"):
        return protection.cause
    if state.reckoning.seconds - (monitor.verified or monitor.began).seconds > _BLIND_MOMENT:
        return "blind"
    return "heading" if protection.bound <= limits.alert_limit else protection.cause or "imprecise"


def _of_the_leader(state: State, landmarks: LandmarkMap, calibrator: Calibrator) -> Iterator[Fault]:
    """A fault that a likely rival does without is not yet named."""
    posterior = state.posterior
    bank, monitor, leader = posterior.bank, posterior.monitor, posterior.bank.leader
    rivals = [bank.hypotheses[at] for at in bank.likely_rivals()]
    others = {each.wiring for each in rivals} - {leader.wiring}
    if leader.wiring.name == MIRRORED.name:
        others.discard(MIRRORED_MAP)  # only a turn rules that out, and it is far rarer
    if leader.wiring != AS_CONFIGURED and not others:
        yield Fault("wiring", leader.wiring.sensor, name=leader.wiring.name)
    if monitor.slip and leader.slip:
        (then, pose, _), now = monitor.slip, posterior.reckoning
        gap = pose.compose(then.pose.between(now.pose)).between(leader.joint.pose)
        if math.hypot(*gap) > max(_SLIPPED_WAY, _GAIN * now.way_since(then)):
            name = "stalled" if posterior.stall else ""
            yield Fault("wheel_slip", "", (abs(gap.position), abs(gap.yaw)), name)
    is_own = monitor.is_proven or not leader.is_inherited  # another robot's angles pass for it
    if is_own and (drift := calibrator.sideslip(leader.noise)):
        yield Fault("sideslip", "", (drift,))
    if posterior.reckoning.seconds - monitor.last_fix < LATELY:
        yield from _bad_fixes([each.joint for each in (leader, *rivals)])
        if (leaps := monitor.leaps) and min(abs(leaps.offset), abs(leaps.if_false)) > _LEAP:
            yield Fault("bad_fixes", "leap", (abs(leaps.offset),))
    yield from _odd_ranges(state, landmarks, calibrator, [leader, *rivals])
    for sensor, before in leader.knocked.items():
        if all(sensor in each.knocked for each in rivals):
            yield from _moved_sensor(sensor, before, leader.joint, calibrator.sensors[sensor])
    for sensor, (_, pan) in calibrator.swivels.items():
        if all(dormant.is_awake(each.joint, pan) for each in (leader, *rivals)):
            yield Fault(
                "panning", sensor, (abs(leader.joint.mean[leader.joint.layout[pan]].item()),)
            )
    is_straight = not posterior.excitation.has_turned and monitor.first_yaw is not None
    if (
        is_straight
        and abs(wrap(leader.joint.pose.yaw - (monitor.first_yaw or 0.0))) > _UNREPORTED_TURN
    ):
        yield Fault("no_turn_rate")
    # A pose that keeps being pulled back makes sound landmarks seem to move.
    if leader.moved and not leader.slip and monitor.lapses < 0.5 * _LAPSES:
        yield from _moved_landmarks(state, landmarks, rivals)


def _bad_fixes(joints: Sequence[JointGaussian]) -> Iterator[Fault]:
    """Names what all these states, the leader's first, hold against the fixes."""
    clear = [
        flaw
        for flaw, least in _OF_FIXES.items()
        if all(abs(fix_errors.value(joint, flaw)) > least for joint in joints)
    ]
    for flaw in clear:
        if not (flaw is OfFixes.DATUM and OfFixes.TURN in clear):  # it has no one shift then
            value = fix_errors.value(joints[0], flaw)
            yield Fault("bad_fixes", flaw.name.lower(), (abs(value), value.real, value.imag))


def _odd_ranges(
    state: State, landmarks: LandmarkMap, calibrator: Calibrator, likely: Sequence[Hypothesis]
) -> Iterator[Fault]:
    """Names the landmarks whose ranges all these hypotheses, the leader first, take to be off."""
    leader, repeats = likely[0], state.posterior.repeats.values()
    for scan in [each.exact.scan for each in repeats]:
        # A tag differs only from others that fit as they are.
        odd = {*leader.moved, *range_errors.odd_ones(leader, scan.sensor)}
        are_tags_few = state.posterior.monitor.jury.bears_out(odd)
        if dormant.is_awake(leader.joint, Rise(scan.sensor)):
            stated = calibrator.heights[scan.group]
            heights = [range_errors.height(each.joint, scan.sensor, stated) for each in likely]
            if min(heights) > abs(stated) + _LEAST_RISE:
                yield Fault("missing_heights", scan.sensor, (heights[0],))
        for sighting, landmark in zip(scan.sightings, scan.named, strict=True):
            if landmark is not None and (key := Excess(scan.sensor, landmark)) in leader.excesses:
                kind, least = _OF_A_RADIO if sighting.bearing is None else _OF_A_TAG
                errors = [range_errors.excess(each, key) for each in likely]
                is_clear = are_tags_few or sighting.bearing is None
                if is_clear and all(
                    abs(mean) > max(least, 2.0 * math.sqrt(abs(v))) for mean, v in errors
                ):
                    yield Fault(kind, landmarks.ids[landmark], (errors[0][0],))


def _moved_sensor(sensor: str, before: Pose, joint: JointGaussian, own: slice) -> Iterator[Fault]:
    """Names a sensor whose mount is clearly not what it was."""
    mount = slice(own.stop - len(MOUNT), own.stop)
    change = joint.mean[mount] - before
    change[-1] = wrap(change[-1])
    slack = np.maximum(2.0 * np.sqrt(np.abs(joint.covariance.diagonal()[mount])), _LEAST_KNOCK)
    if np.any(np.abs(change) > slack):
        yield Fault("moved_sensor", sensor, (math.hypot(*change[:2]), float(change[-1])))


def _moved_landmarks(
    state: State, landmarks: LandmarkMap, rivals: Sequence[Hypothesis]
) -> Iterator[Fault]:
    """Names those of the last scan, while the other landmarks bear out the map."""
    leader, monitor = state.posterior.bank.leader, state.posterior.monitor
    seen = {key.landmark for key, each in leader.in_view.items() if each.time == state.time}
    for landmark in sorted(seen):
        offset = displacement(leader, landmarks, landmark)
        if (
            offset
            and monitor.jury.bears_out(leader.moved)
            and all(landmark in h.moved for h in rivals)
        ):
            place = landmarks.points[landmark] + offset
            amounts = abs(offset), place.real, place.imag
            yield Fault("moved_landmark", landmarks.ids[landmark], amounts)
