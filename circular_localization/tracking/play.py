"""How far the sensors may just now be from their learned mounts, as on a bracket with play.

The sightings cannot show that, since the pose gives way with the sensors. The motion can: a pose
that is turned does not go where it points, and one beside the base swings about it in a turn. Each
axis is a Gauss-Markov variable of the joint state, and `dormant`.
"""

from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.angles import unit
from circular_localization.models.preintegration import Preintegration
from circular_localization.tracking import dormant
from circular_localization.tracking.dormant import TINY, Shown


class Play(NamedTuple):
    """The key of one axis in the joint state."""

    axis: int  # x, y or yaw in the base frame
    sigma: float  # m or rad, if there is any
    lasts: float  # s
    odds: float  # log, that there is

    def shown(self, joint: JointGaussian) -> Shown:
        """Tests for it."""
        return dormant.shown(joint, self, self.sigma)

    def effect(self, joint: JointGaussian) -> FloatArray:
        """Returns by how much each entry is short of the truth, for each unit of the play."""
        effect: FloatArray = joint.covariance[joint.layout[self].start] / TINY
        effect[POSE] -= _into_the_map(joint)[:, self.axis]
        return effect


TURN = Play(2, 0.3, 3.0, -4.7)
AXES = Play(0, 0.3, 20.0, -4.7), Play(1, 0.3, 20.0, -4.7), TURN
_LASTS = np.array([each.lasts for each in AXES])


def added(joint: JointGaussian) -> JointGaussian:
    return joint.augment(dict.fromkeys(AXES, ([0.0], [TINY])))


def carried(joint: JointGaussian, motion: Preintegration) -> JointGaussian:
    """Takes in what the play has added to a motion that has just been made."""
    if AXES[0] not in joint.layout:
        return joint
    own = slice(joint.layout[AXES[0]].start, joint.layout[AXES[-1]].stop)
    kept, into_the_map = np.exp(-motion.seconds / _LASTS), _into_the_map(joint)
    before = unit(joint.mean.item(2) - motion.yaw)
    aside = 1j * before * motion.position
    # The pose had the play as it was, and a turned one has also driven aside.
    had = (before.real, -before.imag, aside.real), (before.imag, before.real, aside.imag), (0, 0, 1)
    transition, by_noise = np.eye(own.stop), np.zeros((own.stop, len(AXES)))
    transition[POSE, own], transition[own, own] = into_the_map * kept - had, np.diag(kept)
    by_noise[POSE], by_noise[own] = into_the_map, np.eye(len(AXES))
    return joint.transformed(transition, (TINY * (1.0 - kept**2) * by_noise).dot(by_noise.T))


def _into_the_map(joint: JointGaussian) -> FloatArray:
    """Returns the Jacobian of the pose by a small step in the base frame."""
    ahead = unit(joint.mean.item(2))
    return np.array(
        [(ahead.real, -ahead.imag, 0.0), (ahead.imag, ahead.real, 0.0), (0.0, 0.0, 1.0)]
    )
