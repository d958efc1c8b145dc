"""Reads from the state what is wrong. `diagnostics/` puts it into words."""

import math
from collections.abc import Callable, Iterator, Sequence

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Fault
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.wiring import AS_CONFIGURED
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.landmark_states import displacement
from circular_localization.tracking.state import Mode, State

_FROZEN_WAY = 0.2  # m or rad that the robot has moved while the result stayed the same
_FROZEN_TIME = 1.5  # s; a busy detector repeats a result now and then
_LAPSES = 4.0  # within about a minute
_SURPRISES = 30  # scans in a row
_UNREPORTED_TURN = 1.0  # rad
_SLIPPED_WAY = 0.5  # m or rad
_GAIN = 0.2  # of the way, which a wrong gain could explain
_BLIND_TIME, _LONGEST_BLIND_TIME = 10.0, 30.0  # s
_BLIND_WAY = 1.0  # m or rad


def symptoms(
    state: State, landmarks: LandmarkMap, is_learning: bool, is_beyond_limit: Callable[[], bool]
) -> Iterator[Fault]:
    """`is_beyond_limit` says whether the error bound exceeds `alert_limit`."""
    posterior = state.posterior
    bank, monitor, now = posterior.bank, posterior.monitor, state.reckoning
    if posterior.recovery.ambiguous:
        yield Fault("ambiguous")
    for sensor, (_, first, last, _) in posterior.repeats.items():
        if last.seconds - first.seconds > _FROZEN_TIME and last.way_since(first) > _FROZEN_WAY:
            yield Fault("frozen_sensor", sensor, (last.seconds - first.seconds,))
    if posterior.mode is not Mode.LOCATED:
        return
    if bank.doubt > LIKELY:
        yield Fault("doubt")
    keeps_misfitting = monitor.keeps_slipping or (
        monitor.surprises > _SURPRISES and bank.lost < LIKELY
    )
    keeps_jumping = monitor.lapses > _LAPSES or (monitor.is_patchwork and monitor.surprises > 1)
    if keeps_jumping or (keeps_misfitting and not is_learning):
        yield Fault("lapses" if is_learning else "poor_fit")
    verified = monitor.verified or monitor.began
    if (seconds := now.seconds - verified.seconds) > _BLIND_TIME:
        is_too_long = seconds > _LONGEST_BLIND_TIME or is_beyond_limit()
        if monitor.unmatched > seconds or (now.way_since(verified) > _BLIND_WAY and is_too_long):
            yield Fault("blind", "", (seconds, monitor.unmatched))
    if bank.lost < LIKELY:  # or else its story explains nothing
        yield from _of_the_leader(state, landmarks)


def _of_the_leader(state: State, landmarks: LandmarkMap) -> Iterator[Fault]:
    """A fault that a likely rival does without is not yet named."""
    posterior = state.posterior
    bank, monitor, leader = posterior.bank, posterior.monitor, posterior.bank.leader
    rivals = [bank.hypotheses[at] for at in bank.likely_rivals()]
    if leader.wiring != AS_CONFIGURED and all(each.wiring == leader.wiring for each in rivals):
        yield Fault("wiring", leader.wiring.sensor, name=leader.wiring.name)
    if monitor.slip:
        (then, pose), now = monitor.slip, posterior.reckoning
        gap = pose.compose(then.pose.between(now.pose)).between(leader.joint.pose)
        if math.hypot(*gap) > max(_SLIPPED_WAY, _GAIN * now.way_since(then)):
            yield Fault("wheel_slip", "", (abs(gap.position), abs(gap.yaw)))
    is_straight = not posterior.excitation.has_turned and monitor.first_yaw is not None
    if (
        is_straight
        and abs(wrap(leader.joint.pose.yaw - (monitor.first_yaw or 0.0))) > _UNREPORTED_TURN
    ):
        yield Fault("no_turn_rate")
    if leader.moved and not leader.slip:
        yield from _moved_landmarks(state, landmarks, rivals)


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
            and monitor.jury.majority([landmark], leader.moved) > 0
            and all(landmark in h.moved for h in rivals)
        ):
            place = landmarks.points[landmark] + offset
            amounts = abs(offset), place.real, place.imag
            yield Fault("moved_landmark", landmarks.ids[landmark], amounts)
