"""Rates at which the truth may creep away from the state, too slowly for any scan to surprise.

Each is a Gauss-Markov variable of the joint state, and `dormant`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import JointGaussian
from circular_localization.tracking import dormant
from circular_localization.tracking.dormant import TINY, Shown

_SLOWEST_ROBOT = 0.1  # m/s


class Creep(NamedTuple):
    """The key of one such rate in the joint state."""

    entry: int | None  # that it changes, or None for the position to the robot's left
    sigma: float  # of the rate, if there is one
    lasts: float  # s
    odds: float  # log, that there is one

    def shown(self, joint: JointGaussian, top_speed: float = 0.0) -> Shown:
        """Tests for it."""
        scale = max(top_speed, _SLOWEST_ROBOT) if self.entry is None else 1.0
        return dormant.shown(joint, self, self.sigma * scale)

    def effect(self, joint: JointGaussian) -> FloatArray:
        """Returns by how much each entry trails the truth, for each unit of the rate."""
        return np.asarray(joint.covariance[joint.layout[self].start] / TINY)

    def caught_up(self, joint: JointGaussian, shown: Shown) -> JointGaussian:
        """Returns the state as it would be had this creep been allowed for."""
        mean, spread = np.array([shown.mean]), np.array([[shown.variance]])
        return forgotten(joint.shifted(self.effect(joint)[None], mean, spread))


SIDESLIP = Creep(None, 0.4, 3.0, -3.5)  # m/s, with its σ in shares of the robot's top speed


def skew(lag: int) -> Creep:
    """Returns the growth of the lag in s/s, as with a slow clock or a queue that fills."""
    return Creep(lag, 0.02, 60.0, -2.0)


def swivels(yaw: int) -> tuple[Creep, Creep]:
    """Returns a sensor's turning in rad/s: slowly as a mount sags, and fast as a head pans."""
    return Creep(yaw, 0.015, 15.0, -5.5), Creep(yaw, 0.15, 3.0, -5.5)


def added(joint: JointGaussian, creeps: Sequence[Creep]) -> JointGaussian:
    return joint.augment(dict.fromkeys(creeps, ([0.0], [TINY])))


def carried(joint: JointGaussian, creeps: Sequence[Creep], seconds: float) -> JointGaussian:
    """Lets these, which were `added` together, go on for so long."""
    if not creeps:
        return joint
    first, yaw = joint.layout[creeps[0]].start, joint.mean.item(2)
    end = first + len(creeps)
    transition, noise = np.eye(end), np.zeros((end, end))
    for at, each in enumerate(creeps, first):
        transition[at, at] = kept = math.exp(-seconds / each.lasts)
        way = (1.0 - kept) * each.lasts
        if each.entry is None:
            transition[:2, at] = -way * math.sin(yaw), way * math.cos(yaw)
        else:
            transition[each.entry, at] = way
        noise[at, at] = (1.0 - kept * kept) * TINY
    return joint.transformed(transition, noise)


def forgotten(joint: JointGaussian) -> JointGaussian:
    """Drops the evidence for every creep, once some other explanation has used it up."""
    entries = [at for key, at in joint.layout.items() if isinstance(key, Creep)]  # side by side
    if not entries:
        return joint
    together = slice(entries[0].start, entries[-1].stop)
    return joint.reset(together, np.zeros(len(entries)), TINY * np.eye(len(entries)))
