"""Rates at which the truth may creep away from the state, too slowly for any scan to surprise.

Each is a Gauss-Markov variable of the joint state, and `dormant`. Only a pan is ever woken.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import JointGaussian
from circular_localization.tracking import dormant
from circular_localization.tracking.dormant import TINY, Shown, is_awake

_SLOWEST_ROBOT = 0.1  # m/s
_ONSET = 0.5  # s for which one may go on before it surprises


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

    def is_dormant(self, joint: JointGaussian) -> bool:
        return self in joint.layout and not is_awake(joint, self)

    def caught_up(self, joint: JointGaussian, shown: Shown) -> JointGaussian:
        """Returns the state as it would be had this creep been allowed for until now."""
        mean, spread = np.array([shown.mean]), np.array([[shown.variance]])
        return forgotten(_reset(joint.shifted(self.effect(joint)[None], mean, spread), [self]))

    def begun(self, joint: JointGaussian) -> JointGaussian:
        """Wakes it, as if it had begun a moment ago."""
        way = np.zeros((1, len(joint.mean)))
        way[0, joint.layout[self]], way[0, self.entry] = 1.0, _ONSET
        return _reset(joint, [self]).shifted(way, np.zeros(1), np.array([[self.sigma**2]]))


class Swivels(NamedTuple):
    """A sensor's turning in rad/s: slowly as a mount sags, and fast as a head pans."""

    sag: Creep
    pan: Creep


SIDESLIP = Creep(None, 0.4, 3.0, -3.5)  # m/s, with its σ in shares of the robot's top speed


def skew(lag: int) -> Creep:
    """Returns the growth of the lag in s/s, as with a slow clock or a queue that fills."""
    return Creep(lag, 0.02, 60.0, -2.0)


def swivels(yaw: int) -> Swivels:
    return Swivels(Creep(yaw, 0.015, 15.0, -5.5), Creep(yaw, 0.25, 3.0, -5.5))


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
        noise[at, at] = (1.0 - kept * kept) * (each.sigma**2 if is_awake(joint, each) else TINY)
    return joint.transformed(transition, noise)


def awake(joint: JointGaussian) -> list[Creep]:
    return [key for key in joint.layout if isinstance(key, Creep) and is_awake(joint, key)]


def stopped(joint: JointGaussian) -> JointGaussian:
    """Makes those that are awake dormant again. What they have changed so far stays."""
    return _reset(joint, awake(joint))


def forgotten(joint: JointGaussian) -> JointGaussian:
    """Drops the evidence for the dormant ones, once some other explanation has used it up."""
    return _reset(joint, [k for k in joint.layout if isinstance(k, Creep) and k.is_dormant(joint)])


def _reset(joint: JointGaussian, creeps: Sequence[Creep]) -> JointGaussian:
    for each in creeps:
        joint = joint.reset(joint.layout[each], [0.0], np.array([[TINY]]))
    return joint
