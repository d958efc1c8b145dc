"""The error of fixes that have gone astray, as a variable of the joint state.

It is there only under the hypothesis of that fault, and then it is a random walk.
"""

import numpy as np

from circular_localization.tracking.hypothesis import Hypothesis

KEY = "fix bias"  # of x, y and yaw
_JUMP = np.array([2.0, 2.0, 0.3]) ** 2  # m² and rad²
_WALK = np.array([0.15, 0.15, 0.03]) ** 2  # the same, each second


def added(hypothesis: Hypothesis) -> Hypothesis:
    joint = hypothesis.joint.marginalize({KEY})
    return hypothesis._replace(joint=joint.augment({KEY: ((0.0, 0.0, 0.0), _JUMP)}))


def removed(hypothesis: Hypothesis) -> Hypothesis:
    return hypothesis._replace(joint=hypothesis.joint.marginalize({KEY}))


def wandered(hypothesis: Hypothesis, seconds: float) -> Hypothesis:
    if entries := hypothesis.joint.layout.get(KEY):
        return hypothesis._replace(joint=hypothesis.joint.jump(entries, _WALK * seconds))
    return hypothesis


def offset(hypothesis: Hypothesis) -> complex:
    """Returns how far the fixes lie from the pose, in the map frame."""
    entries = hypothesis.joint.layout.get(KEY)
    return complex(*hypothesis.joint.mean[entries][:2].tolist()) if entries else 0j
