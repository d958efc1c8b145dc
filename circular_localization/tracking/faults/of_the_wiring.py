"""Faults of the wiring: a wrong sign, axis or unit."""

import math
from collections.abc import Iterator

from circular_localization.models.view import View
from circular_localization.models.wiring import (
    AS_CONFIGURED,
    MIRRORED_MAP,
    OF_A_SENSOR,
    OF_THE_ODOMETRY,
    SPEED_REVERSED,
    STRAFE_REVERSED,
    TURN_REVERSED,
    Wiring,
)
from circular_localization.tracking import landmark_states
from circular_localization.tracking.faults.trouble import (
    RARELY,
    SLIP,
    UNPROVEN,
    Jump,
    Trouble,
    loosened,
    nudged,
    relearning,
    rests_on,
)
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.monitor import PROOF

_LASTING = 150  # surprising scans in a row, after which the wiring is doubted again
_DISPROOF = 4.0  # log-odds against a wrong wiring, for each m or rad of calm driving without it
_LEAST_MOTION = 0.02  # m or rad
_LEAST_STRAFE = 0.04  # m/s; the poses of a robot that cannot strafe give a little too
_FIRST_STEPS = 0.3  # m
_TELLING_TURN = 0.3  # rad that show which way the robot turns


def odometry_miswired(trouble: Trouble) -> Iterator[Jump]:
    """A sign or a unit of the odometry jumps to a known wrong value, or any wiring jumps back."""
    (metres, radians), velocity, now = _proof(trouble), trouble.velocity, trouble.now
    # Before there is a motion to reverse, the jump would only stand in for a slip, and then stay.
    drives = velocity.forward and now.distance > _LEAST_MOTION
    turns = velocity.turn and now.turning > _LEAST_MOTION
    for wiring in (AS_CONFIGURED, *OF_THE_ODOMETRY):
        if (
            wiring != trouble.leader.wiring
            and (wiring.speed == 1.0 or (metres < PROOF and drives))
            and (wiring.turn == 1.0 or (radians < PROOF and turns))
        ):
            rival, odds = _rewired(trouble, wiring)
            borne_out = metres * (wiring.speed != 1.0) + radians * (wiring.turn != 1.0)
            yield wiring, rival, odds - _DISPROOF * borne_out


def sensor_miswired(trouble: Trouble) -> Iterator[Jump]:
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
        is_twin = wiring.name == "faces_back" and rests_on(trouble, wiring.sensor)
        if wiring != trouble.leader.wiring and not (is_absurd or is_twin):
            yield wiring, *_rewired(trouble, wiring)


def mirrored_map(trouble: Trouble) -> Iterator[Jump]:
    """Until the robot turns, a mirrored sensor cannot be told from a mirrored map."""
    leader, (_, radians) = trouble.leader, trouble.monitor.proof
    if leader.wiring.bearing < 0.0 and leader.wiring != MIRRORED_MAP and radians < _TELLING_TURN:
        rival = nudged(trouble, leader, leader.wiring.bearing_shift, 0.0, 0.0)
        yield None, rival._replace(wiring=MIRRORED_MAP), 0.0


def driving_reversed(trouble: Trouble) -> Iterator[Jump]:
    """It is tried from the first step, since in a tight turn it looks like a sensor off-centre."""
    leader, is_first = trouble.leader, 0.0 < trouble.now.distance < _FIRST_STEPS
    if is_first and trouble.velocity.turn and leader.wiring == AS_CONFIGURED and leader.is_pristine:
        rival = nudged(
            trouble, relearning(trouble, leader), 0.0, 2.0 * trouble.now.distance**2, 0.0
        )
        yield None, rival._replace(wiring=SPEED_REVERSED), UNPROVEN


def turning_reversed(trouble: Trouble) -> Iterator[Jump]:
    """It is tried from the first turn, since ranges alone show the heading only later."""
    leader, view = trouble.leader, trouble.fit.subject
    is_ranging = isinstance(view, View) and all(each.bearing is None for each in view.sightings)
    is_first = trouble.velocity.turn and trouble.monitor.proof[1] < _TELLING_TURN
    if is_ranging and is_first and leader.wiring == AS_CONFIGURED and not leader.slip:
        rival = nudged(trouble, relearning(trouble, leader), 0.0, 0.0, _TELLING_TURN**2)
        yield None, rival._replace(wiring=TURN_REVERSED), 0.0


def strafing_reversed(trouble: Trouble) -> Iterator[Jump]:
    """It is tried from the first sideways step, since the heading would take that up unnoticed."""
    leader, is_proven = trouble.leader, trouble.strafed > PROOF
    strafes = abs(trouble.velocity.lateral) > _LEAST_STRAFE
    is_tried = trouble.surprises % RARELY == 1 if is_proven else strafes
    if trouble.strafed and is_tried and leader.wiring == AS_CONFIGURED:
        rival = relearning(trouble, loosened(trouble)) if is_proven else leader
        yield None, rival._replace(wiring=STRAFE_REVERSED, slip=0.0), UNPROVEN * (not is_proven)


def _proof(trouble: Trouble) -> tuple[float, float]:
    """Returns the m and rad of driving that vouch for the wiring. Lasting trouble voids them."""
    return (0.0, 0.0) if trouble.surprises > _LASTING else trouble.monitor.proof


def _rewired(trouble: Trouble, wiring: Wiring) -> tuple[Hypothesis, float]:
    """Returns the rival, and its log-odds, which make up for a slip that it does without."""
    leader = trouble.leader
    if wiring.sensor and not rests_on(trouble, wiring.sensor):
        rival = leader
    else:  # the sensor stays where it is, and the robot turns under it
        turn = leader.wiring.bearing_shift - wiring.bearing_shift
        rival = nudged(trouble, loosened(trouble), turn, 0.0, 0.0)
    if (wiring.speed, wiring.turn) != (leader.wiring.speed, leader.wiring.turn):
        rival = relearning(trouble, rival)
    if wiring.sensor or leader.wiring.sensor or wiring.bearing != leader.wiring.bearing:
        rival = landmark_states.released(rival, trouble.landmarks, list(rival.in_view))
    rival = rival._replace(wiring=wiring, slip=0.0)
    return rival, -SLIP * bool(leader.slip) + wiring.odds
