"""The table of faults. Each is a jump in some part of the state, and makes a rival hypothesis.

When a measurement surprises the leader, each row is tried on a copy of it. The likelihoods then
decide, so nothing here says which fault it is.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Velocity
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import POSE
from circular_localization.filters.protocol import Filter
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import GATE, LIKELY
from circular_localization.models.corrections import SENSOR_JUMPS
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.view import View
from circular_localization.models.wiring import (
    AS_CONFIGURED,
    MIRRORED_MAP,
    OF_A_SENSOR,
    OF_THE_ODOMETRY,
    STRAFE_REVERSED,
    Wiring,
)
from circular_localization.tracking import fix_bias, landmark_states, map_errors
from circular_localization.tracking.bank import STANDING
from circular_localization.tracking.calibration import LAG, ODOMETRY, Calibrator, jumped
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import KIDNAP, Block, Cause, Hypothesis
from circular_localization.tracking.monitor import PROOF, Monitor
from circular_localization.tracking.surprise import Suspect

_AS_GOOD = 1.5  # log-odds
_RARELY = 4  # surprising scans from one trial of the rare faults to the next
_SLIP = -7.0  # log-odds
_SLIPS = (0.25, 1.0)  # how badly
_ONSET = 0.3  # s for which a slip may go on before it surprises
_STALE = 4.0  # log-odds by which it has rather moved out of view, than in it
_USUAL_MOVE = 0.3  # m, of a landmark; a longer one is less likely
_LASTING = 150  # surprising scans in a row, after which it is doubted again
_AGAIN = 5.0  # log-odds by which one that has moved is likelier to move than another
_HOME = 3.0  # log-odds in favour, if it is estimated near its mapped place
_MOST_ALONE = 2  # suspects of a scan that are tried one by one
_LAGS, _LAG_SIGMA = (0.0, 0.55, 0.9), 0.15  # s, and their σ
_MOST_UNDONE = 4  # moved landmarks that count in favour of undoing them all
_RIGID = 0.15  # m by which the shifts of landmarks that move together may differ
_UNPROVEN = 4.0  # log-odds by which a correction is rather wrong from the start than changed
_TELLING_WAY, _TURN = 0.3, 0.08  # m or rad that show the direction of travel, and its σ in rad
_PUSH = (0.7**2, 0.05**2)  # m² and rad²
_NOISIER = 3.0  # times the σ
_NOISIEST = 0.15  # rad, or of the range; with more noise, a wrong map would fit too


class Trouble(NamedTuple):
    """What a fault has to go by."""

    leader: Hypothesis  # as the measurement finds it
    fit: Fit  # of the leader
    suspects: Sequence[Suspect]
    surprises: int  # measurements in a row, with this one
    monitor: Monitor
    now: DeadReckoning
    velocity: Velocity
    strafed: float  # m that the odometry has reported sideways
    landmarks: LandmarkMap
    calibrator: Calibrator
    selected: Filter[object]
    is_adrift: bool  # lost, and with no id in the scan
    is_stalled: bool  # the view stands still, which says nothing of anything but the pose
    is_due: bool  # for the test of the map
    is_inherited: bool  # the corrections began as saved or as calibrated ones


# What jumped, the hypothesis after the jump, and the log-odds of that among the row's jumps.
Jump = tuple[object, Hypothesis, float]


class FaultModel(NamedTuple):
    """A row of the table."""

    name: str
    block: Block
    odds: float  # log, that it has happened by the next measurement
    jumps: Callable[[Trouble], Iterator[Jump]]
    period: int = 1  # surprises from one trial to the next; with 0 it needs no surprise
    is_local: bool = True  # it frees the pose to fit what is nearest, which may be a look-alike


def rivals(trouble: Trouble, living: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
    """Yields a rival for each jump, unless one that had the same jump is doing about as well."""
    is_map_blamed, leader = False, trouble.leader
    # Once too much has been laid on the map, more of it would fit anything.
    is_map_spent = len(leader.moved) > 2 and trouble.monitor.objection(leader) == "unexplained"
    for row, fault in enumerate(TABLE):
        if fault.is_local and trouble.is_adrift:
            continue
        if trouble.is_stalled and fault.block not in (Block.POSE, Block.MOTION):
            continue
        # A slip that is too slow to surprise would otherwise be laid on the landmarks.
        if not (
            _is_due(fault, row, trouble.surprises) or (is_map_blamed and fault.block is Block.POSE)
        ):
            continue
        for subject, rival, odds in fault.jumps(trouble):
            if is_map_spent and not rival.moved.keys() <= leader.moved.keys():
                continue
            cause, odds = Cause(fault.name, subject, fault.block), fault.odds + odds
            if not any(each.cause == cause and each.odds > odds - _AS_GOOD for each in living):
                is_map_blamed |= fault.block is Block.MAP and odds > LIKELY
                yield rival._replace(cause=cause, odds=odds, birth_odds=odds)


def _is_due(fault: FaultModel, row: int, surprises: int) -> bool:
    """A first surprise tries every row. Then the rare ones take turns, so no scan takes long."""
    if not fault.period or surprises == 1:
        return True
    return bool(surprises) and (surprises + row) % fault.period == 0


def standing(monitor: Monitor, now: DeadReckoning) -> list[str]:
    """Returns the rows whose rivals stand by just now, so that the error bound covers them."""
    conditions = {
        "fixes astray": monitor.has_both_kinds(now),
        "inherited": not _is_calibration_proven(monitor),
        "turned": monitor.has_just_lapsed(now),
    }
    return [name for name, holds in conditions.items() if holds]


def is_refuted(rival: Hypothesis, calm: Fit) -> bool:
    """Says whether it blames the wiring of something that the leader has just fitted well.

    A wrong wiring is gross. On a straight way it could only win by hiding the wheels' jitter.
    """
    sensor = calm.subject.scan.sensor if isinstance(calm.subject, View) else ""
    # Only a turn tells a mirrored sensor from a mirrored map.
    are_twins = rival.wiring.bearing == calm.hypothesis.wiring.bearing == -1.0
    blames_it = rival.cause.name.endswith("miswired") and rival.wiring.sensor in ("", sensor)
    return blames_it and not are_twins


def _slipped(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        yield None, _loosened(trouble), 0.0


def _pushed(trouble: Trouble) -> Iterator[Jump]:
    """It is a short kidnap, which ranges or bearings alone would pass off as noise."""
    view = trouble.fit.subject
    if isinstance(view, View) and all(None in (s.range, s.bearing) for s in view.sightings):
        yield None, _nudged(trouble, trouble.leader, 0.0, *_PUSH), 0.0


def _slipping(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        for slip in _SLIPS:
            rival = _loosened(trouble, slip)
            if trouble.calibrator.is_strained(rival):
                rival = _relearning(trouble, rival)
            yield slip, rival._replace(slip=slip), 0.0


def _gripping(trouble: Trouble) -> Iterator[Jump]:
    """Wheels that slip may do so more, less, or no longer."""
    leader = trouble.leader
    for slip in (0.0, *_SLIPS) if leader.slip else ():
        if slip != leader.slip:
            yield slip, leader._replace(slip=slip), 0.0


def _moved(trouble: Trouble) -> Iterator[Jump]:
    """Places each suspect where it was seen.

    It has moved just now, or had when it came into view and its errors have hidden that.
    """
    leader, landmarks, monitor = trouble.leader, trouble.landmarks, trouble.monitor
    for landmark, seen_at, hidden in trouble.suspects[:_MOST_ALONE]:
        # Errors that have grown while the pose is being pulled say more of the wheels.
        if (hidden and monitor.trend.is_significant) or monitor.jury.majority(
            [landmark], leader.moved
        ) < 0:
            continue
        place, _ = landmark_states.place_of(leader, landmarks, landmark)
        length = max(abs(seen_at - place), _USUAL_MOVE)
        rival = landmark_states.moved_to(leader, landmarks, landmark, seen_at, length**2)
        is_new = all(key.landmark != landmark for key in leader.in_view)
        earlier = _STALE + 0.5 * hidden if is_new or hidden else 0.0
        earlier = max(earlier, _AGAIN) if landmark in leader.moved else earlier
        yield landmark, rival, earlier - math.log(length / _USUAL_MOVE)


def _moved_together(trouble: Trouble) -> Iterator[Jump]:
    """Shifts all the suspects by one vector, as on a rack, if other landmarks hold the pose."""
    leader, landmarks = trouble.leader, trouble.landmarks
    places = {
        each.landmark: landmark_states.place_of(leader, landmarks, each.landmark)[0]
        for each in trouble.suspects
    }
    if not 1 < len(places) < len(trouble.fit.queries):
        return
    offsets = [each.seen_at - places[each.landmark] for each in trouble.suspects]
    shift, rival = sum(offsets) / len(offsets), leader
    if all(abs(offset - shift) < 0.5 * abs(shift) for offset in offsets):
        for landmark, place in places.items():
            rival = landmark_states.moved_to(rival, landmarks, landmark, place + shift, _RIGID**2)
        yield frozenset(places), rival, -2.0 * math.log(max(abs(shift), _USUAL_MOVE) / _RIGID)


def _out_of_date(trouble: Trouble) -> Iterator[Jump]:
    """Some landmarks had moved before they came into view, by too little to surprise."""
    leader, view = trouble.leader, trouble.fit.subject
    is_surprised = trouble.surprises == 1
    is_readable = leader.is_settled and leader.paper is None
    # While it keeps being surprised its model is wrong, and so is its hindsight.
    is_due = trouble.is_due and not trouble.surprises
    if (is_due or is_surprised) and is_readable and isinstance(view, View):
        is_range_alone = view.sightings[0].bearing is None
        yield from map_errors.likely_shifts(leader, trouble.landmarks, is_range_alone, is_surprised)


def _put_back(trouble: Trouble) -> Iterator[Jump]:
    """It is where the map says again, or a glitch only made it seem to move."""
    leader, landmarks = trouble.leader, trouble.landmarks
    suspects = {each.landmark for each in trouble.suspects}
    for landmark in leader.moved.keys() & {*suspects, *(each for _, each in trouble.fit.pairs)}:
        is_home = not landmark_states.displacement(leader, landmarks, landmark)
        if is_home or landmark in suspects:
            yield landmark, landmark_states.put_back(leader, landmarks, landmark), _HOME * is_home


def _exchanged(trouble: Trouble) -> Iterator[Jump]:
    suspects, landmarks = [each.landmark for each in trouble.suspects], trouble.landmarks
    is_named = all(query.is_named for query in trouble.fit.queries)
    if (
        len(set(suspects)) == 2
        and is_named
        and trouble.monitor.jury.majority(suspects, trouble.leader.moved) > 0
    ):
        rival = trouble.leader
        for landmark, other in zip(suspects, reversed(suspects), strict=True):
            place, variance = landmarks.points[other], landmarks.sigmas.item(other) ** 2
            rival = landmark_states.moved_to(rival, landmarks, landmark, place, variance)
        yield frozenset(suspects), rival, 0.0


def _recalibrated(trouble: Trouble) -> Iterator[Jump]:
    """A block of the corrections jumps: by a new load, a new lens, or a knock."""
    leader, view = trouble.leader, trouble.fit.subject
    # Wheels that slip look like a new gain, until they have done so for too long.
    if not leader.slip or trouble.monitor.keeps_slipping:
        yield from _after_a_mishap(trouble, _loosened(trouble), "load")
    if isinstance(view, View) and view.scan.group:
        yield from _after_a_mishap(trouble, leader, "lens", view.scan.group)
        yield from _after_a_mishap(trouble, _knocked(trouble, view), "knock", view.scan.group)


def _miscalibrated(trouble: Trouble) -> Iterator[Jump]:
    """A block of the corrections was further off from the start than those of most robots."""
    leader, view = trouble.leader, trouble.fit.subject
    is_readable = leader.is_pristine and leader.is_settled and not leader.slip
    if trouble.is_due and is_readable and trouble.calibrator.is_on:
        group = view.scan.group if isinstance(view, View) else ""
        # A wrong gain soon surprises, and hindsight would only add up the bias of the jitter.
        mishaps = ["latency", *(SENSOR_JUMPS if group else ())]
        # Once it has driven a while, the evidence grows slowly and they can take turns.
        turn = int(trouble.now.seconds) % len(mishaps)
        for mishap in (
            mishaps[turn : turn + 1] if _is_calibration_proven(trouble.monitor) else mishaps
        ):
            rival, evidence = trouble.calibrator.in_hindsight(leader, mishap, group)
            if evidence > 0.0:
                yield (mishap, group), rival, evidence


def _inherited(trouble: Trouble) -> Iterator[Jump]:
    """What was saved or calibrated is another robot's, unless this drive has borne it out.

    It is tried with no surprise, since a wrong angle only makes the pose drift off.
    """
    is_tried = trouble.surprises or (trouble.is_due and any(trouble.velocity))
    if trouble.is_inherited and is_tried and not _is_calibration_proven(trouble.monitor):
        yield None, _afresh(trouble, _loosened(trouble)), 0.0


def _overfitted(trouble: Trouble) -> Iterator[Jump]:
    """The patches were all wrong, and only kept up with the errors of the first."""
    leader, monitor = trouble.leader, trouble.monitor
    if trouble.is_due and monitor.objection(leader) == "unexplained":
        rival = landmark_states.released(leader, trouble.landmarks, list(leader.in_view))
        rival = _nudged(trouble, rival._replace(moved={}), 0.0, *_PUSH)
        yield None, _afresh(trouble, rival), _HOME * min(len(leader.moved), _MOST_UNDONE)


def _mirrored_map(trouble: Trouble) -> Iterator[Jump]:
    """Until the robot turns, a mirrored sensor cannot be told from a mirrored map."""
    leader, (_, radians) = trouble.leader, trouble.monitor.proof
    if leader.wiring.bearing < 0.0 and leader.wiring != MIRRORED_MAP and radians < _TELLING_WAY:
        rival = _nudged(trouble, leader, leader.wiring.bearing_shift, 0.0, 0.0)
        yield None, rival._replace(wiring=MIRRORED_MAP), 0.0


def _delayed(trouble: Trouble) -> Iterator[Jump]:
    """A detector falls behind, or a clock is set. At a steady speed that looks like a slip."""
    leader, calibrator = trouble.leader, trouble.calibrator
    if leader.slip or not leader.priors[LAG - POSE.stop]:
        return
    yield from _after_a_mishap(trouble, leader, "latency")
    # A long one is too far for a tangent, and by now the pose has followed the late sightings.
    lag = calibrator.lag(leader.joint)
    for other in _LAGS:
        if abs(other - lag) > 2.0 * _LAG_SIGMA:
            rival = _relearning(trouble, _loosened(trouble, _SLIPS[0]))
            delay = [rival.joint.mean[LAG] + other]
            joint = rival.joint.reset(slice(LAG, LAG + 1), delay, np.array([[_LAG_SIGMA**2]]))
            time = leader.time + max(lag, 0.0) - other
            yield other, jumped(rival, joint)._replace(time=time), 0.0


def _fixes_astray(trouble: Trouble) -> Iterator[Jump]:
    """The fixes get an error that lasts and wanders, or lose it again.

    They can drift off without a surprise, so one such rival stands by while landmarks could tell.
    """
    leader = trouble.leader
    has_bias = fix_bias.KEY in leader.joint.layout
    if has_bias and trouble.is_due and abs(fix_bias.offset(leader)) < _USUAL_MOVE:
        yield "back", fix_bias.removed(leader), 0.0
    if has_bias or trouble.monitor.has_both_kinds(trouble.now):
        if trouble.surprises and not isinstance(trouble.fit.subject, View):
            yield "jump", fix_bias.added(leader), 0.0
        elif not has_bias:
            yield "drift", fix_bias.added(leader), 0.0


def _turned(trouble: Trouble) -> Iterator[Jump]:
    """The sensor was knocked round, and the heading has taken that up as if it had slipped."""
    leader, view, monitor = trouble.leader, trouble.fit.subject, trouble.monitor
    if not (trouble.is_due and isinstance(view, View) and _rests_on(trouble, view.scan.sensor)):
        return
    own = trouble.calibrator.sensors.get(view.scan.group)
    yaw = own.stop - 1 if own else 0  # the mount's yaw comes last
    if not (own and leader.priors[yaw - POSE.stop] and monitor.has_just_lapsed(trouble.now)):
        return
    angle, sigma = 0.0, SENSOR_JUMPS["knock"]["mount_correction.yaw"]
    if leader.slip and (slip := monitor.slip):  # by as much as the robot now seems to travel askew
        reckoned = trouble.now.pose.between(slip.reckoning.pose).position
        tracked = leader.joint.pose.between(slip.pose).position
        if min(abs(reckoned), abs(tracked)) < _TELLING_WAY:
            return
        angle, sigma = cmath.phase(tracked / reckoned), _TURN
    direction = np.zeros((1, len(leader.joint.mean)))
    direction[0, 2], direction[0, yaw] = 1.0, -1.0
    joint = leader.joint.shifted(direction, np.array([angle]), np.array([[sigma**2]]))
    joint.mean[yaw] = wrap(joint.mean[yaw])
    yield (
        view.scan.group,
        jumped(_knocked(trouble, view), joint),
        0.0,
    )


def _noisier(trouble: Trouble) -> Iterator[Jump]:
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


def _odometry_miswired(trouble: Trouble) -> Iterator[Jump]:
    """A sign or a unit of the odometry jumps to a known wrong value, or any wiring jumps back."""
    (metres, radians), velocity = _proof(trouble), trouble.velocity
    for wiring in (AS_CONFIGURED, *OF_THE_ODOMETRY):
        if (
            wiring != trouble.leader.wiring
            and (wiring.speed == 1.0 or (metres < PROOF and velocity.forward))
            and (wiring.turn == 1.0 or (radians < PROOF and velocity.turn))
        ):
            yield wiring, *_rewired(trouble, wiring)


def _sensor_miswired(trouble: Trouble) -> Iterator[Jump]:
    """A sign, an axis or the unit of the bearings jumps to a known wrong value."""
    view, (metres, _) = trouble.fit.subject, _proof(trouble)
    if not isinstance(view, View) or metres >= PROOF:
        return
    bearings = [abs(each.bearing) for each in view.scan.sightings if each.bearing is not None]
    wirings = [each._replace(sensor=view.scan.sensor) for each in OF_A_SENSOR]
    for wiring in (*wirings, MIRRORED_MAP) if bearings else ():
        # Bearings that could be radians would all lie dead ahead, were they degrees.
        is_absurd = abs(wiring.bearing) != 1.0 and max(bearings) <= math.tau
        # Once the pose rests on a sensor, for that to face back is the same as to drive backwards.
        is_twin = wiring.name == "faces_back" and _rests_on(trouble, wiring.sensor)
        if wiring != trouble.leader.wiring and not (is_absurd or is_twin):
            yield wiring, *_rewired(trouble, wiring)


def _strafing_reversed(trouble: Trouble) -> Iterator[Jump]:
    """It is tried from the first sideways step, since the heading would take that up unnoticed."""
    leader, is_proven = trouble.leader, trouble.strafed > PROOF
    is_tried = trouble.surprises % _RARELY == 1 if is_proven else trouble.velocity.lateral
    if trouble.strafed and is_tried and leader.wiring == AS_CONFIGURED:
        rival = _relearning(trouble, _loosened(trouble)) if is_proven else leader
        yield None, rival._replace(wiring=STRAFE_REVERSED, slip=0.0), _UNPROVEN * (not is_proven)


TABLE = (
    FaultModel("moved", Block.MAP, -9.0, _moved, period=0),
    FaultModel("moved together", Block.MAP, -9.0, _moved_together),
    FaultModel("out of date", Block.MAP, 0.0, _out_of_date, period=0),
    FaultModel("put back", Block.MAP, -5.0, _put_back, period=0),
    FaultModel("exchanged", Block.MAP, -11.0, _exchanged),
    FaultModel("slipped", Block.POSE, _SLIP, _slipped),
    FaultModel("slipping", Block.POSE, _SLIP, _slipping),
    FaultModel("gripping", Block.MOTION, -2.0, _gripping),
    FaultModel("pushed", Block.POSE, KIDNAP, _pushed, period=_RARELY),
    FaultModel("delayed", Block.DELAY, -10.0, _delayed, period=_RARELY),
    FaultModel("fixes astray", Block.FIXES, STANDING, _fixes_astray, period=0),
    FaultModel("noisier", Block.NOISE, -3.0, _noisier, period=_RARELY, is_local=False),
    FaultModel("recalibrated", Block.CORRECTIONS, -10.0, _recalibrated, period=_RARELY),
    FaultModel("miscalibrated", Block.CORRECTIONS, -4.0, _miscalibrated, period=0),
    FaultModel("inherited", Block.CORRECTIONS, -3.0, _inherited, period=0, is_local=False),
    FaultModel("overfitted", Block.CORRECTIONS, -6.0, _overfitted, period=0),
    FaultModel("turned", Block.CORRECTIONS, -5.0, _turned, period=0),
    FaultModel("odometry miswired", Block.WIRING, -11.0, _odometry_miswired, _RARELY, False),
    FaultModel("sensor miswired", Block.WIRING, -11.0, _sensor_miswired, _RARELY, False),
    FaultModel("mirrored map", Block.WIRING, MIRRORED_MAP.odds, _mirrored_map, 0, False),
    FaultModel("strafing reversed", Block.WIRING, -11.0, _strafing_reversed, period=0),
)


def _after_a_mishap(
    trouble: Trouble, hypothesis: Hypothesis, mishap: str, group: str = ""
) -> Iterator[Jump]:
    variances = trouble.calibrator.jump_variances(hypothesis, mishap, group)
    if variances.any():
        joint = hypothesis.joint.jump(trouble.calibrator.entries, variances)
        yield (mishap, group), jumped(hypothesis, joint), _UNPROVEN * trouble.monitor.is_young


def _is_calibration_proven(monitor: Monitor) -> bool:
    return min(monitor.proof) > 2.0 * PROOF


def _proof(trouble: Trouble) -> tuple[float, float]:
    """Returns the m and rad of driving that vouch for the wiring. Lasting trouble voids them."""
    return (0.0, 0.0) if trouble.surprises > _LASTING else trouble.monitor.proof


def _knocked(trouble: Trouble, view: View) -> Hypothesis:
    """Notes where a sensor was, unless no driving had borne that out."""
    leader, group = trouble.leader, view.scan.group
    if trouble.monitor.is_young:
        return leader
    return leader._replace(knocked={group: view.sensor.mount_correction, **leader.knocked})


def _loosened(trouble: Trouble, slip: float = 1.0) -> Hypothesis:
    """Adds to the pose what slipping wheels would have, since it was last borne out."""
    leader, now, then = (
        trouble.leader,
        trouble.now,
        trouble.monitor.verified or trouble.monitor.began,
    )
    if leader.slip:
        return leader
    model = trouble.calibrator.motion(leader.joint, leader.noise).slipping(slip)
    seconds = now.seconds - then.seconds + _ONSET
    metres = now.distance - then.distance + _ONSET * abs(trouble.velocity.forward)
    radians = now.turning - then.turning + _ONSET * abs(trouble.velocity.turn)
    position = model.forward_noise**2 * seconds + model.forward_noise_per_metre**2 * metres
    yaw = model.turn_noise**2 * seconds + model.turn_noise_per_metre**2 * metres
    yaw += model.turn_noise_per_radian**2 * radians
    return _nudged(trouble, leader, 0.0, 0.5 * position, yaw)


def _nudged(
    trouble: Trouble, hypothesis: Hypothesis, turn: float, position: float, yaw: float
) -> Hypothesis:
    """Turns the pose, and adds these variances to its x and y and to its yaw."""
    joint, paper = hypothesis.joint.jump(POSE, (position, position, yaw)), hypothesis.paper
    if turn:
        joint = joint._replace(mean=joint.mean.copy())
        joint.mean[2] = wrap(float(joint.mean[2]) + turn)
    paper = paper and trouble.selected.predict(paper, (0j, turn, position, position, yaw, 0.0))
    return hypothesis._replace(joint=joint, paper=paper)


def _rests_on(trouble: Trouble, sensor: str) -> bool:
    """Says whether the pose comes from this sensor, and not from another or from the user."""
    is_alone = all(key.sensor == sensor for key in trouble.leader.in_view)
    return is_alone and trouble.monitor.verified is not None


def _rewired(trouble: Trouble, wiring: Wiring) -> tuple[Hypothesis, float]:
    """Returns the rival, and its log-odds, which make up for a slip that it does without."""
    leader = trouble.leader
    if wiring.sensor and not _rests_on(trouble, wiring.sensor):
        rival = leader
    else:  # the sensor stays where it is, and the robot turns under it
        turn = leader.wiring.bearing_shift - wiring.bearing_shift
        rival = _nudged(trouble, _loosened(trouble), turn, 0.0, 0.0)
    if (wiring.speed, wiring.turn) != (leader.wiring.speed, leader.wiring.turn):
        rival = _relearning(trouble, rival)
    if wiring.sensor or leader.wiring.sensor or wiring.bearing != leader.wiring.bearing:
        rival = landmark_states.released(rival, trouble.landmarks, list(rival.in_view))
    rival = rival._replace(wiring=wiring, slip=0.0)
    return rival, -_SLIP * bool(leader.slip) + wiring.odds


def _afresh(trouble: Trouble, hypothesis: Hypothesis) -> Hypothesis:
    """Forgets the corrections. The sensor keeps its direction, and the robot turns under it."""
    fresh, view = trouble.calibrator.afresh(hypothesis), trouble.fit.subject
    if not (isinstance(view, View) and view.scan.group):
        return fresh
    now = trouble.calibrator.sensor(fresh.joint, fresh.noise, view.scan.group)
    return _nudged(
        trouble, fresh, view.sensor.mount_correction.yaw - now.mount_correction.yaw, 0.0, 0.0
    )


def _relearning(trouble: Trouble, hypothesis: Hypothesis) -> Hypothesis:
    """Starts the odometry's corrections anew, since a fault has bent them."""
    calibrator, own = trouble.calibrator, slice(ODOMETRY.stop - POSE.stop)
    values, covariance = calibrator.configured[own], np.diag(hypothesis.priors[own])
    return hypothesis._replace(joint=hypothesis.joint.reset(ODOMETRY, values, covariance))
