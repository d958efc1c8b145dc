"""Faults of the motion: the robot is not where its odometry has it go."""

import math
from collections.abc import Iterator

import numpy as np

from circular_localization.models.view import View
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

_SIDEWAYS = 0.12  # m/√s


def slipped(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        yield None, loosened(trouble), 0.0


def slipping(trouble: Trouble) -> Iterator[Jump]:
    if not trouble.leader.slip:
        for slip in SLIPS:
            rival = loosened(trouble, slip)
            if trouble.calibrator.is_strained(rival):
                rival = relearning(trouble, rival)
            yield slip, rival._replace(slip=slip), 0.0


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
    """The robot strafes or skids, and its odometry says nothing of that."""
    leader = trouble.leader
    noise = trouble.calibrator.noise.raised(leader.noise, "motion.lateral_noise", _SIDEWAYS)
    if noise is not None:
        # What was learned of the mount rested on the robot going where it points.
        rival = afresh(trouble, leader) if trouble.calibrator.is_askew(leader) else leader
        left = np.zeros((1, len(rival.joint.mean)))
        left[0, :2] = -math.sin(yaw := rival.joint.pose.yaw), math.cos(yaw)
        joint = rival.joint.shifted(left, np.zeros(1), np.array([[_SIDEWAYS**2]]))
        yield None, rival._replace(joint=joint, noise=noise, slip=0.0), 0.0
