"""Faults of the corrections and of the noise: the robot or a sensor is not as it was learned."""

import math
from collections.abc import Iterator

import numpy as np

from circular_localization.filters.joint import POSE
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.se2 import Pose
from circular_localization.models.corrections import SENSOR_JUMPS
from circular_localization.models.view import View
from circular_localization.tracking import creep, landmark_states, play, range_errors
from circular_localization.tracking.calibration import LAG, jumped
from circular_localization.tracking.faults.trouble import (
    PUSH,
    SLIPS,
    UNPROVEN,
    Jump,
    Trouble,
    afresh,
    loosened,
    nudged,
    rests_on,
)
from circular_localization.tracking.hindsight import woken
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.monitor import PROOF
from circular_localization.tracking.prediction import as_sighted

_LONG_LAGS = 0.55, 0.9  # s
_LAGS, _LAG_SIGMA = (-0.8, -0.4, 0.0, *_LONG_LAGS), 0.15  # s, and their σ
_UNTRIED = 0.5  # of its prior's variance, which the lag keeps until the speed changes
_LONGEST_STEP = 1.3  # s
_TURN = 0.06  # rad; the σ of how far a slip has turned the heading
_JUST_NOW = -4.0  # log-odds that a head has begun to pan just now, and not earlier
_SHIFTS = 0.05, 0.8  # m by which a knock may shift a sensor
_UNDONE, _MOST_UNDONE = 3.0, 4  # log-odds for each moved landmark that is undone, up to so many
_NOISIER = 3.0  # times the σ
_NOISIEST = 0.15  # rad, or of the range; with more noise, a wrong map would fit too


def recalibrated(trouble: Trouble) -> Iterator[Jump]:
    """A block of the corrections jumps: by a new load, a new lens, or a knock."""
    leader, view = trouble.leader, trouble.fit.subject
    # Wheels that slip look like a new gain, until they have done so for too long.
    if not leader.slip or trouble.monitor.keeps_slipping:
        yield from _after_a_mishap(trouble, loosened(trouble), "load")
    # From one spot, two landmarks cannot tell either from a push.
    is_told = not trouble.is_at_rest or len(trouble.fit.queries) > 2
    if isinstance(view, View) and view.scan.group and is_told:
        yield from _after_a_mishap(trouble, leader, "lens", view.scan.group)
        yield from _after_a_mishap(trouble, _knocked(trouble, view), "knock", view.scan.group)


def miscalibrated(trouble: Trouble) -> Iterator[Jump]:
    """A block of the corrections was further off from the start than those of most robots."""
    leader, view = trouble.leader, trouble.fit.subject
    is_readable = leader.is_pristine and leader.is_settled and not leader.slip
    is_readable &= not trouble.calibrator.is_strained(leader, trouble.velocity.turn)
    if is_readable and trouble.calibrator.is_on:
        group = view.scan.group if isinstance(view, View) else ""
        # A wrong gain soon surprises, and hindsight would only add up the bias of the jitter.
        mishaps = ["latency", "crabbing", *(SENSOR_JUMPS if group else ())]
        # Once it has driven a while, the evidence grows slowly and they can take turns.
        turn = int(trouble.now.seconds) % len(mishaps)
        for mishap in mishaps[turn : turn + 1] if trouble.monitor.is_proven else mishaps:
            # After a lapse, a mount that is off may well have been knocked.
            was_knocked = mishap == "knock" and trouble.monitor.lapse.distance > -math.inf
            before = _knocked(trouble, view) if was_knocked and isinstance(view, View) else leader
            rival, evidence = trouble.calibrator.in_hindsight(before, mishap, group)
            if evidence > 0.0:
                yield (mishap, group), rival, evidence


def sagging(trouble: Trouble) -> Iterator[Jump]:
    """A sensor has been turning slowly on its mount."""
    leader, view = trouble.leader, trouble.fit.subject
    is_calm = leader.is_settled and not (trouble.surprises or trouble.monitor.is_young)
    if isinstance(view, View) and view.scan.group and is_calm:
        sag = trouble.calibrator.swivels[view.scan.group].sag
        if (shown := sag.shown(leader.joint)).evidence > 0.0:
            joint = sag.caught_up(leader.joint, shown)
            yield sag, jumped(_knocked(trouble, view), joint), shown.evidence


def panning(trouble: Trouble) -> Iterator[Jump]:
    """A sensor turns on a joint that TF does not tell of, and goes on until it is `steadied`.

    It has begun just now, or hindsight shows it. Only driving tells either from a slip.
    """
    leader, view = trouble.leader, trouble.fit.subject
    if not (isinstance(view, View) and view.scan.group and leader.is_settled) or leader.slip:
        return
    if _may_turn_wrongly(trouble):
        return
    pan, knocked = trouble.calibrator.swivels[view.scan.group].pan, _knocked(trouble, view)
    evidence = pan.shown(leader.joint).evidence
    if trouble.is_due and evidence > 0.0 and _goes_askew(trouble):
        yield pan, jumped(knocked, woken(leader.joint, [pan], pan.sigma)[0]), evidence
    if trouble.surprises and pan.is_dormant(leader.joint):
        yield (pan, "now"), jumped(knocked, pan.begun(leader.joint)), _JUST_NOW


def steadied(trouble: Trouble) -> Iterator[Jump]:
    """A sensor that was panning has stopped."""
    if creep.awake(trouble.leader.joint):
        yield None, trouble.leader._replace(joint=creep.stopped(trouble.leader.joint)), 0.0


def delayed(trouble: Trouble) -> Iterator[Jump]:
    """A detector falls behind, or a clock is set. At a steady speed that looks like a slip."""
    if not trouble.leader.slip:
        yield from _after_a_mishap(trouble, trouble.leader, "latency")


def out_of_step(trouble: Trouble) -> Iterator[Jump]:
    """The lag is too long for a tangent, and by now the pose has followed the sightings."""
    if not trouble.leader.slip:
        for lag in _LAGS:
            if abs(lag - trouble.calibrator.lag(trouble.leader.joint)) > 2.0 * _LAG_SIGMA:
                yield from _with_lag(trouble, loosened(trouble, SLIPS[0]), lag, lag)


def belated(trouble: Trouble) -> Iterator[Jump]:
    """The sightings have been very late from the start.

    It is tried until the lag has been measured, since only a rival that is there before the first
    change of speed can tell that from a slip.
    """
    leader, usual = trouble.leader, trouble.calibrator.priors[LAG - POSE.stop]
    is_untried = leader.joint.covariance[LAG, LAG] > _UNTRIED * usual and leader.is_pristine
    is_scan = isinstance(trouble.fit.subject, View)
    if is_untried and is_scan and leader.is_settled and not (leader.slip or trouble.is_at_rest):
        for lag in _LONG_LAGS:
            yield from _with_lag(trouble, leader, lag, lag)


def stepped(trouble: Trouble) -> Iterator[Jump]:
    """What seemed a slip along the way was a step of a clock or of a latency."""
    leader, monitor, speed = trouble.leader, trouble.monitor, trouble.velocity.forward
    if speed and monitor.has_just_lapsed(trouble.now) and not leader.slip:
        gap = monitor.lapse.gap(leader.joint.pose, trouble.now)
        step = -gap.x / speed
        if _LAG_SIGMA < abs(step) < _LONGEST_STEP and abs(gap.y) < 0.5 * abs(gap.x):
            yield from _with_lag(trouble, leader, trouble.calibrator.lag(leader.joint) + step, None)


def turned(trouble: Trouble) -> Iterator[Jump]:
    """What seemed a slip of the heading turned every sensor, as a knock to their mast would."""
    if not (knock := _knock_instead(trouble)):
        return
    (view, _), leader = knock, trouble.leader
    angle = -trouble.monitor.unproven_turn(leader.joint.pose, trouble.now)
    yaws = [each.stop - 1 for each in trouble.calibrator.sensors.values()]
    is_free = all(leader.priors[yaw - POSE.stop] for yaw in yaws)
    if is_free and abs(angle) > _TURN:
        direction = np.zeros((1, len(leader.joint.mean)))
        direction[0, 2], direction[0, yaws] = 1.0, -1.0
        joint = leader.joint.shifted(direction, np.array([angle]), np.array([[_TURN**2]]))
        joint.mean[yaws] = [wrap(yaw) for yaw in joint.mean[yaws]]
        pan = trouble.calibrator.swivels[view.scan.group].pan
        may_go_on = leader.slip and _goes_askew(trouble) and not _may_turn_wrongly(trouble)
        if may_go_on and pan.is_dormant(joint):
            joint = pan.begun(joint)
        yield view.scan.group, jumped(_knocked(trouble, view), joint), 0.0


def shifted(trouble: Trouble) -> Iterator[Jump]:
    """What seemed a short slip was a knock that shifted the sensor. Only a turn tells which."""
    if trouble.leader.slip or not (knock := _knock_instead(trouble)):
        return
    (view, gap), leader = knock, trouble.leader
    yaw = trouble.calibrator.sensors[view.scan.group].stop - 1  # it comes last, after x and y
    is_free = leader.priors[yaw - 2 - POSE.stop : yaw - POSE.stop].all()
    is_free &= rests_on(trouble, view.scan.sensor)
    is_free &= not trouble.monitor.has_both_kinds(trouble.now)  # the fixes would show it
    if is_free and _SHIFTS[0] < abs(gap.position) < _SHIFTS[1] and abs(gap.yaw) < _TURN:
        facing = unit(leader.joint.pose.yaw + view.scan.mount.yaw)
        directions = np.zeros((2, len(leader.joint.mean)))
        directions[:, :2] = (-facing.real, -facing.imag), (facing.imag, -facing.real)
        directions[:, yaw - 2 : yaw] = np.eye(2)
        shift = gap.position / unit(view.scan.mount.yaw)
        spread = abs(0.25 * shift) ** 2 * np.eye(2)
        joint = leader.joint.shifted(directions, np.array([shift.real, shift.imag]), spread)
        yield view.scan.group, jumped(_knocked(trouble, view), joint), 0.0


def inherited(trouble: Trouble) -> Iterator[Jump]:
    """What was saved or calibrated is another robot's, unless this drive has borne it out.

    It is tried with no surprise, since a wrong angle only makes the pose drift off.
    """
    is_tried = trouble.surprises or (trouble.is_due and any(trouble.velocity))
    if trouble.leader.is_inherited and is_tried and not trouble.monitor.is_proven:
        yield None, afresh(trouble, loosened(trouble)), 0.0


def overfitted(trouble: Trouble) -> Iterator[Jump]:
    """The patches were all wrong, and only kept up with the errors of the first."""
    leader, monitor = trouble.leader, trouble.monitor
    if monitor.objection(leader) == "unexplained":
        rival = landmark_states.released(leader, trouble.landmarks, list(leader.in_view))
        rival = nudged(trouble, range_errors.forgotten(rival)._replace(moved={}), 0.0, *PUSH)
        yield None, afresh(trouble, rival), _UNDONE * min(len(leader.moved), _MOST_UNDONE)


def noisier(trouble: Trouble) -> Iterator[Jump]:
    """Raises the sensor's σ. Otherwise a slip would explain the noise, and none be learned."""
    leader, view = trouble.leader, trouble.fit.subject
    answers = zip(trouble.fit.queries, trouble.fit.answers, strict=True)
    unknown = sum(answer.row < 0 and not query.is_named for query, answer in answers)
    # With enough noise, things without ids would fit wherever the robot is.
    if not (isinstance(view, View) and view.scan.group) or 2 * unknown > len(trouble.fit.queries):
        return
    ranges = [each.range for each in view.sightings if each.range is not None]
    has_bearings = any(each.bearing is not None for each in view.sightings)
    for reading, scale in (("range", max(ranges, default=0.0)), ("bearing", float(has_bearings))):
        if _NOISIER * getattr(view.sensor, f"{reading}_sigma") < _NOISIEST * scale:
            name = f"sensors.{view.scan.group}.{reading}_sigma"
            noise, odds = trouble.calibrator.noise.scaled(leader.noise, name, _NOISIER)
            if odds > -GATE:
                yield name, leader._replace(noise=noise), odds


def _after_a_mishap(
    trouble: Trouble, hypothesis: Hypothesis, mishap: str, group: str = ""
) -> Iterator[Jump]:
    variances = trouble.calibrator.jump_variances(hypothesis, mishap, group)
    if variances.any():
        joint = hypothesis.joint.jump(trouble.calibrator.entries, variances)
        yield (mishap, group), jumped(hypothesis, joint), UNPROVEN * trouble.monitor.is_young


def _with_lag(
    trouble: Trouble, hypothesis: Hypothesis, lag: float, subject: object
) -> Iterator[Jump]:
    """Gives it another lag, and keeps the place from which the last sightings were made."""
    calibrator, entry = trouble.calibrator, LAG - POSE.stop
    delay, before = calibrator.configured[entry] + lag, calibrator.lag(trouble.leader.joint)
    if hypothesis.priors[entry] and calibrator.low[entry] < delay < calibrator.high[entry]:
        joint = hypothesis.joint.reset(slice(LAG, LAG + 1), [delay], np.array([[_LAG_SIGMA**2]]))
        # A sighting that trails the odometry holds it back, and one that leads looks ahead.
        time = hypothesis.time + max(before, 0.0) - max(lag, 0.0)
        joint.mean[POSE] += np.multiply(trouble.fit.by_lag, min(before, 0.0) - min(lag, 0.0))
        joint = as_sighted(joint, trouble.fit.by_lag)
        yield subject, jumped(hypothesis, joint)._replace(time=time), 0.0


def _may_turn_wrongly(trouble: Trouble) -> bool:
    """Says whether the turn rate may be reversed or missing, since too little has borne it out."""
    is_unproven = bool(trouble.velocity.turn) and trouble.monitor.proof[1] < PROOF
    return is_unproven or not trouble.has_turned


def _goes_askew(trouble: Trouble) -> bool:
    """Says whether the pose does not go where it points. No fault of the wheels' turn does that."""
    return play.TURN.shown(trouble.leader.joint).evidence > 0.0


def _knock_instead(trouble: Trouble) -> tuple[View, Pose] | None:
    """Returns the view, and the gap of a lapse that could be a knock."""
    view, monitor = trouble.fit.subject, trouble.monitor
    if not (isinstance(view, View) and view.scan.group and monitor.verified):
        return None
    if not monitor.has_just_lapsed(trouble.now):
        return None
    return view, monitor.lapse.gap(trouble.leader.joint.pose, trouble.now)


def _knocked(trouble: Trouble, view: View) -> Hypothesis:
    """Notes where a sensor was, unless no driving had borne that out."""
    leader, group = trouble.leader, view.scan.group
    if trouble.monitor.is_young:
        return leader
    return leader._replace(knocked={group: view.sensor.mount_correction, **leader.knocked})
