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
from circular_localization.maths.chi_square import GATE
from circular_localization.models.corrections import READING
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.view import View
from circular_localization.models.wiring import AS_CONFIGURED, OF_A_SENSOR, OF_THE_ODOMETRY, Wiring
from circular_localization.tracking import landmark_states
from circular_localization.tracking.calibration import ODOMETRY, Calibrator
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import KIDNAP, Hypothesis
from circular_localization.tracking.monitor import Monitor
from circular_localization.tracking.surprise import Suspect

_RARELY = 4  # surprising scans from one trial of the rare faults to the next
_SLIP = -7.0  # log-odds
_SLIPS = (0.25, 1.0)  # how badly
_ONSET = 0.3  # s for which a slip may go on before it surprises
_STALE = 4.0  # log-odds by which it has rather moved out of view, than in it
_USUAL_MOVE = 0.3  # m, of a landmark; a longer one is less likely
_PROOF = 1.5  # m or rad of calm driving that bear a wiring out
_LASTING = 150  # surprising scans in a row, after which it is doubted again
_AGAIN = 5.0  # log-odds by which one that has moved is likelier to move than another
_HOME = 3.0  # log-odds in favour, if it is estimated near its mapped place
_KNOCK = 3.0  # times the σ of a sensor's priors
_TELLING_WAY, _TURN = 0.3, 0.08  # m that show the direction of travel, and its σ in rad
_PUSH = (0.7**2, 0.05**2)  # m² and rad²
_NOISIER = 3.0  # times the σ
_NOISIEST = 0.15  # rad, or of the range; with more noise, a wrong map would fit too
_TWO_AT_ONCE = -3.0  # log-odds that both the speed and the turn are wired wrongly


class Trouble(NamedTuple):
    """What a fault has to go by."""

    leader: Hypothesis  # as the measurement finds it
    fit: Fit  # of the leader
    suspects: Sequence[Suspect]
    monitor: Monitor
    now: DeadReckoning
    velocity: Velocity
    landmarks: LandmarkMap
    calibrator: Calibrator
    selected: Filter[object]
    is_adrift: bool  # lost, and with no id in the scan


# What jumped, the hypothesis after the jump, and the log-odds of that among the row's jumps.
Jump = tuple[object, Hypothesis, float]


class FaultModel(NamedTuple):
    """A row of the table."""

    name: str
    odds: float  # log, that it has happened by the next measurement
    jumps: Callable[[Trouble], Iterator[Jump]]
    period: int = 1  # surprises from one trial to the next; with 0 it needs no surprise
    is_local: bool = True  # it frees the pose to fit what is nearest, which may be a look-alike


def rivals(trouble: Trouble, living: Sequence[Hypothesis], surprises: int) -> Iterator[Hypothesis]:
    """Yields a rival for each jump, unless one that had the same jump is doing better."""
    for fault in TABLE:
        if fault.is_local and trouble.is_adrift:
            continue
        if fault.period and (not surprises or (surprises - 1) % fault.period):
            continue
        for subject, rival, odds in fault.jumps(trouble):
            label, odds = (fault.name, subject), fault.odds + odds
            if not any(each.fault == label and each.odds > odds for each in living):
                yield rival._replace(fault=label, odds=odds, birth_odds=odds)


def is_refuted(rival: Hypothesis, calm: View | PoseFix) -> bool:
    """Says whether it blames the wiring of something that the leader has just fitted well.

    A wrong wiring is gross. On a straight way it could only win by hiding the wheels' jitter.
    """
    sensor = calm.scan.sensor if isinstance(calm, View) else ""
    return rival.fault[0] == "miswired" and rival.wiring.sensor in ("", sensor)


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
    for landmark, seen_at, hidden in trouble.suspects:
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
    """Any block of the corrections may jump: by a new load, a knock, or a new lens."""
    leader, view = trouble.leader, trouble.fit.subject
    # Wheels that slip look like a new gain, until they have done so for too long.
    blocks = (
        {"odometry": (ODOMETRY, 1.0)} if not leader.slip or trouble.monitor.keeps_slipping else {}
    )
    if isinstance(view, View) and (own := trouble.calibrator.sensors.get(view.scan.group)):
        middle = own.start + len(READING)
        blocks[f"{view.scan.group}.reading"] = slice(own.start, middle), _KNOCK
        blocks[f"{view.scan.group}.mount"] = slice(middle, own.stop), _KNOCK
    for name, (entries, size) in blocks.items():
        variances = size**2 * leader.priors[entries.start - POSE.stop : entries.stop - POSE.stop]
        if variances.any():
            rival = _loosened(trouble) if entries == ODOMETRY else leader
            joint = rival.joint.jump(entries, variances)
            yield name, rival._replace(joint=joint, slip=0.0, flawedness=1.0), 0.0


def _turned(trouble: Trouble) -> Iterator[Jump]:
    """Turns a sensor that was knocked round, by as much as the robot now seems to travel askew."""
    leader, view, slip = trouble.leader, trouble.fit.subject, trouble.monitor.slip
    if not (slip and isinstance(view, View) and _rests_on(trouble, view.scan.sensor)):
        return
    reckoned = trouble.now.pose.between(slip[0].pose).position
    tracked = leader.joint.pose.between(slip[1]).position
    own = trouble.calibrator.sensors.get(view.scan.group)
    is_learned = own and leader.priors[own.stop - 1 - POSE.stop]  # the mount's yaw comes last
    if own and is_learned and min(abs(reckoned), abs(tracked)) > _TELLING_WAY:
        direction = np.zeros(len(leader.joint.mean))
        direction[2], direction[own.stop - 1] = 1.0, -1.0
        mean = leader.joint.mean + cmath.phase(tracked / reckoned) * direction
        mean[2], mean[own.stop - 1] = wrap(mean[2]), wrap(mean[own.stop - 1])
        joint = leader.joint._replace(mean=mean).jump_along(_TURN * direction)
        yield view.scan.group, leader._replace(joint=joint, slip=0.0, flawedness=1.0), 0.0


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


def _miswired(trouble: Trouble) -> Iterator[Jump]:
    """A sign, an axis or a unit jumps to a known wrong value, or back."""
    leader, view = trouble.leader, trouble.fit.subject
    metres, radians = (0.0, 0.0) if trouble.monitor.surprises > _LASTING else trouble.monitor.proof
    wirings = [AS_CONFIGURED]
    wirings += [
        each
        for each in OF_THE_ODOMETRY
        if (each.speed == 1.0 or (metres < _PROOF and trouble.velocity.forward))
        and (each.turn == 1.0 or (radians < _PROOF and trouble.velocity.turn))
    ]
    if isinstance(view, View) and metres < _PROOF:
        bearings = [abs(each.bearing) for each in view.scan.sightings if each.bearing is not None]
        wirings += [
            each._replace(sensor=view.scan.sensor)
            for each in OF_A_SENSOR
            # Bearings that could be radians would all lie dead ahead, were they degrees.
            if bearings and (abs(each.bearing) == 1.0 or max(bearings) > math.tau)
        ]
    for wiring in wirings:
        # Once the pose rests on a sensor, for that to face back is the same as to drive backwards.
        is_twin = wiring.name == "faces_back" and _rests_on(trouble, wiring.sensor)
        if wiring != leader.wiring and not is_twin:
            yield wiring, *_rewired(trouble, wiring)


TABLE = (
    FaultModel("slipped", _SLIP, _slipped),
    FaultModel("slipping", _SLIP, _slipping),
    FaultModel("gripping", -2.0, _gripping),
    FaultModel("pushed", KIDNAP, _pushed, period=_RARELY),
    FaultModel("moved", -9.0, _moved, period=0),
    FaultModel("put back", -5.0, _put_back, period=0),
    FaultModel("exchanged", -11.0, _exchanged),
    FaultModel("noisier", -3.0, _noisier, period=_RARELY, is_local=False),
    FaultModel("recalibrated", -10.0, _recalibrated, period=_RARELY),
    FaultModel("turned", -5.0, _turned, period=_RARELY),
    FaultModel("miswired", -11.0, _miswired, period=_RARELY, is_local=False),
)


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
    if wiring.sensor or leader.wiring.sensor:
        rival = landmark_states.released(rival, trouble.landmarks, list(rival.in_view))
    rival = rival._replace(wiring=wiring, slip=0.0)
    faults = (wiring.speed != 1.0) + (wiring.turn != 1.0)
    return rival, -_SLIP * bool(leader.slip) + _TWO_AT_ONCE * (faults > 1)


def _relearning(trouble: Trouble, hypothesis: Hypothesis) -> Hypothesis:
    """Starts the odometry's corrections anew, since a fault has bent them."""
    calibrator, own = trouble.calibrator, slice(ODOMETRY.stop - POSE.stop)
    values, covariance = calibrator.configured[own], np.diag(hypothesis.priors[own])
    return hypothesis._replace(joint=hypothesis.joint.reset(ODOMETRY, values, covariance))
