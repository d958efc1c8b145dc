"""Faults of the motion: the robot is not where its odometry has it go."""

import math
from collections.abc import Iterator

from circular_localization.maths.chi_square import surprisal
from circular_localization.models.view import View
from circular_localization.tracking import creep, landmark_states
from circular_localization.tracking.faults.trouble import (
    PUSH,
    SLIPS,
    Jump,
    Trouble,
    afresh,
    loosened,
    nudged,
    relearning,
)
from circular_localization.tracking.hypothesis import Errors
from circular_localization.tracking.monitor import PROOF

_LEAST_SIDESLIP = 0.06  # m/s; the errors of a real odometry pass for less
_DRIFT = (0.3**2, 0.05**2)  # m² and rad² that lasting errors can hide
_USUAL_SURPRISAL = 1.0  # of one landmark's lasting errors


def slipped(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        yield None, loosened(trouble), 0.0


def drifted(trouble: Trouble) -> Iterator[Jump]:
    """The robot has slid too slowly to surprise, and the lasting errors have taken that up."""
    leader, view, (mean, _, layout) = trouble.leader, trouble.fit.subject, trouble.leader.joint
    # Unless the noise is learned, large errors may only mean that it was set too low.
    if not (isinstance(view, View) and trouble.calibrator.is_on):
        return
    keys = [Errors(view.scan.sensor, landmark) for _, landmark in trouble.fit.pairs]
    errors = [mean[layout[key]] for key in keys if key in layout]
    # The rival does without those errors, and so gains what they have cost the leader.
    evidence = sum(surprisal(float(each @ each)) - _USUAL_SURPRISAL for each in errors)
    if evidence > 0.0:
        rival = landmark_states.released(leader, trouble.landmarks, list(leader.in_view))
        yield None, nudged(trouble, rival, 0.0, *_DRIFT), evidence


def slipping(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        for slip in SLIPS:
            rival = loosened(trouble, slip)
            if trouble.calibrator.is_strained(rival):
                rival = relearning(trouble, rival)
            yield slip, rival._replace(joint=creep.stopped(rival.joint), slip=slip), 0.0


def gripping(trouble: Trouble) -> Iterator[Jump]:
    """Wheels that slip may do so more, less, or no longer."""
    leader = trouble.leader
    for slip in (0.0, *SLIPS) if leader.slip else ():
        if slip != leader.slip:
            yield slip, leader._replace(slip=slip), 0.0


def pushed(trouble: Trouble) -> Iterator[Jump]:
    """It is a short kidnap, which ranges or bearings alone would pass off as noise."""
    view = trouble.fit.subject
    if isinstance(view, View) and all(None in (s.range, s.bearing) for s in view.sightings):
        yield None, nudged(trouble, trouble.leader, 0.0, *PUSH), 0.0


def spun(trouble: Trouble) -> Iterator[Jump]:
    """The robot faces another way than it was said to. At rest, so might the sensor."""
    view = trouble.fit.subject
    if isinstance(view, View) and trouble.monitor.is_young and trouble.surprises == 1:
        for turn in (0.5 * math.pi, math.pi, -0.5 * math.pi):
            yield turn, nudged(trouble, trouble.leader, turn, 0.0, 0.0), 0.0


def skidding(trouble: Trouble) -> Iterator[Jump]:
    """The robot strafes, skids or slides down a slope, and its odometry says nothing of that."""
    leader, calibrator = trouble.leader, trouble.calibrator
    evidence, rate, variance = shown = creep.SIDESLIP.shown(leader.joint, trouble.top_speed)
    if evidence <= 0.0 or abs(rate) < _LEAST_SIDESLIP or not leader.is_settled:
        return
    if trouble.velocity.lateral and trouble.strafed < PROOF:  # its sign may be what is wrong
        return
    drift = math.sqrt(rate**2 + variance)  # m in a second
    noise = calibrator.noise.raised(leader.noise, "motion.lateral_noise", drift)
    rival = leader._replace(noise=noise or leader.noise, slip=0.0)
    if noise:
        yield None, rival._replace(joint=creep.SIDESLIP.caught_up(leader.joint, shown)), evidence
    # What was learned of the mounts rested on the robot going where it points.
    if calibrator.askew(leader) or any(calibrator.lever(leader, g) for g in calibrator.sensors):
        rival = rival._replace(joint=creep.forgotten(leader.joint))
        rival = nudged(trouble, rival, turn=0.0, position=drift**2, yaw=0.0)
        yield "afresh", afresh(trouble, rival), evidence
